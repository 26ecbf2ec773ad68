"""The constant-velocity model, on the state (x, y, vx, vy)."""

from functools import lru_cache

import numpy as np

from vmot_ros.numerics.linalg import pack, position_spreads
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.types import FloatArray

_VELOCITY_TO_POSITION = np.eye(4, k=2)
_POSITION = np.diag([1.0, 1.0, 0.0, 0.0])
_CROSS = _VELOCITY_TO_POSITION + _VELOCITY_TO_POSITION.T
_VELOCITY = np.diag([0.0, 0.0, 1.0, 1.0])


def predict(
    means: FloatArray, covariances: FloatArray, seconds: float, sigmas: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """(Fμ, FΣFᵀ + Q) for (n, 4) means, with one σ for all or one for each."""
    transition, noise = _matrices(seconds)
    spread = transition @ covariances @ transition.T
    return means @ transition.T, spread + np.square(sigmas).reshape(-1, 1, 1) * noise


def predict_tracks(tracks: Tracks, seconds: float, sigmas: FloatArray | float) -> Tracks:
    means, covariances = predict(
        tracks.means, tracks.covariances, seconds, sigmas * np.exp(tracks.noise_scale)
    )
    return tracks.changed(means=means, covariances=covariances)


def earlier_position(
    means: FloatArray, covariances: FloatArray, lags: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Mean (n, 2) and packed covariance (n, 3) of each position, `lags` (n or 1) seconds ago."""
    if not np.count_nonzero(lags):
        return means[:, :2], position_spreads(covariances)
    lag = lags[:, None]
    cross = pack(covariances[:, :2, 2:] + covariances[:, 2:, :2])
    spread = pack(covariances[:, :2, :2]) + lag * (lag * pack(covariances[:, 2:, 2:]) - cross)
    return means[:, :2] - lag * means[:, 2:], spread


@lru_cache(maxsize=64)
def _matrices(seconds: float) -> tuple[FloatArray, FloatArray]:
    """F, and Q for σ = 1."""
    noise = seconds**3 / 3 * _POSITION + seconds**2 / 2 * _CROSS + seconds * _VELOCITY
    return np.eye(4) + seconds * _VELOCITY_TO_POSITION, noise
