"""Batches of small symmetric matrices. A packed 2 × 2 matrix is (xx, xy, yy) on the last axis."""

import math

import numpy as np

from vmot_ros.types import BoolArray, FloatArray

PACKED_IDENTITY = np.array([1.0, 0.0, 1.0])
_UPPER = {size: np.triu_indices(size) for size in (2, 4)}
_POSITION_CELLS = {size: np.array([0, 1, size + 1]) for size in (2, 3, 4)}
_FULL = {
    3: np.array([[0, 1], [1, 2]]),
    10: np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]]),
}
_DOMINANCE = np.array([[1.0, 1.0, 0.0, 0.0], [1.0, -1.0, 1.0, -1.0], [0.0, 0.0, 1.0, 1.0]])
_MEAN_AND_DEVIATORS = np.array([[0.5, 0.5, 0.0], [0.0, 0.0, 1.0], [0.5, -0.5, 0.0]])
_TRACE_WEIGHTS = np.array([1.0, 2.0, 1.0])
_ADJUGATE_SIGNS = np.array([1.0, -1.0, 1.0])


def pack(matrices: FloatArray) -> FloatArray:
    """Upper triangles by rows: (n, 2, 2) to (n, 3), or (n, 4, 4) to (n, 10)."""
    rows, columns = _UPPER[matrices.shape[-1]]
    return matrices[..., rows, columns]


def unpack(packed: FloatArray) -> FloatArray:
    return packed.take(_FULL[packed.shape[-1]], -1)


def determinant(packed: FloatArray) -> FloatArray:
    return packed[..., 0] * packed[..., 2] - packed[..., 1] ** 2


def inverse(packed: FloatArray) -> FloatArray:
    return packed[..., ::-1] * _ADJUGATE_SIGNS / determinant(packed)[..., None]


def quadratic(packed: FloatArray, vectors: FloatArray) -> FloatArray:
    """vᵀ M v."""
    x, y = vectors[..., 0], vectors[..., 1]
    return packed[..., 0] * x * x + (2 * packed[..., 1] * x + packed[..., 2] * y) * y


def product(packed: FloatArray, vectors: FloatArray) -> FloatArray:
    """M v, for (n, 3) and (n, 2)."""
    return packed[:, :2] * vectors[:, :1] + packed[:, 1:] * vectors[:, 1:2]


def product_trace(one: FloatArray, other: FloatArray) -> FloatArray:
    """tr(A B), of two packed matrices."""
    return (one * other) @ _TRACE_WEIGHTS


def outer(vectors: FloatArray) -> FloatArray:
    """v vᵀ, packed."""
    return vectors[..., [0, 0, 1]] * vectors[..., [0, 1, 1]]


def normal_density(residuals: FloatArray, packed: FloatArray) -> FloatArray:
    """N(residual; 0, covariance) in the plane, 1/m²."""
    xx, xy, yy, x, y = (
        packed[..., 0],
        packed[..., 1],
        packed[..., 2],
        residuals[..., 0],
        residuals[..., 1],
    )
    volume = xx * yy - xy * xy
    exponent = (x * y * xy - 0.5 * (x * x * yy + y * y * xx)) / volume
    return np.exp(exponent) / (math.tau * np.sqrt(volume))


def largest_variance(packed: FloatArray) -> FloatArray:
    parts = packed.dot(_MEAN_AND_DEVIATORS)
    return parts[..., 0] + np.hypot(parts[..., 1], parts[..., 2])


def widest_headings(packed: FloatArray) -> FloatArray:
    """The direction in rad along which each matrix has its largest variance."""
    return np.arctan2(2 * packed[..., 1], packed[..., 0] - packed[..., 2]) / 2


def widest_axes(packed: FloatArray) -> FloatArray:
    """The unit vector (n, 2) along which each matrix has its largest variance."""
    angles = widest_headings(packed)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def position_spreads(covariances: FloatArray) -> FloatArray:
    """The packed covariance (n, 3) of the position in each of (n, d, d)."""
    size = covariances.shape[1]
    return covariances.reshape(-1, size * size).take(_POSITION_CELLS[size], 1)


def position_sigmas(covariances: FloatArray) -> FloatArray:
    """The standard deviation (n,) of each position along its widest axis."""
    return np.sqrt(largest_variance(position_spreads(covariances)))


def is_semidefinite(packed: FloatArray) -> BoolArray:
    xx, xy, yy = packed[..., 0], packed[..., 1], packed[..., 2]
    return np.hypot(xx - yy, xy + xy) <= (xx + yy) * (1 + 1e-9)


def all_semidefinite(rows: FloatArray) -> bool:
    """Whether each row's first three columns are a packed semi-definite matrix."""
    packed = rows[:, :3]
    # A dominant diagonal is enough, and takes far less time to see.
    margins = packed.dot(_DOMINANCE)
    return (
        not len(rows) or margins.item(margins.argmin()) >= 0 or bool(is_semidefinite(packed).all())
    )


def all_definite(matrices: FloatArray) -> bool:
    """Whether `is_definite` holds for every one. It nearly always does, and this is quicker."""
    try:
        return math.isfinite(np.linalg.cholesky(matrices).sum())
    except np.linalg.LinAlgError:
        return False


def is_definite(matrices: FloatArray) -> BoolArray:
    """Which of (n, d, d) symmetric matrices are finite and positive definite."""
    if all_definite(matrices):
        return np.ones(len(matrices), bool)
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    return finite & (np.linalg.eigvalsh(np.where(finite[:, None, None], matrices, 0.0))[:, 0] > 0)


def clip_eigenvalues(packed: FloatArray, low: float, high: float) -> FloatArray:
    """The packed matrices with the same axes, and their eigenvalues within these bounds."""
    middle = (packed[:, 0] + packed[:, 2]) / 2
    radius = largest_variance(packed) - middle
    least, most = np.minimum(np.maximum([middle - radius, middle + radius], low), high)
    scale = (most - least) / np.maximum(2 * radius, 1e-300)
    shift = (most + least) / 2 - scale * middle
    return scale[:, None] * packed + shift[:, None] * PACKED_IDENTITY


def transform(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """M v for (n, a, b) and (n, b)."""
    return (matrices @ vectors[:, :, None])[:, :, 0]
