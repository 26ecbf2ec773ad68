"""When a node starts which update. Stamps say which; the steady clock only limits the waiting."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from vmot_ros.network.settings import FusionSettings
from vmot_ros.types import STAMP_TOLERANCE, Scan, scan_index, scan_time

SCAN_WAIT = 0.25  # periods, unless the scenario says otherwise
MOST_LATE = 3  # periods by which a scan may miss its update and still join the next
LATE_TIME = 1.0  # s, the same for a sensor's newest scan, where that is longer
PACE_SPAN = 0.75  # periods of stamps, at least, over which their pace is measured
MOST_BACKLOG = 4  # updates with scans that may wait
MOST_BEHIND = 2  # periods by which a node would trail, at which it skips to the present
MOST_SCANS = 1_000  # from one sensor for one update
MOST_EMPTY_UPDATES = 100  # empty periods that are still reported one by one
SILENT_INTERVALS = 3  # without a scan, after which a sensor is not waited for
EARLIEST_SCAN = 0.75  # of a sensor's usual interval, from which its next scan may be stamped
FIRST_PATIENCE = 1.3  # factor on the first wait, since nothing is yet known of the sensor's timing


def horizon(period: float) -> float:
    """Seconds beyond which a difference in stamps is a jump in time, and no longer jitter."""
    return max(5 * period, 1.0)


class _Stream:
    """The recent timing of one sensor's scans."""

    def __init__(self, stamp: float, arrival: float, period: float, pace: float) -> None:
        self.stamp, self.arrival = stamp, arrival
        self.interval = period  # s between stamps
        self.pace = self._least_pace = pace  # steady seconds to a second of stamps
        self.recent = deque([stamp], maxlen=64)  # stamps, by which a repeated scan is known
        self._steps: deque[float] = deque(maxlen=5)
        self._paces: deque[float] = deque(maxlen=5)
        # Two scanners on one topic may stamp alike and deliver apart, which is no slow clock.
        self._span, self._span_start = PACE_SPAN * period, (stamp, arrival)

    def note(self, stamp: float, arrival: float) -> None:
        self.recent.append(stamp)
        step = stamp - self.stamp
        if step <= 0:
            return
        self._steps.append(step)
        self.stamp, self.arrival = stamp, arrival
        # Medians, so that neither a pause nor a gap passes for a slow clock or a slow sensor.
        self.interval = statistics.median(self._steps)
        if (span := stamp - self._span_start[0]) >= self._span:
            self._paces.append((arrival - self._span_start[1]) / span)
            self._span_start = stamp, arrival
        if len(self._paces) > 2:
            self.pace = max(statistics.median(self._paces), self._least_pace)

    def shift(self, seconds: float) -> None:
        self.stamp += seconds
        self.recent = deque((stamp + seconds for stamp in self.recent), self.recent.maxlen)
        self._span_start = self._span_start[0] + seconds, self._span_start[1]

    def reaches(self, time: float) -> float:
        """The steady time at which a scan stamped `time` would arrive."""
        return self.arrival + (time - self.stamp) * self.pace


