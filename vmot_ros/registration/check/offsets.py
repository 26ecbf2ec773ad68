"""Every sensor's clock and range scale, by least squares over what the pairs have measured."""

import math
from collections.abc import Mapping

import numpy as np

from vmot_ros.numerics.proximity import group_labels
from vmot_ros.registration.calibration import Calibration
from vmot_ros.registration.check.relation import SCALE_SIGMA, SURE_SIGMAS, Measure, tolerated_lag

Pair = tuple[str, str]

VAGUE_LAG = 0.15  # s, σ beyond which a pair says nothing of its clocks
# The least first change, since sound sensors are best left alone. Later ones may be a third of it.
LEAST_LAG, LEAST_SCALE = 0.06, 0.02  # s, and a share
LEAST_EFFECT = 0.35  # σ of two sightings' difference
LARGEST_SCALE = 0.25


def clock_changes(
    measures: Mapping[Pair, Measure], calibrations: Mapping[str, Calibration]
) -> dict[str, float]:
    """The seconds to add to each sensor's clock offset, for those that plainly need it.

    Pairs fix the clocks only to each other. Those that agree with most others stay, or else the
    first by name.
    """
    measures = {pair: each for pair, each in measures.items() if each.lag_sigma < VAGUE_LAG}
    if not measures:
        return {}
    names = sorted({name for pair in measures for name in pair})
    first, second = np.array([[names.index(name) for name in pair] for pair in measures]).T
    gaps = [m.lag - calibrations[b].clock + calibrations[a].clock for (a, b), m in measures.items()]
    weights = np.array([each.lag_sigma for each in measures.values()]) ** -2
    design = np.eye(len(names))[second] - np.eye(len(names))[first]
    covariance = np.linalg.inv(design.T * weights @ design + 1e-4 * np.eye(len(names)))
    wanted = covariance @ (design.T @ (weights * gaps))
    own = covariance.diagonal()
    sigmas = np.sqrt(np.maximum(own[:, None] + own - 2 * covariance, 0.0))
    groups = group_labels(len(names), first, second)
    together = groups[:, None] == groups
    is_near = np.abs(wanted[:, None] - wanted) < np.maximum(LEAST_LAG, 2 * sigmas)
    agreeing = (is_near & together).sum(axis=1)
    effect = float(np.median([each.lag_effect for each in measures.values()]))
    is_apart = together & (np.abs(wanted[:, None] - wanted) > tolerated_lag(sigmas))
    has_changed = [calibrations[name].clock != 0 for name in names]
    has_begun, changes = any(has_changed), {}
    for row, name in enumerate(names):
        members = np.flatnonzero(together[row])
        majority = members[2 * agreeing[members] > len(members)]
        anchor = majority[agreeing[majority].argmax()] if len(majority) else members[0]
        change = float(wanted[row] - wanted[anchor])
        least = max(LEAST_LAG, LEAST_EFFECT / max(effect, 1e-9))
        is_called_for = has_begun or is_apart[members].any()
        if is_called_for and _is_worth(change, sigmas[row, anchor], least, has_changed[row]):
            changes[name] = change
    return changes


def new_scales(
    measures: Mapping[Pair, Measure], calibrations: Mapping[str, Calibration]
) -> dict[str, float]:
    """The range scale of each sensor whose present one is plainly wrong."""
    if not measures:
        return {}
    names = sorted({name for pair in measures for name in pair})
    matrix, vector = np.eye(len(names)) / SCALE_SIGMA**2, np.zeros(len(names))
    for pair, each in measures.items():
        rows = [names.index(name) for name in pair]
        matrix[np.ix_(rows, rows)] += each.scale_matrix
        vector[rows] += each.scale_vector
    covariance = np.linalg.inv(matrix)
    effect = float(np.median([each.scale_effect for each in measures.values()]))
    least, scales = max(LEAST_SCALE, LEAST_EFFECT / max(effect, 1e-9)), {}
    for name, error, variance in zip(
        names, covariance @ vector, covariance.diagonal(), strict=True
    ):
        now = calibrations[name].scale
        if abs(error) < LARGEST_SCALE and _is_worth(
            1 + error - now, math.sqrt(variance), least, now != 1
        ):
            scales[name] = round(1 + float(error), 3)
    return scales


def differ(before: Measure | None, after: Measure | None) -> bool:
    """Whether a pair's clocks have stepped between two measures."""
    if before is None or after is None:
        return False
    sigma = math.hypot(before.lag_sigma, after.lag_sigma)
    return abs(after.lag - before.lag) > max(SURE_SIGMAS * sigma, LEAST_LAG)


def _is_worth(change: float, sigma: float, least: float, has_changed: bool) -> bool:
    return abs(change) > max(SURE_SIGMAS * sigma, least / 3 if has_changed else least)
