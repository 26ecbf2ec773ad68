"""The constant-velocity model, on the state (x, y, vx, vy)."""

from functools import lru_cache

import numpy as np

from vmot_ros.numerics.linalg import pack, position_spreads
from vmot_ros.types import FloatArray

_VELOCITY_TO_POSITION = np.eye(4, k=2)
_POSITION = np.diag([1.0, 1.0, 0.0, 0.0])
_CROSS = _VELOCITY_TO_POSITION + _VELOCITY_TO_POSITION.T
_VELOCITY = np.diag([0.0, 0.0, 1.0, 1.0])


def predict(
    means: FloatArray, covariances: FloatArray, seconds: float, sigmas: FloatArray | float
) -> tuple[FloatArray, FloatArray]:
    """(Fμ, FΣFᵀ + Q) for (n, 4) means, with one σ for all or one for each."""
    transition, of_covariance, noise = _matrices(seconds)
    spread = covariances.reshape(-1, 16).dot(of_covariance)
    spread += np.square(sigmas).reshape(-1, 1) * noise
    return means.dot(transition), spread.reshape(-1, 4, 4)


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
def _matrices(seconds: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fᵀ; (F ⊗ F)ᵀ, which does the same for a flat covariance; and the flat Q for σ = 1."""
    transition = np.eye(4) + seconds * _VELOCITY_TO_POSITION.T
    noise = seconds**3 / 3 * _POSITION + seconds**2 / 2 * _CROSS + seconds * _VELOCITY
    return transition, np.kron(transition, transition).astype(np.float64), noise.ravel()
