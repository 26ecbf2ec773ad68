"""What a radar's radial speeds say: whose a point is, how fast its track goes, and what echoes."""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import outer, pack, quadratic
from vmot_ros.tracking.measurement.batch import Window
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.types import FloatArray, IntArray

WILD_SHARE = 0.1  # of a target's points whose speed is not its own: limbs, wheels, aliasing
ECHO_POINTS = 0.3  # an echo's, for each of its source's
ECHO_SPEED_GATE = 2.0  # σ of a point's speed, within which an echo's follows its source's
ECHO_CLEARANCE = 4.0  # σ of a point, within which it may be the source's own


class Speeds(NamedTuple):
    """For each pair of a track and a point."""

    fit: FloatArray  # the likelihood of the point's speed, over that for a target of unknown speed
    terms: FloatArray  # (pairs, 5): u uᵀ / σ², packed, and u d / σ², for the ray u and the speed d

    @classmethod
    def of(
        cls, window: Window, prior: Tracks, track: IntArray, point: IntArray, speed_sigma: float
    ) -> "Speeds":
        rays, speeds = window.rays[point], window.dopplers[point]
        noise = window.doppler_noise[point]
        known = ~np.isnan(speeds)
        speeds = np.where(known, speeds, 0.0)
        errors = speeds - (rays * prior.means[track, 2:]).sum(axis=1)
        spread = noise + quadratic(pack(prior.covariances[track, 2:, 2:]), rays)
        wide = noise + speed_sigma**2
        exponent = np.minimum(speeds**2 / wide - errors**2 / spread, 20.0) / 2
        own = (1 - WILD_SHARE) * np.sqrt(wide / spread) * np.exp(exponent)
        precision = known * own / (own + WILD_SHARE) / noise
        terms = precision[:, None] * np.hstack([outer(rays), speeds[:, None] * rays])
        return cls(np.where(known, own + WILD_SHARE, 1.0), terms)


def echo_density(window: Window, tracks: Tracks, point_variance: float) -> FloatArray:
    """The density (points,) of false points that the reported tracks cause, in 1/m².

    A side lobe, or a wave that also bounces off a wall, shows a ghost: elsewhere, fainter, and with
    about its source's speed. A target with such a speed needs more points, to be believed.
    """
    means = tracks.means[tracks.status == CONFIRMED]
    poses = np.array([look.pose[:2] for look in window.looks])
    is_echoed = np.zeros(len(window.points), bool)
    for mean in means:
        towards = mean[:2] - poses
        speeds = towards @ mean[2:] / np.maximum(np.hypot(*towards.T), 1e-9)
        errors = window.dopplers - speeds[window.look]
        follows = np.abs(errors) < ECHO_SPEED_GATE * np.sqrt(window.doppler_noise)
        apart = np.hypot(*(window.points - mean[:2]).T)
        is_echoed |= follows & (apart > ECHO_CLEARANCE * math.sqrt(point_variance))
    points = ECHO_POINTS * window.look_rate * ~window.look_detector
    return is_echoed * points[window.look] / (2 * math.tau * point_variance)