class Pacer:
    """Sorts a node's scans into updates, and says when each update may start."""

    def __init__(
        self, sensors: Sequence[str], period: float, fusion: FusionSettings, speed: float
    ) -> None:
        self._sensors = sensors
        self._period = period
        self._wait = SCAN_WAIT * period if fusion.scan_wait is None else fusion.scan_wait
        # To wait longer than the neighbours do would lose them, and a late scan is used anyway.
        is_alone_in_waiting = len(sensors) == 1 and self._wait > (fusion.deadline or period / 2)
        self._follow_wait = (
            min(self._wait, SCAN_WAIT * period) if is_alone_in_waiting else self._wait
        )
        self.pace = self._least_pace = max(1 / speed, 1.0)  # steady seconds to a second of stamps
        self._streams: dict[str, _Stream] = {}
        self._pending: dict[int, list[Scan]] = {}
        self._announced: dict[int, float] = {}  # update: when a neighbour was first heard on it
        self._earliest = -(2**62)  # updates before this one were given up under overload
        self._reached = -(2**62)  # the newest update to which one of its own stamps belongs
        self._horizon = horizon(period)
        self._most_late = MOST_LATE
        self._newest_late = max(MOST_LATE, math.floor(LATE_TIME / period + 1e-6))
        self._most_behind = self._horizon  # s by which a scan or a neighbour may trail the updates
        self._most_ahead = self._horizon  # s by which a neighbour may lead this node's sensors
        self._may_trail = fusion.method == "relay"  # which takes whatever is up to its lag late
        if self._may_trail:
            self._most_late = self._newest_late = fusion.lag_scans(period)
            self._most_behind = max(self._horizon, (self._most_late + 1) * period)
            self._most_ahead = self._most_behind + 2 * period
        self._behind_since = math.inf  # when the sensor's scans began to lie far behind the updates
        self.index: int | None = None  # the update that started last
        self.started = -math.inf  # when it did
        self.duration = 0.0  # steady seconds that an update's rounds take
        self.count = 0  # of updates started
        self.dropped = 0  # scans, since the caller last cleared this
        self.too_late: tuple[str, float] | None = None  # the sensor and the seconds, likewise

    @property
    def present(self) -> float:
        """The time of the newest update for which this node or a neighbour has had a scan."""
        started = () if self.index is None else (self.index,)
        known = [*self._pending, *self._announced, *started]
        return scan_time(max(known), self._period) if known else -math.inf

    @property
    def reach(self) -> float:
        """Seconds by which a neighbour's clock may be behind, for its scans to be used."""
        return self._most_behind

    def clock(self, now: float) -> float:
        """The time on the sensors' clock; NaN before their first scan."""
        return max(
            (s.stamp + (now - s.arrival) / s.pace for s in self._streams.values()), default=math.nan
        )

    def is_rewind(self, scan: Scan, now: float) -> bool:
        """Whether the sensor's time has jumped back, or a neighbour has led the node astray."""
        stream = self._streams.get(scan.sensor)
        if stream is not None and scan.time < stream.stamp - self._horizon:
            return True
        if len(self._sensors) > 1 or self.index is None:
            return False
        if scan.time >= self.index * self._period - self._most_behind:
            self._behind_since = math.inf
            return False
        self._behind_since = min(self._behind_since, now)  # a queue of old scans soon drains
        return stream is None or now - self._behind_since > self._horizon * self.pace

    def add(self, scan: Scan, now: float) -> None:
        stream = self._streams.get(scan.sensor)
        if stream is None:
            self._streams[scan.sensor] = _Stream(scan.time, now, self._period, self._least_pace)
        elif scan.time in stream.recent:
            self.dropped += 1
            return
        else:
            stream.note(scan.time, now)
            self.pace = max(each.pace for each in self._streams.values())
        self._file(scan)

    def shift(self, sensor: str, seconds: float) -> None:
        """From now on, so much more is added to this sensor's stamps."""
        if stream := self._streams.get(sensor):
            stream.shift(seconds)
        scans = [scan for waiting in self._pending.values() for scan in waiting]
        self._pending, self._reached = {}, -(2**62)
        for scan in scans:
            self._file(replace(scan, time=scan.time + seconds) if scan.sensor == sensor else scan)

    def forget(self, sensor: str) -> None:
        """Its next stamp will have nothing to do with its last."""
        self._streams.pop(sensor, None)

    def _file(self, scan: Scan) -> None:
        due = scan_index(scan.time, self._period)
        self._reached = max(self._reached, due)
        index = due if self.index is None else max(due, self.index + 1)
        waiting = len(self._pending.get(index, ()))
        is_newest = scan.time == self._streams[scan.sensor].stamp
        if index - due > (self._newest_late if is_newest else self._most_late):
            self.dropped += 1
            self.too_late = scan.sensor, (index - due) * self._period
            return
        if waiting >= MOST_SCANS * len(self._sensors):
            self.dropped += 1
            return
        self._pending.setdefault(index, []).append(scan)
        if len(self._pending) > MOST_BACKLOG + 1:
            self._earliest = sorted(self._pending)[1]
            self._skip_to(self._earliest)

    def announce(self, index: int, now: float) -> None:
        """A neighbour has started this update."""
        # To follow further than the lag would lose its own scans, and to leap would skip updates.
        if self._may_trail and self.is_fed(now):
            reached = math.floor(self.clock(now) / self._period)
            following = max(reached, reached if self.index is None else self.index) + 1
            index = min(index, reached + self._most_late - 1, following)
        if self.index is None or index > self.index:
            self._announced.setdefault(index, now)

    def offset(self, index: int, now: float) -> float:
        """Seconds by which a neighbour's update is off this node's time; 0 if it is plausible."""
        time, latest = index * self._period, self.clock(now)
        if self.index is None:
            earliest = min((stream.stamp for stream in self._streams.values()), default=math.nan)
        else:
            earliest = self.index * self._period
            if self.is_adrift():
                latest = max(earliest + (now - self.started) / self.pace, latest)
        if time > latest + self._most_ahead:
            return time - latest
        return time - earliest if time < earliest - self._most_behind else 0.0

    def is_fed(self, now: float) -> bool:
        """Whether scans are coming, however late."""
        return any(
            now - each.arrival < SILENT_INTERVALS * max(each.interval, self._period) * each.pace
            for each in self._streams.values()
        )

    def is_adrift(self) -> bool:
        """Whether the node has no live sensor, and so takes its time from its neighbours."""
        time = -math.inf if self.index is None else self.index * self._period
        return all(self._is_silent(stream, time) for stream in self._streams.values())

    def plan(self) -> tuple[int, float] | None:
        """The next update and the steady time from which it may start; None if none is due."""
        # A late scan waits in the next update, but does not start it: two nodes with late sensors
        # would push each other on.
        if not (wanted := [*(k for k in self._pending if k <= self._reached), *self._announced]):
            return None
        index = min([*wanted, *self._pending])
        if self.index is not None:
            empty = index - self.index - 1
            if (
                empty < MOST_EMPTY_UPDATES
                and empty * self.duration < MOST_BEHIND * self._period * self.pace
            ):
                index = self.index + 1
        index = max(index, self._earliest)
        if (ahead := max(self._announced, default=index)) >= index + MOST_BEHIND:
            index = ahead
        heard = min((at for k, at in self._announced.items() if k >= index), default=math.inf)
        time = index * self._period
        passed = {n for n, s in self._streams.items() if s.stamp >= time - STAMP_TOLERANCE}
        others = [name for name in self._sensors if name not in passed]
        earliest = -math.inf
        if others and len(self._sensors) > 1:
            # At a centre the first sensor to reach it announces it, and one that has been silent
            # may yet bring a scan of the same instant.
            heard = self.due(index)
            earliest = heard + STAMP_TOLERANCE
        return index, max([earliest, *(self._ready(name, time, heard) for name in others)])

    def due(self, index: int) -> float:
        """The steady time at which an update fell due, here or at a neighbour."""
        time = index * self._period
        live = [stream for stream in self._streams.values() if not self._is_silent(stream, time)]
        return min([self._announced.get(index, math.inf), *(s.reaches(time) for s in live)])

    def start(self, index: int, now: float) -> list[Scan]:
        """The scans of this update, in an order that does not depend on their arrival."""
        self._skip_to(index)
        self.index, self.started = index, now
        self.count += 1
        self._announced = {k: at for k, at in self._announced.items() if k > index}
        return sorted(self._pending.pop(index, ()), key=lambda scan: (scan.time, scan.sensor))

    def _ready(self, sensor: str, time: float, heard: float) -> float:
        """When to stop waiting for this sensor, given when a neighbour was first `heard`."""
        stream = self._streams.get(sensor)
        patience = self.pace * (1.0 if self.count else FIRST_PATIENCE)
        follow = heard + self._follow_wait * patience
        if stream is None:
            return -math.inf if self.count >= SILENT_INTERVALS else follow
        if self._is_silent(stream, time):
            return -math.inf
        passed = stream.reaches(time)
        if stream.stamp + EARLIEST_SCAN * stream.interval <= time:  # one more scan may be coming
            passed += self._period * stream.pace
        return min(passed + self._wait * patience, follow)

    def _is_silent(self, stream: _Stream, time: float) -> bool:
        return time - stream.stamp > SILENT_INTERVALS * max(stream.interval, self._period)

    def _skip_to(self, index: int) -> None:
        for old in [k for k in self._pending if k < index]:
            self.dropped += len(self._pending.pop(old))
