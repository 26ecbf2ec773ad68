"""The evaluator's bookkeeping: it gathers the nodes' estimates of each update, and scores them."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vmot_ros.evaluation.metrics import offsets, ospa
from vmot_ros.evaluation.site import site_picture
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.types import STAMP_TOLERANCE, Estimate, FloatArray, scan_index, scan_time

KEPT_UPDATES = 1000  # for which truth and times are kept


class Row(NamedTuple):
    """One update, across the nodes that reported it."""

    time: float  # s
    nodes: int
    tracks: float  # mean over the nodes
    ospa: float | None  # m, mean over the nodes, or of the site with fusion.range; needs truth
    same_ids: bool
    disagreement: float  # m, the farthest that a node puts a track from the nodes' mean
    latencies: list[float]  # s from the update's last scan to each node's tracks; needs a scene
    estimates: list[Estimate]


@dataclass
class _Update:
    opened: float  # s, on the steady clock
    estimates: dict[str, Estimate] = field(default_factory=dict)
    sent: list[float] = field(default_factory=list)


class Tally:
    """Gathers the nodes' estimates and the truth into one Row for each update.

    `sent` is when a message was published, by its sender's clock. `now` is a steady clock.
    """

    def __init__(self, scenario: Scenario, patience: float, cutoff: float) -> None:
        self._period, self._nodes = scenario.period, len(scenario.nodes)
        self._patience = patience  # s of wall time for which a missing node is awaited
        self._cutoff = cutoff
        self._is_site = scenario.fusion.range is not None  # whether each node holds only a part
        self._open: dict[int, _Update] = {}
        # The updates that were closed without some nodes, each with those that were in time.
        self._overdue: deque[tuple[int, set[str]]] = deque(maxlen=KEPT_UPDATES)
        self._truth: dict[int, FloatArray] = {}
        self._scans_sent: dict[int, float] = {}
        self._newest: dict[str, int] = {}  # by node
        self._last = math.inf  # index of the scene's last update
        self._limit = math.inf

    def add_truth(self, truth: Truth) -> None:
        index = scan_index(truth.time, self._period)
        if abs(scan_time(index, self._period) - truth.time) <= STAMP_TOLERANCE:
            _remember(self._truth, index, truth.positions)

    def add_scan_time(self, time: float, sent: float) -> None:
        _remember(self._scans_sent, scan_index(time, self._period), sent)

    def add_end(self, time: float, now: float) -> None:
        self._last, self._limit = scan_index(time, self._period), now + self._patience

    def add_estimate(self, estimate: Estimate, sent: float, now: float) -> bool:
        """Take one node's estimate. False if it lies beyond the scene's end."""
        index = scan_index(estimate.time, self._period)
        self._newest[estimate.node] = index
        if index > self._last:
            return False
        if self._last < math.inf:  # the nodes are still working off a backlog
            self._limit = now + self._patience
        if not any(index == late and estimate.node not in seen for late, seen in self._overdue):
            update = self._open.setdefault(index, _Update(now))
            update.estimates[estimate.node] = estimate
            update.sent.append(sent)
        return True

    def finished(self, now: float) -> bool:
        """Whether the scene is over, and every node has caught up or had its time."""
        done = sum(index >= self._last for index in self._newest.values())
        return done >= self._nodes or now >= self._limit

    def take_rows(self, now: float) -> list[Row]:
        """Close, in their order, the updates that are complete or overdue."""
        rows = []
        for index, update in list(self._open.items()):
            if len(update.estimates) < self._nodes:
                if now < update.opened + self._patience:
                    break
                self._overdue.append((index, set(update.estimates)))
            rows.append(self._row(index, self._open.pop(index)))
        return rows

    def _row(self, index: int, update: _Update) -> Row:
        estimates = list(update.estimates.values())
        truth, start = self._truth.get(index), self._scans_sent.get(index)
        scored, error = estimates, None
        same_ids = all(np.array_equal(e.ids, estimates[0].ids) for e in estimates)
        if self._is_site:
            picture = site_picture(estimates)
            scored, same_ids = [picture.estimate], picture.same_ids
        if truth is not None:
            error = float(np.mean([ospa(e.means[:, :2], truth, self._cutoff) for e in scored]))
        return Row(
            time=scan_time(index, self._period),
            nodes=len(estimates),
            tracks=float(np.mean([len(e.ids) for e in estimates])),
            ospa=error,
            same_ids=same_ids,
            disagreement=float(offsets(estimates).max(initial=0.0)),
            latencies=[] if start is None else [round(sent - start, 6) for sent in update.sent],
            estimates=estimates,
        )


def _remember(history: dict, index: int, value: object) -> None:
    history[index] = value
    if len(history) > KEPT_UPDATES:
        del history[next(iter(history))]
