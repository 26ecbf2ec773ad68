"""One sensor's messages in, world-frame scans out. It has no I/O, clock or thread."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from vmot_ros.core.types import FloatArray, Scan
from vmot_ros.errors import InputError
from vmot_ros.sensing.background import LearnedBackground
from vmot_ros.sensing.frames import Unavailable
from vmot_ros.sensing.geometry import invert
from vmot_ros.sensing.messages import READERS, RESTART_JUMP, Reading, frame_name, stamp_of
from vmot_ros.sensing.occupancy import MapBackground
from vmot_ros.sensing.placement import Locator, Placement, PoseAt
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.selection import project, select, within_limits
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sources import Source

MAX_WAITING = 100  # scans that wait for a pose
STUCK_STAMPS = 5  # messages in a row with no newer stamp, from which that is reported
LEVER = 5.0  # m, the range at which a turn of the sensor is measured against the margin


@dataclass(frozen=True, eq=False)
class _Waiting:
    source: Source
    time: float  # s, the stamp
    frame: str
    reading: Reading
    deadline: float  # s, on the caller's clock


class Pipeline:
    """`now` is any steady clock in seconds. It times waits and warnings; stamps do the rest."""

    def __init__(
        self, sensor: str, settings: InputSettings, world: str, fixed: PoseAt, problems: Problems
    ) -> None:
        self.dropped = 0  # messages of the data topic
        self._sensor, self._settings, self._problems = sensor, settings, problems
        self._locator = Locator(settings, world, fixed)
        self._waiting: deque[_Waiting] = deque()
        self._newest, self._stuck = -math.inf, 0
        self._map: MapBackground | None = None
        self._learned: LearnedBackground | None = None
        self._learned_at: FloatArray = np.eye(4)  # the sensor's pose when learning began
        self._learned_until = -math.inf

    def receive(self, source: Source, type_name: str, message: Any, now: float) -> list[Scan]:
        """Take one message of any source, and give the scans that it completes."""
        try:
            with np.errstate(all="ignore"):
                self._take(source, type_name, message, now)
        except InputError as error:
            self.dropped += source.role == "data"
            self._report(source, "invalid", f"message ignored: {error}", now)
        return self.tick(now)

    def tick(self, now: float) -> list[Scan]:
        """Give the scans whose pose has come, and drop those that have waited too long."""
        scans = []
        while self._waiting:
            oldest = self._waiting[0]
            try:
                with np.errstate(all="ignore"):
                    scan = self._convert(oldest, now)
                if scan is not None:
                    scans.append(scan)
            except (Unavailable, InputError) as error:
                in_time = now < oldest.deadline and len(self._waiting) <= MAX_WAITING
                if in_time and isinstance(error, Unavailable):
                    break
                self.dropped += 1
                self._report(oldest.source, "dropped", f"scan dropped: {error}", now)
            self._waiting.popleft()
        return scans

    def _take(self, source: Source, type_name: str, message: Any, now: float) -> None:
        if source.role == "data":
            self._queue(source, type_name, message, now)
        elif source.role == "map":
            self._map = MapBackground(message, self._settings.background_margin)
        elif source.role == "pose":
            frame, world = self._locator.add_pose(message), self._locator.world
            if frame != world:
                text = f'poses in "{frame}" are taken to be in the scenario\'s frame, "{world}"'
                self._report(source, "frame", text, now)
        else:
            for stamped in message.transforms:
                try:
                    self._locator.tree.add(stamped, static=source.role == "tf_static")
                except InputError as error:  # the others in the message may be the needed ones
                    self._report(source, "invalid", f"ignored {error}", now)

    def _queue(self, source: Source, type_name: str, message: Any, now: float) -> None:
        time = stamp_of(message)
        if self._newest - RESTART_JUMP <= time <= self._newest:
            self.dropped += time < self._newest  # a repeat loses nothing
            self._stuck += 1
            if self._stuck >= STUCK_STAMPS:
                text = f"scans dropped: header.stamp does not advance beyond {self._newest:.3f}"
                self._report(source, "stamp", text, now)
            return
        reading = READERS[type_name](message)
        self._newest, self._stuck = time, 0
        frame = frame_name(message.header.frame_id)
        if not frame and not reading.polar and not self._settings.tf:
            text = "header.frame_id is empty; the points are taken to be in the sensor's frame"
            self._report(source, "frame", text, now)
        deadline = now + self._settings.pose_wait
        self._waiting.append(_Waiting(source, time, frame, reading, deadline))

    def _convert(self, item: _Waiting, now: float) -> Scan | None:
        """None while the background is being learned: an empty scan would deny real targets."""
        settings = self._settings
        placement = self._locator.place(item.frame, item.time, polar=item.reading.polar)
        to_map = None
        if settings.map_topic is not None:
            if self._map is None:
                raise Unavailable(f"no map has come on {settings.map_topic}")
            to_map = self._locator.from_world(self._map.frame, item.time) @ placement.sensor
        reading = within_limits(item.reading, placement, settings)
        if self._map is not None and to_map is not None:
            reading = select(reading, self._map.foreground(reading.points, to_map))
        elif settings.background == "learned" or (
            settings.background == "auto" and not reading.objects
        ):
            learned = self._background(item, placement, now)
            reading = select(reading, learned.foreground(item.time, reading.points, reading.reach))
            if not learned.ready:
                return None
        return project(self._sensor, item.time, reading, placement, settings)

    def _background(self, item: _Waiting, placement: Placement, now: float) -> LearnedBackground:
        """The learned background, begun afresh if the stamps went back or the sensor moved."""
        margin = self._settings.background_margin
        change = invert(self._learned_at) @ placement.sensor - np.eye(4)
        turn = np.linalg.norm(change[:3, :3]) / math.sqrt(2)  # rad, while small
        if item.time < self._learned_until:
            self._learned = None
        elif self._learned is not None and np.linalg.norm(change[:3, 3]) + LEVER * turn > margin:
            self._learned = None
            text = (
                "the sensor moves, and gives no scans until it has stood still long enough to "
                "learn its background; set map_topic, or `background: none`"
            )
            self._report(item.source, "moved", text, now)
        if self._learned is None:
            self._learned = LearnedBackground(margin, self._settings.background_time)
            self._learned_at = placement.sensor
        self._learned_until = item.time
        return self._learned

    def _report(self, source: Source, kind: str, text: str, now: float) -> None:
        self._problems.report(
            f"{self._sensor} {source.role} {kind}", f"{source.topic}: {text}", now
        )
