"""One object's path: a row for every update, from its first detection to its last."""

import numpy as np

from vmot_ros.hindsight import rts
from vmot_ros.hindsight.boxes import smoothed_boxes
from vmot_ros.hindsight.history import History
from vmot_ros.hindsight.pieces import Pieces
from vmot_ros.tracking.management.ids import age
from vmot_ros.types import FloatArray, IntArray, scan_index

LATEST_NEWS = 1.0  # s after its first detection, within which a node hears of another's new track


def path_of(history: History, pieces: Pieces, times: FloatArray, period: float) -> History:
    """From an object's smoothed pieces, and the `times` of all updates."""
    ends = [*pieces.sighted[:-1], _end(history, pieces.sighted[-1], pieces.last[-1], len(times))]
    rows = np.concatenate([np.arange(a, b + 1) for a, b in zip(pieces.first, ends, strict=True)])
    held = history.updates[rows]
    updates = np.arange(_birth(history, rows[0], times, period), held[-1] + 1)
    before = rows[np.maximum(held.searchsorted(updates, "right") - 1, 0)]
    path = history.take(before).changed(updates=updates, times=times[updates])
    if len(gaps := (history.updates[before] != updates).nonzero()[0]):
        after = rows[held.searchsorted(updates[gaps])]
        path.means[gaps], path.covariances[gaps] = _between(
            history, before[gaps], after, path.times[gaps]
        )
        for column in (
            path.is_reported,
            path.is_seen,
            path.is_missed,
            path.merits,
            path.box_weights,
        ):
            column[gaps] = 0
    main = pieces.last[pieces.sightings.argmax()]
    return path.changed(
        ids=history.ids[[main]].repeat(len(path)),
        classes=history.classes[[main]].repeat(len(path)),
        boxes=smoothed_boxes(path.boxes, path.box_weights, period),
    )


def _birth(history: History, first: int, times: FloatArray, period: float) -> int:
    """The update in which a track was proposed, as its id tells, if the node soon heard of it."""
    seconds = period * int(age(history.ids[first], scan_index(history.times[first], period)))
    since = history.times[first] - (seconds if seconds <= LATEST_NEWS else 0.0)
    return int(times.searchsorted(since - period / 2))


def _end(history: History, sighted: int, last: int, count: int) -> int:
    """The last row to keep. A track coasts only until it is missed, unless the recording ends."""
    tail = slice(sighted + 1, last + 1)
    stays = history.is_reported[tail]
    if not (history.is_reported[last] and history.updates[last] == count - 1):
        stays = stays & ~history.is_missed[tail]
    return sighted + int(np.logical_and.accumulate(stays).sum())


def _between(history: History, before: IntArray, after: IntArray, times: FloatArray) -> rts.State:
    """The states at these times, from a row on either side. The two may be one."""
    ahead, back = (
        rts.carried(history.states(rows), times - history.times[rows], history.sigmas[rows])[0]
        for rows in (before, after)
    )
    means, covariances = rts.fused(ahead, back)
    return means, np.where((before == after)[:, None, None], back[1], covariances)
