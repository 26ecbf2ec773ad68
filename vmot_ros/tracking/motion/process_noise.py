"""Adaptive process noise: how sharply each track turns, from how far its updates move it."""

import numpy as np

from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import FloatArray

SURPRISE_GAIN = 0.05  # change of the scale for each unit of surprise
MOST_SURPRISE = 6.0  # of one update, where 1 is what the model expects
PULL_TO_MEAN = 0.1  # share of the way to the other tracks' mean, in one update
LEAST_SCALE, MOST_SCALE = -0.35, 1.4  # 0.7 and 4 times the scenario's acceleration_sigma


def adapted_noise_scale(prior: Tracks, posterior: Posterior, tuning: Tuning) -> FloatArray:
    """Tracks.noise_scale after an update. A new track starts with the mean of the reported ones."""
    if not tuning.additions.process_noise:
        return prior.noise_scale
    teaches = posterior.seen & (prior.status == CONFIRMED)
    shift, shrink = posterior.means - prior.means, prior.covariances - posterior.covariances
    # Under the model, the mean square of an update's shift is what it takes off the variance.
    surprise = (shift[:, 0] ** 2 + shift[:, 1] ** 2) / (shrink[:, 0, 0] + shrink[:, 1, 1] + 1e-12)
    scale = prior.noise_scale + teaches * SURPRISE_GAIN * (np.minimum(surprise, MOST_SURPRISE) - 1)
    usual = scale.dot(teaches) / max(np.count_nonzero(teaches), 1)
    scale += (usual - scale) * np.where(prior.status == TENTATIVE, 1.0, PULL_TO_MEAN * teaches)
    # Much of a camera's error lasts from image to image, so small updates show no smooth path.
    least = 0.0 if tuning.has_only_cameras else LEAST_SCALE
    return np.minimum(np.maximum(scale, least), MOST_SCALE)
