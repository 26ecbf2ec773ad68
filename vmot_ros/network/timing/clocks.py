"""Clocks that are too far apart for their scans to meet. The times of arrival show by how much.

That leaves an error of the sensors' latencies, which the targets then show.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from vmot_ros.limits import MAX_TIME

LASTING_TIME, LASTING_COUNT = 0.5, 4  # s, and readings, over which an offset must be the same
SAME_OFFSET = 0.5  # s


class _Run(NamedTuple):
    since: float
    readings: int
    offset: float  # s; the largest, since a delay only lowers it


class FarClocks:
    """Notices when a source's clock is lastingly far from another."""

    def __init__(self) -> None:
        self._runs: dict[str, _Run] = {}
        self._refuted: dict[str, float] = {}  # by sensor: a clock offset that the targets undid

    def lasting(self, source: str, offset: float, now: float) -> float | None:
        """The offset of this source, if this reading and those before it agree on one."""
        run = self._runs.get(source)
        if run is None or not abs(offset - run.offset) < SAME_OFFSET:
            run = _Run(now, 0, offset)
        self._runs[source] = run = _Run(run.since, run.readings + 1, max(run.offset, offset))
        is_lasting = run.readings >= LASTING_COUNT and now - run.since >= LASTING_TIME
        return run.offset if is_lasting else None

    def forget(self, source: str | None = None) -> None:
        if source is None:
            self._runs.clear()
        else:
            self._runs.pop(source, None)

    def refute(self, sensor: str, clock: float) -> None:
        self._refuted[sensor] = clock

    def may_take(self, sensor: str, clock: float) -> bool:
        """A sensor that is merely very late is not to be set forward again and again."""
        return (
            abs(clock) < MAX_TIME and abs(clock - self._refuted.get(sensor, math.inf)) > SAME_OFFSET
        )


def gives_way(own: Collection[int], others: Collection[int]) -> bool:
    """Whether the nodes with these keys take the others' time: more win, then the lowest key."""
    return bool(others) and (len(others), -min(others)) > (len(own), -min(own))


def lead_over_most(clocks: Mapping[str, float], sensor: str, reach: float) -> float:
    """By how many seconds a sensor's clock is ahead of that of most others, or else of the first by
    name. 0 if it lies within `reach` of that."""
    camps = {n: [c for c in clocks.values() if abs(c - own) <= reach] for n, own in clocks.items()}
    largest = max(sorted(clocks), key=lambda name: len(camps[name]))
    anchor = largest if 2 * len(camps[largest]) > len(clocks) else min(clocks)
    lead = clocks[sensor] - clocks[anchor]
    return lead if abs(lead) > reach else 0.0
