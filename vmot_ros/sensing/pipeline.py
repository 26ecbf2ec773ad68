"""One sensor's messages in, world-frame scans out. It has no I/O, clock or thread."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.sensing.motion.occupancy import MapBackground
from vmot_ros.sensing.pose.frames import Unavailable
from vmot_ros.sensing.pose.placement import Locator, Origin, Placement, PoseAt
from vmot_ros.sensing.preprocessing.deskew import deskew
from vmot_ros.sensing.preprocessing.doppler import clearly_moving, over_ground
from vmot_ros.sensing.preprocessing.projection import objects_scan, points_scan
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.readers.messages import RESTART_JUMP, frame_name, read, stamp_of
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.returns import ReturnsListener
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sieve import Sieve
from vmot_ros.sensing.sizes import ANY_SIZE, TargetSize
from vmot_ros.sensing.sources import Source
from vmot_ros.sensing.timing.intake import RESTAMP_ADVICE, Arrival, ReadingQueue
from vmot_ros.tracking.measurement.classes import named
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray, Pose, Scan, rotation

MAX_WAITING = 100  # scans that wait for a pose


class Pipeline:
    """Turns the messages of one sensor's topics into scans.

    `now` is any steady clock in seconds. It times waits and warnings; stamps do the rest.
    The scans of a sensor with an `origin` stay in its own frame.
    """

    def __init__(
        self,
        sensor: str,
        settings: InputSettings,
        world: str,
        fixed: PoseAt,
        problems: Problems,
        *,
        logit_scores: bool = False,
        size: TargetSize = ANY_SIZE,
        origin: Origin = None,
        class_names: Mapping[str, str] | None = None,
        on_returns: ReturnsListener | None = None,
    ) -> None:
        self._on_returns = on_returns
        if isinstance(origin, Pose):
            settings = replace(settings, mask=tuple(_seen_from(origin, s) for s in settings.mask))
        self._sensor, self._settings, self._problems = sensor, settings, problems
        self._logit_scores, self._class_names = logit_scores, class_names
        self._locator = Locator(settings, world, fixed, origin)
        self._size = size
        self._intake = ReadingQueue(settings, self._new_sieve, self._report)
        self._now = 0.0
        self._map: MapBackground | None = None
        self._dropped = 0
        self._pose_stamp = math.nan  # of the last message of tf or of the pose topic
        self.is_beyond_poses = False  # whether the last scan was placed after the last pose
        self.arrivals: list[float] = []  # s, of the message of each scan that was given last

    @property
    def dropped(self) -> int:
        """Messages of the data topic."""
        return self._dropped + self._intake.dropped

    def receive(
        self, source: Source, type_name: str, message: Any, now: float, arrival: float | None = None
    ) -> list[Scan]:
        """Take one message of any source, and give the scans that it completes.

        `arrival` is on the clock that stamps should be on. By default it is `now`, as in a bag.
        """
        try:
            with np.errstate(all="ignore"):
                self._take(source, type_name, message, now, now if arrival is None else arrival)
        except InputError as error:
            self._dropped += source.role == "data"
            self._report(source, "invalid", f"message ignored: {error}", now)
        return self.tick(now)

    def tick(self, now: float) -> list[Scan]:
        """Give the scans whose pose has come, and drop those that have waited too long.

        An infinite `now` is the end of a recording.
        """
        self._now, self.arrivals = now, []
        if now == math.inf:
            self._intake.finish()
        scans, waiting = [], self._intake.waiting
        while waiting:
            oldest = waiting[0]
            may_wait = now < oldest.deadline and len(waiting) <= MAX_WAITING
            if may_wait and self._intake.is_early(oldest):
                break
            try:
                with np.errstate(all="ignore"):
                    scan = self._convert(oldest, may_wait)
                if scan is not None:
                    scans.append(scan)
                    if self._on_returns is not None and not oldest.reading.objects:
                        self._on_returns(oldest.device.sieve.returns(scan.sensor, scan.time))
                    self.arrivals.append(oldest.came)
            except (Unavailable, InputError) as error:
                if isinstance(error, Unavailable) and may_wait:
                    break
                self._dropped += 1
                self._report(oldest.device.source, "dropped", f"scan dropped: {error}", now)
            waiting.popleft()
        for device in self._intake.devices if now == math.inf else ():
            device.sieve.diagnosis.finish()
        return scans

    def _take(self, source: Source, type_name: str, message: Any, now: float, came: float) -> None:
        if source.role == "data":
            field, frame = self._settings.doppler_field, frame_name(message.header.frame_id)
            reading = read(type_name, message, field, logit_scores=self._logit_scores)
            if self._class_names and reading.classes is not None:
                reading = replace(reading, classes=named(reading.classes, self._class_names))
            for kind, text in reading.complaints:
                self._report(source, kind, text, now)
            if not frame and not reading.polar and not self._settings.tf:
                text = "header.frame_id is empty; the points are taken to be in the sensor's frame"
                self._report(source, "frame", text, now)
            self._intake.add(source, frame, reading, stamp_of(message), came, now)
        elif source.role == "map":
            self._map = MapBackground(message, self._settings.background_margin)
        elif source.role == "pose":
            frame, world = self._locator.add_pose(message, came), self._locator.world
            self._pose_stamp = stamp_of(message)
            if frame != world and self._locator.origin is None:
                text = f'poses in "{frame}" are taken to be in the scenario\'s frame, "{world}"'
                self._report(source, "frame", text, now)
        else:
            for stamped in message.transforms:
                try:
                    self._locator.tree.add(stamped, static=source.role == "tf_static")
                except InputError as error:  # the others in the message may be the needed ones
                    self._report(source, "invalid", f"ignored {error}", now)
            if source.role == "tf" and len(message.transforms):
                self._pose_stamp = stamp_of(message.transforms[-1])

    def _convert(self, item: Arrival, may_wait: bool) -> Scan | None:
        """The scan of one reading. None while the background is being learned."""
        settings, device, whole = self._settings, item.device, item.reading
        self._locator.follow_tree(device.frame, polar=whole.polar, may_wait=may_wait)
        placement, velocity = self._place(item, may_wait)
        known_map = None
        if settings.map_topic is not None:
            if self._map is None:
                raise Unavailable(f"no map has come on {settings.map_topic}")
            known_map = self._map, self._locator.from_world(self._map.frame, item.time)
        if self.is_beyond_poses:
            whole = replace(whole, sweep=None)
        elif whole.sweep and (motion := self._locator.motion(device.frame, polar=whole.polar)):
            whole = deskew(whole, item.time, motion, may_wait=may_wait)
        speeds = partial(self._speeds, item, velocity)
        if (kept := device.sieve.sift(item.time, whole, placement, speeds, known_map)) is None:
            return None
        time = self._intake.unique_time(item)
        if whole.objects:
            return objects_scan(self._sensor, time, *kept)
        scan = points_scan(self._sensor, time, *kept, settings.thinning, self._size)
        device.sieve.diagnosis.check_points(scan, settings.learns(False) and known_map is None)
        return scan

    def _speeds(
        self, item: Arrival, velocity: FloatArray | None, reading: Reading, placement: Placement
    ) -> tuple[FloatArray, BoolArray]:
        assert reading.dopplers is not None
        if velocity is None:
            velocity = self._locator.velocity(item.device.frame, item.time, placement)
        speeds = over_ground(reading.dopplers, reading.points, velocity)
        return speeds, clearly_moving(speeds, velocity)

    def _new_sieve(self, source: Source, frame: str) -> Sieve:
        def report(kind: str, text: str) -> None:
            self._report(source, kind, text, self._now)

        return Sieve(frame_name(self._settings.frame or frame), self._settings, self._size, report)

    def _place(self, item: Arrival, may_wait: bool) -> tuple[Placement, FloatArray | None]:
        """Where the sensor was, and its velocity if that is not to be had from its poses."""
        locator, frame, polar = self._locator, item.device.frame, item.reading.polar
        self.is_beyond_poses = False
        try:
            return locator.place(frame, item.time, polar=polar), None
        except Unavailable as error:
            age = item.time - locator.newest_pose
            # A pose that is older than the wait is not just on its way.
            if not age > (self._settings.pose_wait + STAMP_TOLERANCE if may_wait else 0.0):
                raise Unavailable(f"{error}{self._advice(item)}") from None
            last, pose = locator.place(frame, locator.newest_pose, polar=polar), None
            if last.message is None:
                pose = item.device.last_pose.estimate_pose(
                    item.reading, locator.newest_pose, last.sensor, is_latched=locator.is_latched
                )
            if pose is None and age > self._settings.pose_hold:
                raise Unavailable(f"{error}{self._advice(item)}") from None
        self.is_beyond_poses = True
        return (last, np.zeros(3)) if pose is None else (last.moved_to(pose, frame, pose), None)

    def _advice(self, item: Arrival) -> str:
        """What may help a scan that has no pose."""
        offset = abs(item.time - item.came)
        if offset > RESTART_JUMP + 2 * abs(self._pose_stamp - item.came):
            cause = f"Its stamp is {offset:.3g} s from its arrival"
            return f". {cause}: if the driver has a clock of its own, {RESTAMP_ADVICE}"
        if item.time > self._locator.newest_pose:
            return ". If poses are sent only while the robot moves, set `pose_hold: .inf`"
        return ""

    def _report(self, source: Source, kind: str, text: str, now: float) -> None:
        self._problems.report(
            f"{self._sensor} {source.role} {kind}", f"{source.topic}: {text}", now
        )


def _seen_from(origin: Pose, shape: Polygon) -> Polygon:
    """A shape of the world frame, in the frame that lies at `origin`."""
    return Polygon((shape.vertices - origin[:2]) @ rotation(origin.yaw))
