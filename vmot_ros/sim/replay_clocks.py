"""From each node's own clock to that on which a recording is replayed."""

import math
from dataclasses import dataclass, replace

from vmot_ros.scenario.description import Scenario
from vmot_ros.types import CENTRE, Estimate, Scan, scan_index, scan_time


@dataclass
class _Span:
    """The stamps between two steps of a sensor's clock."""

    first: float  # s
    last: float
    lead: float  # s that are added to them to give the time of replay

    def distance(self, stamp: float) -> float:
        return max(self.first - stamp, stamp - self.last, 0.0)


class ReplayClocks:
    """Learns from the scans' `arrival` how each sensor's stamps lie to the others'.

    A node stamps its tracks by its own sensor's clock, and a centre by the team's.
    """

    def __init__(self, period: float) -> None:
        self._period = period
        self._spans: dict[str, list[_Span]] = {}

    @classmethod
    def of(cls, scenario: Scenario | None, scans: list[Scan]) -> "ReplayClocks":
        clocks = cls(scenario.period if scenario else 1.0)
        for scan in scans:
            clocks.note(scan.sensor, scan.time, scan.replay_time)
        return clocks

    def note(self, sensor: str, stamp: float, replay_time: float) -> bool:
        """Take a scan's times. True if they are the sensor's first, or its clock has stepped."""
        spans, lead = self._spans.setdefault(sensor, []), replay_time - stamp
        if is_new := not spans or abs(lead - spans[-1].lead) > self._period / 2:
            spans.append(_Span(stamp, stamp, lead))
        spans[-1].last = max(spans[-1].last, stamp)
        return is_new

    def step(self, sensor: str, stamp: float, replay_time: float) -> None:
        """For one who sees only the scans for which `note` was true: this holds until the next."""
        spans = self._spans.setdefault(sensor, [])
        if spans:
            spans[-1].last = replay_time - spans[-1].lead
        spans.append(_Span(stamp, math.inf, replay_time - stamp))

    def lead(self, node: str, stamp: float) -> float:
        """The seconds from a stamp of this node or sensor to its time of replay."""
        spans = self._spans.get(node, ()) if node != CENTRE else ()
        span = min(reversed(spans), key=lambda each: each.distance(stamp), default=None)
        return span.lead if span else 0.0

    def update_of(self, node: str, stamp: float) -> int:
        """The index of the team's update that this node has under that stamp."""
        return scan_index(stamp, self._period) + round(self.lead(node, stamp) / self._period)

    def retimed(self, estimate: Estimate) -> Estimate:
        """With the time of the team's update."""
        if not self.lead(estimate.node, estimate.time):
            return estimate
        index = self.update_of(estimate.node, estimate.time)
        return replace(estimate, time=scan_time(index, self._period))
