"""Tracks against the truth, and the nodes against each other."""

import logging
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from vmot_ros.errors import InputError
from vmot_ros.evaluation.metrics_identity import IdentityCounts
from vmot_ros.evaluation.resampling import TIME_TOLERANCE, resample_truth
from vmot_ros.evaluation.site import SITE, site_picture
from vmot_ros.scenario.description import Truth
from vmot_ros.types import Estimate, FloatArray

DEFAULT_CUTOFF = 50.0  # m, the paper's
MAX_CUTOFF = 1e9  # m; with MAX_ORDER, this keeps cutoff ** order finite
MAX_ORDER = 10

_NOTHING = np.empty((0, 2))

_log = logging.getLogger(__name__)


class Gospa(NamedTuple):
    """GOSPA and its three parts, which add up to total ** order."""

    total: float  # m
    localisation: float
    missed: float
    false: float


class Score(NamedTuple):
    """One node's results. Shares are from 0 to 1; what has nothing to be a share of is NaN."""

    ospa: float  # m, mean over the times
    gospa: float  # m, likewise
    localisation: float  # GOSPA's three parts, likewise
    missed: float
    false: float
    mota: float
    idf1: float
    switches: float  # of a target from one id to another, in all
    recall: float  # share of the truth's rows that have a track within the gate
    tracks: float  # mean number held


class Report(NamedTuple):
    """Every node's results, and how well the nodes agree."""

    nodes: dict[str, Score]
    mean: Score  # over the nodes
    times: int  # that were scored
    same_ids: float  # share of those times at which all nodes hold the same ids
    disagreement: float  # m, mean distance of a node's track from the nodes' average of that id


def score(
    truth: Iterable[Truth],
    estimates: Iterable[Estimate],
    cutoff: float = DEFAULT_CUTOFF,
    order: float = 1,
    *,
    gate: float | None = None,
    skip: float = 0.0,
    nodes: Iterable[str] = (),
    period: float | None = None,
    site: bool = False,
) -> Report:
    """Score every node at each of the truth's times. Where it has no estimate, it has no tracks.

    `gate` (m, by default the cut-off) decides a match for MOTA and IDF1. `skip` leaves out the
    first seconds. `nodes` names nodes to score even if they never held a track. With `period`, the
    truth is first interpolated to the whole multiples of that. With `site`, the nodes' tracks are
    put together and scored as those of one node, and the same ids are asked only of the nodes that
    hold a target.
    """
    gate = cutoff if gate is None else gate
    set_distances(np.empty((0, 0)), cutoff, order)  # refuses a bad cut-off before it is a bad gate
    if not gate > 0:
        raise InputError(f"the gate must be above 0 m, not {gate}")
    frames = sorted(truth, key=lambda frame: frame.time)
    if not frames:
        raise InputError("the truth is empty")
    if period is not None:
        frames = resample_truth(frames, period)
    times = np.array([frame.time for frame in frames])
    held = _aligned(times, list(estimates), nodes)
    first = int(np.searchsorted(times, times[0] + skip - TIME_TOLERANCE))
    if not skip >= 0 or first == len(times):
        raise InputError(f"skip must be from 0 to {times[-1] - times[0]:g} s, not {skip:g}")
    frames, held = frames[first:], {node: series[first:] for node, series in held.items()}
    same_ids, disagreement = _agreement(zip(*held.values(), strict=True))
    if site:
        reports = (list(filter(None, each)) for each in zip(*held.values(), strict=True))
        pictures = [site_picture(each) if each else None for each in reports]
        held = {SITE: [each.estimate if each else None for each in pictures]}
        same_ids = float(np.mean([each.same_ids if each else True for each in pictures]))
    scores = {node: _score(frames, series, cutoff, order, gate) for node, series in held.items()}
    mean = Score(*np.mean(list(scores.values()), axis=0).tolist())
    return Report(scores, mean, len(frames), same_ids, disagreement)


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


def offsets(estimates: Sequence[Estimate]) -> FloatArray:
    """Of one time: each track's distance from the nodes' average, for ids that several hold."""
    if not estimates:
        return np.empty(0)
    ids = np.concatenate([each.ids for each in estimates])
    positions = np.concatenate([each.means[:, :2] for each in estimates])
    _, track, holders = np.unique(ids, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(track, axis) for axis in positions.T])
    return np.hypot(*(positions - sums[track] / holders[track, None])[holders[track] > 1].T)


def _aligned(
    times: FloatArray, estimates: Sequence[Estimate], nodes: Iterable[str]
) -> dict[str, list[Estimate | None]]:
    """Each node's estimate at each of the truth's times."""
    names = sorted({*nodes, *(estimate.node for estimate in estimates)}) or ["(no tracks)"]
    held: dict[str, list[Estimate | None]] = {name: [None] * len(times) for name in names}
    stamps = np.array([estimate.time for estimate in estimates])
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, stamps)
    errors = np.abs(times[nearest] - stamps)
    matched = np.flatnonzero(errors <= TIME_TOLERANCE)
    if estimates and not len(matched):
        raise InputError(
            f"the tracks ({stamps.min():.15g} to {stamps.max():.15g} s) and the truth "
            f"({times[0]:.15g} to {times[-1]:.15g} s) share no time; if they share a clock, "
            "give the tracks' period, and the truth is interpolated"
        )
    for i in matched[np.argsort(-errors[matched], kind="stable")]:  # the nearest is the last
        held[estimates[i].node][nearest[i]] = estimates[i]
    steps = np.diff(np.unique(stamps))
    if len(steps) > 1 and len(times) > 1 and np.median(np.diff(times)) < 0.9 * steps.min():
        _log.warning(
            "the truth has times between the tracks', which count as misses; "
            "to score only at the tracks' rate, give their period"
        )
    return held


def _score(
    frames: Sequence[Truth],
    series: Sequence[Estimate | None],
    cutoff: float,
    order: float,
    gate: float,
) -> Score:
    counts, totals = IdentityCounts(gate), np.zeros(5)
    for frame, estimate in zip(frames, series, strict=True):
        apart = distances(frame.positions, estimate.means[:, :2] if estimate else _NOTHING)
        distance, parts = set_distances(apart, cutoff, order)
        totals += (distance, *parts)
        counts.add(frame.ids, estimate.ids.tolist() if estimate else [], apart)
    identity = counts.mota, counts.idf1, counts.switches, counts.recall
    return Score._make([*(totals / len(frames)).tolist(), *identity, counts.tracks / len(frames)])


def _agreement(frames: Iterable[Sequence[Estimate | None]]) -> tuple[float, float]:
    alike, distance, rows = [], 0.0, 0
    for frame in frames:
        alike.append(len({frozenset(each.ids.tolist() if each else ()) for each in frame}) == 1)
        apart = offsets(list(filter(None, frame)))
        distance += float(apart.sum())
        rows += len(apart)
    return sum(alike) / len(alike), distance / max(rows, 1)
