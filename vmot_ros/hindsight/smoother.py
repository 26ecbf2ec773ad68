"""A fixed-lag smoother: a node's updates are reviewed in blocks, each with a margin on both sides.

So its memory follows the live tracks, however long the recording is.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from vmot_ros.hindsight import rts
from vmot_ros.hindsight.history import History
from vmot_ros.hindsight.paths import path_of
from vmot_ros.hindsight.pieces import Pieces, chains
from vmot_ros.hindsight.verdicts import judged
from vmot_ros.network.record import Record
from vmot_ros.network.team import Team
from vmot_ros.network.timing.restamping import Restamper
from vmot_ros.numerics.linalg import unpack
from vmot_ros.types import Estimate

MARGIN_TIME = 10.0  # s, or the longest gap if that is more
LEAST_MARGIN, MOST_MARGIN = 30, 300  # updates
GAP_TIME = 3.0  # s; the longest gap that is filled, unless the memory_time is longer


class Smoother:
    """Takes one node's records, in the order of their times, and gives its estimates later."""

    def __init__(self, team: Team, node: str) -> None:
        self._tuning = tuning = team.tuning(node)
        self._is_own_frame = node in team.sensors and team.sensors[node].own_frame
        self._longest = int(min(max(GAP_TIME, tuning.memory_time) / team.period + 0.5, MOST_MARGIN))
        margin = max(round(MARGIN_TIME / team.period), self._longest, LEAST_MARGIN)
        self.margin = min(margin, MOST_MARGIN)
        self._restamper = Restamper(team.period)
        self._records: list[Record] = []
        self._closed = 0  # of those, how many have been reported
        self._names: dict[int, int] = {}  # by the tracker's id: that under which it was reported

    def continues(self, record: Record) -> bool:
        return not self._records or record.time > self._records[-1].time

    def add(self, record: Record) -> None:
        self._records.append(record)

    def release(self, count: int) -> list[list[Estimate]]:
        """The estimates that follow from each of the oldest `count` waiting records."""
        start, end = self._closed, self._closed + count
        history = History.of(self._records)
        paths = list(self._paths(history, end)) if len(history) else []
        rows = History.joined([history.take(np.empty(0, np.int64)), *paths])
        rows = rows.take(np.lexsort((rows.ids, rows.updates)))
        # A piece may come back to life after another has been reported under its id.
        is_new = np.diff([rows.updates, rows.ids], prepend=-1).any(axis=0)
        rows = rows.take(is_new & (rows.updates >= start) & (rows.updates < end))
        edges = rows.updates.searchsorted(np.arange(start, end + 1)).tolist()
        existence, extents = expit(rows.log_odds), unpack(rows.extents)
        reports = []
        for record, own in zip(self._records[start:], map(slice, edges, edges[1:]), strict=False):
            state = rows.ids[own], rows.means[own], rows.covariances[own], existence[own]
            details = record.corrections, rows.classes[own], rows.boxes[own], rows.scores[own]
            estimate = Estimate(record.node, record.time, *state, extents[own], *details)
            if self._is_own_frame and record.node in record.corrections:
                estimate = estimate.uncorrected(record.corrections[record.node])
            reports.append(self._restamper.reports(estimate, record.clock))
        self._closed = min(end, self.margin)
        del self._records[: end - self._closed]
        return reports

    def _paths(self, history: History, end: int) -> Iterator[History]:
        """Each true object's rows. Those of the updates before `end` are about to be reported."""
        tuning, times = self._tuning, np.array([record.time for record in self._records])
        history = rts.smoothed(history, np.append(np.diff(history.ids) == 0, False))
        pieces = Pieces.of(history, tuning.period)
        if tuning.are_known:
            yield history.take(history.is_reported)
            return
        ids, starts = history.ids[pieces.first], history.updates[pieces.first]
        names = {each: self._names[each] for each in ids.tolist() if each in self._names}
        paths = []
        for chain in chains(history, pieces, starts >= self._closed, self._longest):
            path = path_of(history, pieces.take(chain), times, tuning.period)
            name = names.get(int(ids[chain[0]]), int(path.ids[0]))
            if path.updates[0] < end:
                names.update(dict.fromkeys(ids[chain].tolist(), name))
            paths.append(path.changed(ids=np.full(len(path), name)))
        self._names = names
        yield from judged(paths, len(times), self._longest, tuning)
