"""Which paths proved true, and which of the rows that the tracker held back are to be added."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from vmot_ros.hindsight.history import History
from vmot_ros.hindsight.pieces import LEAST_SIGHTINGS
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import BoolArray, FloatArray

# Shares of a path's updates in which the tracker reported it.
LEAST_SHARE = 0.3  # below which it is false
FAIR_SHARE = 0.5  # from which rows are added to it
FULL_SHARE = 0.9  # from which its scores do not matter
# A detector's false boxes keep to some piece of scenery. So what travels is true if it is seen
# steadily, and what scores poorly is false if it stands or flickers.
TRAVEL = 0.35  # the least mean speed, in the speed_sigma
STEADY_RATE, FLICKERING_RATE = 0.8, 0.6  # sightings, of the updates that looked for it
FAIR_MERIT = 1.0  # mean log-odds of its detections

LONGEST_LEAD = 2.0  # s by which a path is drawn out before its first report and after its last
MISS_WEIGHT = 0.5  # sightings that a miss undoes, after its last report


def judged(paths: list[History], count: int, longest: int, tuning: Tuning) -> Iterator[History]:
    """The true ones of the paths in `count` updates. Gaps of up to `longest` are filled."""
    lead = max(round(LONGEST_LEAD / tuning.period), 2 * tuning.confirm_scans, LEAST_SIGHTINGS)
    for path, is_barred in zip(paths, _barred(paths, tuning), strict=True):
        if not path.is_reported.any():
            continue
        is_cut = path.updates[0] == 0 or path.updates[-1] == count - 1
        path = path.take(_with_additions(path, is_barred, lead, longest))
        belief = _belief(path, tuning)
        if belief < LEAST_SHARE or not (is_cut or path.is_seen.sum() >= LEAST_SIGHTINGS):
            continue
        score = path.scores[path.is_seen].mean() if path.is_seen.any() else path.scores.mean()
        path.scores, path.log_odds = np.full((len(path), 2), (score, path.log_odds.max())).T
        yield path if belief >= FAIR_SHARE else path.take(path.is_reported)


def _belief(path: History, tuning: Tuning) -> float:
    """The share of its rows that were reported, unless its motion and its scores say more."""
    share, hits = float(path.is_reported.mean()), int(path.is_seen.sum())
    if not (tuning.adaptive and path.merits.any()):
        return share
    hit_rate = hits / max(hits + int(path.is_missed.sum()), 1)
    usual = tuning.of_sorts("speed_sigma", path.sorts[-1])
    travels = np.hypot(*path.means[:, 2:].T).mean() > TRAVEL * usual
    if travels and hit_rate >= STEADY_RATE:
        return 1.0
    is_poor = path.merits.sum() < FAIR_MERIT * hits
    is_doubtful = hit_rate < FLICKERING_RATE or (share < FULL_SHARE and not travels)
    return 0.0 if is_poor and is_doubtful else share


def _with_additions(path: History, is_barred: BoolArray, lead: int, longest: int) -> BoolArray:
    """The reported rows, and each stretch of others that is short enough and nowhere barred."""
    kept = path.is_reported.copy()
    edges = np.flatnonzero(np.diff(kept, prepend=True, append=True))
    for start, end in edges.reshape(-1, 2).tolist():
        if start == 0:
            start = max(end - lead, 0)
        elif end == len(kept):
            hits = path.is_seen * expit(path.log_odds)  # a lost track also finds clutter
            gains = (hits - MISS_WEIGHT * path.is_missed)[start : start + lead]
            end = start + int(np.append(0.0, gains).cumsum().argmax())
        elif end - start > longest:
            continue
        kept[start:end] = not is_barred[start:end].any()
    return kept


def _barred(paths: list[History], tuning: Tuning) -> Iterator[BoolArray]:
    """Of each path, the unreported rows that are out of view, or where a reported track is."""
    if not paths:
        return
    sorts = np.arange(1 + len(tuning.sorts))
    rooms = np.maximum(*(tuning.of_sorts(key, sorts) for key in ("separation", "personal_space")))

    def places(path: History, rows: BoolArray) -> FloatArray:
        """With the update as a third coordinate, on which no two are near."""
        return np.column_stack([path.means[rows, :2], (2 * rooms.max() + 1) * path.updates[rows]])

    taken = cKDTree(np.vstack([places(path, path.is_reported) for path in paths]))
    for path in paths:
        is_barred, rows = ~path.is_in_view, ~path.is_reported
        if rows.any():
            distances = taken.query(places(path, rows), distance_upper_bound=rooms.max())[0]
            is_barred[rows] |= distances < rooms[path.sorts[rows]]
        yield is_barred
