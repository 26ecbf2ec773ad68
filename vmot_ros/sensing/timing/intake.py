"""A data topic's readings, timed and put in order. Each frame on it counts as a device."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from vmot_ros.sensing.pose.last_pose import LastPose
from vmot_ros.sensing.preprocessing.deskew import LONGEST_SWEEP, is_credible
from vmot_ros.sensing.readers.messages import RESTART_JUMP
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sieve import Sieve
from vmot_ros.sensing.sources import Source
from vmot_ros.sensing.timing.stamps import Stamper
from vmot_ros.types import STAMP_TOLERANCE

MAX_FRAMES = 16  # on one topic; beyond them, the one that was heard longest ago is forgotten
STUCK_STAMPS = 5  # messages in a row with no newer stamp, from which that is reported
EARLIEST_STEP, LATEST_STEP = 0.9, 2.5  # of a device's last step, between which its next is expected
PERIOD_MEMORY = 4  # steps, of which the longest bounds a sweep
STAMP_GAP = 10 * STAMP_TOLERANCE  # s between scans that were stamped alike, or one is a repeat
RESTAMP_ADVICE = "set `stamps: arrival` in the sensor's input"

Report = Callable[[Source, str, str, float], None]  # the kind of a problem, its text, and `now`


class Device:
    """All that is kept of one frame's messages."""

    def __init__(self, source: Source, frame: str, settings: InputSettings, sieve: Sieve) -> None:
        self.source, self.frame, self.sieve = source, frame, sieve
        self.stamper = Stamper[Arrival](by_arrival=settings.stamps == "arrival")
        self.last_pose = LastPose(settings.min_range)
        self.newest, self.step = -math.inf, math.inf  # s, its last time and the gap before that
        self.steps: deque[float] = deque(maxlen=PERIOD_MEMORY)
        self.newest_arrival = math.nan
        self.stuck = 0


@dataclass(frozen=True, eq=False)
class Arrival:
    """One reading on its way to becoming a scan."""

    device: Device
    reading: Reading
    time: float  # s; the stamp, until the time has been settled
    came: float  # s, on the clock that stamps should be on
    deadline: float  # s, on the caller's steady clock


class ReadingQueue:
    """Gives each reading its time, and queues it in `waiting` in the order of those times."""

    def __init__(
        self, settings: InputSettings, new_sieve: Callable[[Source, str], Sieve], report: Report
    ) -> None:
        self._settings, self._new_sieve, self._report = settings, new_sieve, report
        self._devices: dict[str, Device] = {}  # the one that was heard last is last
        self._given = -math.inf  # s, the time of the last scan
        self.waiting: deque[Arrival] = deque()
        self.dropped = 0

    @property
    def devices(self) -> list[Device]:
        return list(self._devices.values())

    def add(
        self, source: Source, frame: str, reading: Reading, stamp: float, came: float, now: float
    ) -> None:
        device = self._device(source, frame, now)
        item = Arrival(device, reading, stamp, came, now + self._settings.pose_wait)
        sweep, stamper = reading.sweep, device.stamper
        # A stamp marks the start of a sweep, and the message leaves at its end.
        lasted = sweep.end if sweep is not None and 0 < sweep.end <= LONGEST_SWEEP else 0.0
        self._settle(device, stamper.admit(item, stamp, came - lasted, now), now)
        if stamper.is_unstamped:
            text = "header.stamp is zero, so the time of arrival or recording is used"
            self._report(source, "unstamped", f"{text}; to confirm that, {RESTAMP_ADVICE}", now)

    def finish(self) -> None:
        """No more messages will come."""
        for device in self._devices.values():
            self._settle(device, device.stamper.finish(), math.inf)

    def is_early(self, item: Arrival) -> bool:
        """Whether another device is about to bring a scan that is no later."""
        return any(
            EARLIEST_STEP * other.step <= item.time - other.newest < LATEST_STEP * other.step
            or other.newest - item.time > RESTART_JUMP  # it has yet to follow a loop
            for other in self._devices.values()
            if other is not item.device and other.newest_arrival > item.came - RESTART_JUMP
        )

    def unique_time(self, item: Arrival) -> float:
        """The time for the oldest waiting scan. Of equal ones, the last keeps the stamp."""
        equal = sum(abs(other.time - item.time) < STAMP_TOLERANCE for other in self.waiting)
        time = item.time - STAMP_GAP * (equal - 1)
        if (
            len(self._devices) > 1
            and -STAMP_TOLERANCE < self._given - time < MAX_FRAMES * STAMP_GAP
        ):
            time = self._given + STAMP_GAP
        self._given = time
        return time

    def _device(self, source: Source, frame: str, now: float) -> Device:
        devices = self._devices
        if frame not in devices and devices and not self._settings.tf:
            text = (
                f'messages come in the frames "{next(reversed(devices))}" and "{frame}", which are '
                "taken to lie in the same place; set `tf: true` to place each"
            )
            self._report(source, "frames", text, now)
        devices[frame] = (
            devices.pop(frame)
            if frame in devices
            else Device(source, frame, self._settings, self._new_sieve(source, frame))
        )
        if len(devices) > MAX_FRAMES:
            del devices[next(iter(devices))]
        return devices[frame]

    def _settle(self, device: Device, timed: list[tuple[Arrival, float]], now: float) -> None:
        for item, time in timed:
            self._queue(replace(item, time=time), now)
        if device.stamper.stray is not None:
            self.dropped += 1
            self._report(device.source, "stray", f"scan dropped: {device.stamper.stray}", now)

    def _queue(self, item: Arrival, now: float) -> None:
        device, time = item.device, item.time
        if device.newest - RESTART_JUMP <= time <= device.newest:
            self._refuse(item, now)
            return
        step = abs(time - device.newest)
        # Stamps that are made on arrival bunch up, so one short step says nothing of the period.
        device.steps.append(step)
        if (sweep := item.reading.sweep) and not is_credible(sweep, max(device.steps)):
            item = replace(item, reading=replace(item.reading, sweep=None))
            if self._settings.tf or self._settings.pose_topic:
                text = (
                    f"the points claim to be from {sweep.start:.3g} to {sweep.end:.3g} s after the "
                    "stamp, so the sweep is not corrected; check time_increment or the time field"
                )
                self._report(item.device.source, "sweep", text, now)
        device.newest, device.step, device.newest_arrival, device.stuck = time, step, item.came, 0
        if self._settings.pose_topic is not None:
            device.last_pose.note(time, item.reading)
        place = len(self.waiting)
        while place and 0 < self.waiting[place - 1].time - time <= RESTART_JUMP:
            place -= 1
        self.waiting.insert(place, item)

    def _refuse(self, item: Arrival, now: float) -> None:
        device = item.device
        self.dropped += item.time < device.newest  # a repeat loses nothing
        device.stuck += 1
        if device.stuck >= STUCK_STAMPS:
            text = f"scans dropped: header.stamp does not advance beyond {device.newest:.3f}"
            if item.came > device.newest_arrival:  # else a simulated clock is paused
                text += f"; if the driver does not set it, {RESTAMP_ADVICE}"
            self._report(item.device.source, "stamp", text, now)
