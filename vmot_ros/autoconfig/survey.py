"""What a sample of a robot's messages shows of its sensors, be it from a bag or live."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vmot_ros.autoconfig.measures import range_errors
from vmot_ros.autoconfig.stillness import Stillness
from vmot_ros.errors import InputError
from vmot_ros.sensing.geometry import matrix_of, motion_of
from vmot_ros.sensing.pose.frames import FrameTree, Unavailable
from vmot_ros.sensing.pose.scan_odometry import BODY_RANGE
from vmot_ros.sensing.preprocessing.doppler import CLEAR_SPEED
from vmot_ros.sensing.preprocessing.voxels import at_most
from vmot_ros.sensing.readers.messages import frame_name, read, stamp_of
from vmot_ros.sensing.readers.objects import score_of
from vmot_ros.sensing.readers.reading import Reading, is_return
from vmot_ros.sensing.settings import (
    BOXES,
    IMAGE_BOXES,
    INPUT_TYPES,
    LASER_SCAN,
    POINT_CLOUD,
    RADAR_SCAN,
)
from vmot_ros.sensing.sources import CAMERA_INFO_TYPES, MAP_TYPES, POSE_TYPES, TF_TYPES, Role
from vmot_ros.types import FloatArray

# How many messages of a topic tell enough.
QUOTAS: dict[Role, int] = {
    "data": 60,
    "pose": 200,
    "map": 1,
    "calibration": 5,
    "tf": 3000,
    "tf_static": 200,
}
_KEPT_POINTS = 2_000  # of one message
# As radar drivers call it, the least doubtful first.
_DOPPLER_FIELDS = (
    "doppler", "dopplervelocity", "dopplerspeed", "vdoppler", "vdopplermps", "radialvelocity",
    "radialspeed", "velocityradial", "speedradial", "rangerate", "vr", "velocity", "speed", "v",
)  # fmt: skip


@dataclass
class Timing:
    """The stamps of one stream of messages, and the times at which they came, in seconds."""

    stamps: list[float] = field(default_factory=list)
    arrivals: list[float] = field(default_factory=list)

    def add(self, stamp: float, arrival: float) -> None:
        self.stamps.append(stamp)
        self.arrivals.append(arrival)

    @property
    def is_stuck(self) -> bool:
        return len(set(self.stamps)) < len(self.stamps) / 3

    @property
    def offset(self) -> float:
        """Seconds by which the stamps are ahead of the arrivals."""
        return float(np.median(np.subtract(self.stamps, self.arrivals)))

    @property
    def interval(self) -> float:
        """The usual seconds between two messages; NaN if they do not show it."""
        steps = np.diff(np.unique(self.arrivals if self.is_stuck else self.stamps))
        if not len(steps):
            return math.nan
        # The mean evens out jitter, once pauses and stray stamps are set aside.
        upper_quartile = np.sort(steps)[(len(steps) - 1) * 3 // 4]
        return float(steps[steps <= 1.5 * upper_quartile].mean())


@dataclass
class SensorSample:
    """What the first messages of a topic show of its sensor."""

    topic: str
    type_name: str
    frames: dict[str, Timing] = field(default_factory=dict)  # several sensors may share a topic
    points: list[FloatArray] = field(default_factory=list)  # (3, n) of each message, in its frame
    objects: list[FloatArray] = field(default_factory=list)  # likewise, of all that were watched
    has_objects: bool = False
    is_planar: bool = True
    reach: float = 0.0  # m, as a laser scanner states it
    half_angle: float = 0.0  # rad, of a laser scanner
    beam_step: float = 0.0  # rad, of a laser scanner
    doppler_field: str | None = None
    scores: list[float] = field(default_factory=list)
    classes: Counter[str] = field(default_factory=Counter)  # how many boxes have each
    range_errors: list[FloatArray] = field(default_factory=list)  # m, of each message
    near_points: list[FloatArray] = field(default_factory=list)  # (3, n), all that are close
    moving_points: list[FloatArray] = field(default_factory=list)  # (3, n), by their Doppler speeds
    stillness: Stillness = field(default_factory=Stillness)

    @property
    def frame(self) -> str:
        """The commonest."""
        return max(self.frames, key=lambda frame: len(self.frames[frame].stamps))

    @property
    def timing(self) -> Timing:
        return self.frames[self.frame]

    @property
    def has_doppler(self) -> bool:
        return self.type_name == RADAR_SCAN or self.doppler_field is not None

    @property
    def is_radar(self) -> bool:
        is_named = bool(words_of(f"{self.topic} {self.frame}") & {"radar", "mmwave"})
        return self.has_doppler or (is_named and self.type_name != LASER_SCAN)

    @property
    def is_camera(self) -> bool:
        return self.type_name == IMAGE_BOXES

    @property
    def lies_on_beams(self) -> bool:
        return not (self.has_objects or self.is_radar)

    def add(self, message: Any, arrival: float) -> None:
        if self.type_name == POINT_CLOUD and self.doppler_field is None:
            names = {re.sub(r"[\W_]", "", each.name.lower()): each.name for each in message.fields}
            self.doppler_field = next((names[n] for n in _DOPPLER_FIELDS if n in names), None)
        reading = self.watch(message, arrival)
        frame = frame_name(message.header.frame_id)
        self.frames.setdefault(frame, Timing()).add(stamp_of(message), arrival)
        points = reading.points[:, :: 1 + reading.points.shape[1] // _KEPT_POINTS]
        self.points.append(points[:, np.isfinite(points).all(axis=0) & points.any(axis=0)])
        self.has_objects, self.is_planar = reading.objects, self.is_planar and reading.planar
        self._measure(reading)
        if self.type_name == LASER_SCAN:
            last = message.angle_min + message.angle_increment * (len(message.ranges) - 1)
            self.half_angle = max(self.half_angle, abs(message.angle_min), abs(last))
            self.reach, self.beam_step = reading.reach, abs(message.angle_increment)
        elif self.type_name in (BOXES, IMAGE_BOXES):
            self.scores += [score_of(each) for box in message.detections for each in box.results]

    def watch(self, message: Any, arrival: float) -> Reading:
        """Read a message, note its objects, and see whether its sensor has moved."""
        with np.errstate(all="ignore"):
            reading = read(self.type_name, message, self.doppler_field, logit_scores=False)
        if reading.objects:
            self.objects.append(reading.points[:, is_return(reading.points)])
            self.classes.update(() if reading.classes is None else reading.classes.tolist())
        if (frame := frame_name(message.header.frame_id)) == next(iter(self.frames), frame):
            self.stillness.add(stamp_of(message) or arrival, reading, frame)
        return reading

    def _measure(self, reading: Reading) -> None:
        if reading.objects:
            return
        if reading.dopplers is not None:
            is_moving = is_return(reading.points) & (np.abs(reading.dopplers) >= CLEAR_SPEED)
            self.moving_points.append(at_most(reading.points[:, is_moving], _KEPT_POINTS))
        middle = max(reading.points.shape[1] - _KEPT_POINTS, 0) // 2
        run = reading.points[:, middle : middle + _KEPT_POINTS]
        self.range_errors.append(range_errors(run[:, is_return(run)]))
        squares = np.einsum("in,in->n", reading.points, reading.points)
        is_near = (squares > 0) & (squares < BODY_RANGE**2)
        self.near_points.append(at_most(reading.points[:, is_near], _KEPT_POINTS))


@dataclass
class PoseSample:
    """What the first messages of a topic of poses show."""

    topic: str
    type_name: str
    timing: Timing = field(default_factory=Timing)
    frame: str = ""
    body: str = ""  # the frame whose pose it is, if the message names it
    latest: FloatArray = field(default_factory=lambda: np.eye(4))

    def add(self, message: Any, arrival: float) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        self.latest = matrix_of(motion_of(pose.position, pose.orientation))
        self.frame = frame_name(message.header.frame_id)
        self.body = frame_name(getattr(message, "child_frame_id", ""))
        self.timing.add(stamp_of(message), arrival)


@dataclass
class TreeSample:
    """One tf topic with its static twin."""

    topic: str
    latest: FrameTree = field(default_factory=FrameTree)  # the same at any time
    moving: dict[str, Timing] = field(default_factory=dict)  # by child

    def add(self, message: Any, arrival: float, *, static: bool) -> None:
        for stamped in message.transforms:
            with suppress(InputError):
                self.latest.add(stamped, static=True)
                if not static:
                    child = frame_name(stamped.child_frame_id)
                    self.moving.setdefault(child, Timing()).add(stamp_of(stamped), arrival)

    def chain(self, frame: str) -> list[str]:
        """From the frame up to the root."""
        try:
            return self.latest.ancestry(frame)
        except Unavailable:
            return [frame]  # a loop places nothing


class Survey:
    """Samples the topics that may be sensors, poses, maps, calibrations or tf.

    Offer it each topic, and then give it messages of those that are `wanted`.
    """

    def __init__(self) -> None:
        self.types: dict[str, str] = {}  # of every topic
        self.wanted: dict[str, Role] = {}  # the topics of which more messages would be of use
        self.sensors: dict[str, SensorSample] = {}
        self.poses: dict[str, PoseSample] = {}
        self.trees: dict[str, TreeSample] = {}
        self.maps: dict[str, str] = {}  # each topic's frame
        self.calibrations: dict[str, Any] = {}  # each topic's last CameraInfo
        self.unusable: dict[str, str] = {}  # by topic: why
        self._counts: Counter[str] = Counter()

    def offer(self, topic: str, type_name: str) -> None:
        if topic in self.types:
            return
        self.types[topic] = type_name
        roles: Mapping[Role, tuple[str, ...]] = {
            "data": INPUT_TYPES,
            "pose": POSE_TYPES,
            "map": MAP_TYPES,
            "calibration": CAMERA_INFO_TYPES,
            "tf_static" if topic.endswith("_static") else "tf": TF_TYPES,
        }
        for role in (role for role, types in roles.items() if type_name in types):
            self.wanted[topic] = role
            self.unusable[topic] = "no message of it could be read"

    def add(self, topic: str, type_name: str, arrival: float, message: Any) -> None:
        if (role := self.wanted.get(topic)) is None or type_name != self.types[topic]:
            return
        try:
            self._take(role, topic, arrival, message)
        except InputError as error:
            if topic in self.unusable:
                self.unusable[topic] = str(error)
        else:
            self.unusable.pop(topic, None)
        self._counts[topic] += 1
        if self._counts[topic] >= QUOTAS[role]:
            del self.wanted[topic]

    def _take(self, role: Role, topic: str, arrival: float, message: Any) -> None:
        if role == "data":
            sensor = self.sensors.get(topic) or SensorSample(topic, self.types[topic])
            sensor.add(message, arrival)
            self.sensors[topic] = sensor
        elif role == "pose":
            pose = self.poses.get(topic) or PoseSample(topic, self.types[topic])
            pose.add(message, arrival)
            self.poses[topic] = pose
        elif role == "calibration":
            self.calibrations[topic] = message
        elif role == "map":
            self.maps[topic] = frame_name(message.header.frame_id)
        else:
            name = topic.removesuffix("_static")
            tree = self.trees.setdefault(name, TreeSample(name))
            tree.add(message, arrival, static=role == "tf_static")


def words_of(name: str) -> set[str]:
    """Of a topic's or a frame's name."""
    return set(re.findall(r"[a-z]+", name.lower()))


def kinship(topic: str, other: str) -> tuple[int, int]:
    """Greater for an `other` whose namespace shares more with the topic's, and adds less."""
    own, others = topic.split("/")[1:-1], other.split("/")[1:-1]
    differing = (i for i, (a, b) in enumerate(zip(own, others, strict=False)) if a != b)
    shared = next(differing, min(len(own), len(others)))
    return shared, shared - len(others)
