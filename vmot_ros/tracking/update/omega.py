"""The statistics that add up over sensors, and the Kalman update that their sums give.

They form one array with a row for each track. A sensor that needs no later column leaves it out.
"""

import math

import numpy as np

from vmot_ros.numerics.linalg import all_semidefinite, is_semidefinite, product, transform, unpack
from vmot_ros.types import FloatArray

# With w a point's weight, R its noise, A = w R⁻¹, and d its lag behind the update in seconds:
MATRIX = slice(0, 3)  # Ω1 = Σ A
VECTOR = slice(3, 5)  # Ω2 = Σ A y
EVIDENCE = 5  # log-likelihood ratio of the track's existence
ABSENCE = 6  # the same, had no point been seen
SUPPORT = 7  # Σ w
SCATTER = slice(8, 11)  # Σ w (E[(y − x)(y − x)ᵀ] − sensor noise), which measures the extent
SCORE = 11  # Σ w · the score's log-odds
LAG_MATRIX = slice(12, 15)  # Σ d A
LAG_VECTOR = slice(15, 17)  # Σ d A y
LAG_SQUARED_MATRIX = slice(17, 20)  # Σ d² A

PAPER_WIDTH = 5
FULL_WIDTH = 20
LAG_COLUMNS = slice(12, 20)
# Information against the prior's, beyond which rounding would ruin the update.
MOST_INFORMATION = 1e12
NEGLIGIBLE_RATIO = 1e-9  # an eigenvalue this far below the largest is rounding error
_IDENTITY = {size: np.eye(size) for size in (2, 4)}
_ADJUGATE_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def widen(statistics: FloatArray, width: int) -> FloatArray:
    if statistics.shape[1] >= width:
        return statistics
    wide = np.zeros((len(statistics), width))
    wide[:, : statistics.shape[1]] = statistics
    return wide


def terms(
    matrices: FloatArray,
    places: FloatArray,
    lags: FloatArray,
    supports: FloatArray | float,
    scores: FloatArray,
) -> FloatArray:
    """The statistics of n measurements, each with its packed information A, place y and lag d."""
    has_lags = np.count_nonzero(lags)
    table = np.zeros((len(lags), FULL_WIDTH if has_lags else SCORE + 1))
    table[:, MATRIX], table[:, VECTOR] = matrices, product(matrices, places)
    table[:, SUPPORT], table[:, SCORE] = supports, scores
    if has_lags:
        lags = lags[:, None]
        table[:, LAG_COLUMNS] = np.hstack([lags * table[:, :PAPER_WIDTH], lags**2 * matrices])
    return table


def with_speeds(statistics: FloatArray, speeds: FloatArray) -> FloatArray:
    """`statistics` with information (tracks, 5) about the velocity: a packed matrix and a vector.

    A point's lag makes it a measurement of the velocity too, so they share their columns.
    """
    statistics = widen(statistics, FULL_WIDTH)
    statistics[:, LAG_SQUARED_MATRIX] += speeds[:, :3]
    statistics[:, LAG_VECTOR] -= speeds[:, 3:]
    return statistics


def update(
    means: FloatArray, covariances: FloatArray, sums: FloatArray, gate: float = math.inf
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Posterior means (n, 4) and covariances (n, 4, 4); each one's KL from its prior, and the
    squared Mahalanobis distance of its mean from that.

    With J and h the information about the state's first d components, measured from the prior
    mean: Σ = P − P (I + JP)⁻¹ J P, and μ = m + P (I + JP)⁻¹ h. J itself is never inverted.
    A track keeps its prior where weak sums put it more than about `gate` σ away.
    """
    matrix, vector = _information(means, sums)
    size = vector.shape[1]
    top = covariances[:, :size]
    strength = _trace(matrix) * _trace(top[:, :, :size])
    if np.count_nonzero(strength > MOST_INFORMATION):
        scale = (MOST_INFORMATION / np.maximum(strength, MOST_INFORMATION))[:, None]
        matrix, vector = matrix * scale[:, None], vector * scale
    pulled = matrix @ top
    system = _IDENTITY[size] + pulled[:, :, :size]
    solved, volume = _solve(system, np.concatenate([pulled, vector[:, :, None]], axis=2))
    change = top.swapaxes(1, 2) @ solved
    shift = change[:, :, 4]
    posterior = covariances - change[:, :, :4]
    gain = _trace(solved[:, :, :size])  # tr(JΣ)
    distance = np.add.reduce(shift[:, :size] * solved[:, :, 4], 1)
    divergence = 0.5 * (np.log(np.maximum(volume, 1.0)) - gain + distance)
    if gate < math.inf and (wild := (distance > gate**2 * gain) & (gain < 1)).any():
        posterior[wild] = covariances[wild]
        shift[wild] = divergence[wild] = distance[wild] = 0.0
    return means + shift, (posterior + posterior.swapaxes(1, 2)) / 2, divergence, distance


def _trace(matrices: FloatArray) -> FloatArray:
    if matrices.shape[1] == 2:
        return matrices[:, 0, 0] + matrices[:, 1, 1]
    return np.einsum("naa->n", matrices)


def _solve(system: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A⁻¹B and det A. For the usual 2 × 2, LAPACK's overhead would be most of the update's time."""
    if system.shape[1] > 2:
        return np.asarray(np.linalg.solve(system, right), np.float64), np.linalg.det(system)
    volume = system[:, 0, 0] * system[:, 1, 1] - system[:, 0, 1] * system[:, 1, 0]
    adjugate = system[:, ::-1, ::-1].swapaxes(1, 2) * _ADJUGATE_SIGNS
    return adjugate @ right / np.maximum(volume, 1.0)[:, None, None], volume


def _information(means: FloatArray, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
    """J and h − J m: about the position or, where points are older than the update, the state."""
    matrix = unpack(sums[:, MATRIX])
    if not np.count_nonzero(sums[:, LAG_COLUMNS]):
        vector = sums[:, VECTOR] - product(sums[:, MATRIX], means)
        if all_semidefinite(sums):
            return matrix, vector
        doubtful = ~is_semidefinite(sums[:, MATRIX])
    else:
        sums = widen(sums, FULL_WIDTH)
        cross = -unpack(sums[:, LAG_MATRIX])
        matrix = np.block([[matrix, cross], [cross, unpack(sums[:, LAG_SQUARED_MATRIX])]])
        vector = np.hstack([sums[:, VECTOR], -sums[:, LAG_VECTOR]]) - transform(matrix, means)
        doubtful = np.ones(len(sums), bool)
    matrix[doubtful], vector[doubtful] = _project(matrix[doubtful], vector[doubtful])
    return matrix, vector


def _project(matrix: FloatArray, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Drop the directions in which an unfinished consensus left negative information."""
    values, axes = np.linalg.eigh(matrix)
    kept = axes * (values > NEGLIGIBLE_RATIO * np.abs(values[:, -1:]))[:, None, :]
    back = kept.swapaxes(1, 2)
    return (kept * values[:, None, :]) @ back, transform(kept @ back, vector)
