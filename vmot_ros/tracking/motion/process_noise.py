"""How sharply each track turns, learned from how far its updates move it."""

import numpy as np

from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, FloatArray

SURPRISE_GAIN = 0.05  # noise_scale for each unit of surprise
MOST_SURPRISE = 6.0  # of one update, where 1 is what the model expects
PULL_TO_MEAN = 0.1  # share of the way to the other tracks' mean, in one update
GAIN_OF_A_MISS = 0.3
LEAST_NOISE_SCALE, MOST_NOISE_SCALE = (
    -0.35,
    1.4,
)  # 0.7 and 4 times the scenario's acceleration_sigma


def adapted_noise_scale(prior: Tracks, posterior: Posterior, seen: BoolArray) -> FloatArray:
    """Tracks.noise_scale after an update. A new track starts with the mean of the reported ones."""
    teaches = seen & (prior.status == CONFIRMED)
    shift, shrink = posterior.means - prior.means, prior.covariances - posterior.covariances
    # Under the model, the mean square of an update's shift is what it takes off the variance.
    surprise = (shift[:, 0] ** 2 + shift[:, 1] ** 2) / (shrink[:, 0, 0] + shrink[:, 1, 1] + 1e-12)
    noise_scale = prior.noise_scale + teaches * (
        SURPRISE_GAIN * (np.minimum(surprise, MOST_SURPRISE) - 1)
    )
    has_points = prior.extents[:, 1] != 0  # detectors leave an extent the circle that it began as
    if np.count_nonzero(has_points):
        # Raw points that a turn takes out of reach become a new track, so a miss hints at a turn.
        noise_scale += GAIN_OF_A_MISS * (has_points & posterior.missed)
    usual = noise_scale @ teaches / max(np.count_nonzero(teaches), 1)
    noise_scale += (usual - noise_scale) * np.where(
        prior.status == TENTATIVE, 1.0, PULL_TO_MEAN * teaches
    )
    return np.minimum(np.maximum(noise_scale, LEAST_NOISE_SCALE), MOST_NOISE_SCALE)
