"""Distances between two sets of points at one time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from vmot_ros.errors import InputError
from vmot_ros.types import FloatArray

DEFAULT_CUTOFF = 50.0  # m, the paper's
MAX_CUTOFF = 1e9  # m; with MAX_ORDER, this keeps cutoff ** order finite
MAX_ORDER = 10


class Gospa(NamedTuple):
    """GOSPA and its three parts, which add up to total ** order."""

    total: float  # m
    localisation: float
    missed: float
    false: float


def ospa(a: ArrayLike, b: ArrayLike, cutoff: float = DEFAULT_CUTOFF, order: float = 1) -> float:
    """OSPA (Schuhmacher, Vo and Vo, 2008) between (n, 2) and (m, 2) points, in metres."""
    return set_distances(distances(a, b), cutoff, order)[0]


def gospa(
    truth: ArrayLike, tracks: ArrayLike, cutoff: float = DEFAULT_CUTOFF, order: float = 1
) -> Gospa:
    """GOSPA (Rahmathullah, García-Fernández and Svensson, 2017) with α = 2."""
    return set_distances(distances(truth, tracks), cutoff, order)[1]


def distances(a: ArrayLike, b: ArrayLike) -> FloatArray:
    """(n, m), from each of (n, 2) points to each of (m, 2)."""
    sets = [np.asarray(points, dtype=float) for points in (a, b)]
    for points in sets:
        if points.size and (points.shape[1:] != (2,) or not np.isfinite(points).all()):
            raise InputError(f"points must be finite and of the shape (n, 2), not {points.shape}")
    return cdist(*(points.reshape(-1, 2) for points in sets))


def set_distances(apart: FloatArray, cutoff: float, order: float) -> tuple[float, Gospa]:
    """OSPA and GOSPA, which share one assignment, from the distances (truth, tracks)."""
    if not 0 < cutoff <= MAX_CUTOFF:
        raise InputError(f"the cut-off must be above 0 and at most {MAX_CUTOFF:g} m, not {cutoff}")
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    paired = apart[linear_sum_assignment(np.minimum(apart, cutoff) ** order)]
    close = paired[paired < cutoff]
    localisation, penalty, most = math.fsum(close**order), cutoff**order, max(apart.shape)
    missed, false = (penalty / 2 * (count - len(close)) for count in apart.shape)
    mean = (localisation + penalty * (most - len(close))) / max(most, 1)
    total = localisation + missed + false
    return mean ** (1 / order), Gospa(total ** (1 / order), localisation, missed, false)
