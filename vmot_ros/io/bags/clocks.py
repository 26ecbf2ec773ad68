"""When to replay the scans of sensors whose clocks differ, as the times of recording show it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vmot_ros.io.bags.order import MAX_HELD_POINTS
from vmot_ros.io.clocks import SAME_CLOCK, replayed_earlier
from vmot_ros.sensing.readers.messages import RESTART_JUMP
from vmot_ros.types import FloatArray, Scan

LOOK_AHEAD = 5.0  # s of recording by which a clock is judged, so that a stall does not count


class Recorded(NamedTuple):
    """A scan, and when the recorder took its message."""

    scan: Scan
    time: float  # s

    @property
    def lead(self) -> float:
        """Seconds by which the scan is replayed after its time of recording."""
        return self.scan.replay_time - self.time


def on_one_clock(recorded: Iterable[Recorded], sensors: Sequence[str]) -> Iterator[Recorded]:
    """One bag's scans, with an `arrival` on those whose clock is not that of most `sensors`."""
    clocks, points = _Clocks(sensors), 0
    held = clocks.held
    for item in recorded:
        held.append(item)
        points += len(item.scan.points)
        while held and (abs(item.time - held[0].time) > LOOK_AHEAD or points > MAX_HELD_POINTS):
            points -= len(held[0].scan.points)
            yield clocks.release()
    while held:
        yield clocks.release()


class _Clocks:
    """Judges a sensor's clock at its first scan, and again whenever its stamps step."""

    def __init__(self, sensors: Sequence[str]) -> None:
        self._sensors = sensors
        self.held: deque[Recorded] = deque()
        self._shifts: dict[str, float] = {}  # s by which each one's stamps are ahead of the team's
        self._last: dict[str, Recorded] = {}

    def release(self) -> Recorded:
        item = self.held[0]
        sensor = item.scan.sensor
        if not self._shifts:
            self._begin()
        elif sensor not in self._shifts or self._has_stepped(item):
            self._judge(sensor)
        self._last[sensor] = self.held.popleft()
        return item._replace(scan=replayed_earlier(item.scan, self._shifts[sensor]))

    def _has_stepped(self, item: Recorded) -> bool:
        last = self._last.get(item.scan.sensor, item)
        return min(abs(item.scan.time - last.scan.time), abs(item.lead - last.lead)) > RESTART_JUMP

    def _begin(self) -> None:
        leads = self._leads()
        apart = {a: {b: _apart(leads[a], leads[b]) for b in leads} for a in leads}
        first = max(apart, key=lambda a: sum(abs(gap) <= SAME_CLOCK for gap in apart[a].values()))
        self._shifts = {a: _beyond_doubt(gaps[first]) for a, gaps in apart.items()}

    def _judge(self, sensor: str) -> None:
        leads, old = self._leads(), self._shifts.get(sensor, 0.0)
        others = [name for name in self._shifts if name != sensor]
        gaps = sorted(_apart(leads[sensor], leads[name]) + self._shifts[name] for name in others)
        # Where all stamps step alike, as in a recording of a loop, nothing changes.
        gap = min(gaps[(len(gaps) - 1) // 2 : len(gaps) // 2 + 1], key=abs, default=old)
        self._shifts[sensor] = _beyond_doubt(gap) if abs(gap - old) > RESTART_JUMP else old

    def _leads(self) -> dict[str, FloatArray]:
        """By sensor, (2, n) times of recording and leads: of its held scans, or else its last."""
        rows: dict[str, list[tuple[float, float]]] = {name: [] for name in self._sensors}
        for item in self.held:
            rows[item.scan.sensor].append((item.time, item.lead))
        for name, item in self._last.items():
            rows[name] = rows[name] or [(item.time, item.lead)]
        return {name: np.array(sorted(own)).T for name, own in rows.items() if own}


def _apart(one: FloatArray, other: FloatArray) -> float:
    """Seconds by which one's stamps are ahead of the other's, from (2, n) times and leads.

    They are compared at the same time, since simulated time may run at any pace.
    """
    times, leads = one
    if (during := (other[0, 0] <= times) & (times <= other[0, -1])).any():
        return float(np.median(leads[during] - np.interp(times[during], *other)))
    gap = float(np.median(leads) - np.median(other[1]))
    longer = max(one, other, key=lambda each: np.ptp(each[0]))
    span = np.ptp(longer[0])
    drift = abs(longer[1, -1] - longer[1, 0]) / span if span else 1.0
    return gap if abs(gap) > SAME_CLOCK + drift * abs(np.median(times) - np.median(other[0])) else 0


def _beyond_doubt(gap: float) -> float:
    return gap if abs(gap) > SAME_CLOCK else 0.0
