"""What goes into a tracker and what comes out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.errors import InputError
from vmot_ros.limits import (
    MAX_BOX_SIZE,
    MAX_CLASS_LENGTH,
    MAX_COORDINATE,
    MAX_DOPPLER,
    MAX_POINTS,
    MAX_TIME,
)

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[np.str_]

CENTRE = "centre"  # name of the one node of centralised fusion
STAMP_TOLERANCE = 1e-6  # s; above the rounding of a Unix time in float64
# A box: its sides in m, the direction of its length in rad, and the z of its centre in m.
BOX_FIELDS = ("length", "width", "height", "heading", "z")
BOX_SIDES, BOX_HEADING = slice(0, 3), 3
MAX_OUTLINE = 100  # corners of a camera's view
_NO_BOX = np.full((1, len(BOX_FIELDS)), np.nan)
_POINT_SHAPES = {
    "points": (2,), "covariances": (2, 2), "scores": (), "dopplers": (),
    "boxes": (len(BOX_FIELDS),),
}  # fmt: skip


class Pose(NamedTuple):
    """A sensor's place in the world frame, in metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True, eq=False)
class CameraView:
    """What a camera sees of the ground, in the frame of its pose."""

    outline: FloatArray  # (n, 2), m: a convex polygon, or no corners if it sees none

    def __post_init__(self) -> None:
        object.__setattr__(self, "outline", outline := np.asarray(self.outline, np.float64))
        if outline.shape[1:] != (2,) or len(outline) > MAX_OUTLINE:
            raise InputError(f"a view's outline must be up to {MAX_OUTLINE} pairs of x and y")
        if not (np.abs(outline) <= MAX_COORDINATE).all():
            raise InputError(f"a corner of a view is not a number within ±{MAX_COORDINATE:g} m")


@dataclass(frozen=True, eq=False)
class Scan:
    """All that one sensor saw at one time, in the world frame. No points: it saw nothing."""

    sensor: str
    time: float  # s
    points: FloatArray  # (n, 2), m
    covariances: FloatArray | None = None  # (n, 2, 2), m²; None or all zero: the sensor's noise
    scores: FloatArray | None = None  # (n,), 0 to 1; NaN: this detection has none
    pose: Pose | None = None  # None: the pose in the scenario
    # (n,), m/s: speed over the ground along the ray from the pose, positive away; NaN: unknown
    dopplers: FloatArray | None = None
    classes: TextArray | None = None  # (n,); "": this detection has none
    boxes: FloatArray | None = None  # (n, 5): BOX_FIELDS; NaN: that value is unknown
    arrival: float | None = None  # s, on one clock for all sensors: when to replay it; None: `time`
    view: CameraView | None = None  # of a camera, which sees no more than this

    def __post_init__(self) -> None:
        for name, shape in _POINT_SHAPES.items():
            if (value := getattr(self, name)) is not None:
                array = np.asarray(value, dtype=np.float64)
                object.__setattr__(self, name, array if array.size else np.empty((0, *shape)))
        if self.classes is not None:
            if cause := next(filter(None, map(class_defect, map(str, self.classes))), None):
                raise InputError(f'scan of "{self.sensor}" at {self.time} s: {cause}')
            object.__setattr__(self, "classes", np.asarray(self.classes, dtype=np.str_))
        if cause := self._defect() or self._detail_defect():
            raise InputError(f'scan of "{self.sensor}" at {self.time} s: {cause}')

    @property
    def is_described(self) -> bool:
        return self.classes is not None or self.boxes is not None

    @property
    def replay_time(self) -> float:
        return self.time if self.arrival is None else self.arrival

    def take(self, rows: BoolArray | IntArray) -> "Scan":
        """With only these points."""
        columns = {name: getattr(self, name) for name in (*_POINT_SHAPES, "classes")}
        return replace(self, **{n: each[rows] for n, each in columns.items() if each is not None})

    def _detail_defect(self) -> str | None:
        count = len(self.points)
        for name, shape in (("dopplers", ()), ("classes", ()), ("boxes", (len(BOX_FIELDS),))):
            if (array := getattr(self, name)) is not None and array.shape != (count, *shape):
                return f"{name} have the shape {array.shape}, not {(count, *shape)}"
        if self.dopplers is not None and (np.abs(self.dopplers) > MAX_DOPPLER).any():
            return f"a Doppler speed is beyond ±{MAX_DOPPLER:g} m/s"
        if self.boxes is not None and not are_possible_boxes(self.boxes):
            return f"a box has a negative side, or a value beyond ±{MAX_BOX_SIZE:g}"
        return None

    def _defect(self) -> str | None:
        if self.points.ndim != 2 or self.points.shape[1] != 2:
            return f"points have the shape {self.points.shape}, not (n, 2)"
        count = len(self.points)
        if not abs(self.time) <= MAX_TIME >= abs(self.arrival or 0.0):
            return f"the time is not a number of seconds within ±{MAX_TIME:g}"
        if count > MAX_POINTS:
            return f"{count} points for the tracker are more than the limit of {MAX_POINTS}"
        if not (np.abs(self.points) <= MAX_COORDINATE).all():
            return f"a coordinate is not a number within ±{MAX_COORDINATE:g} m"
        if self.pose is not None and not all(abs(v) <= MAX_COORDINATE for v in self.pose):
            return f"the pose is not made of numbers within ±{MAX_COORDINATE:g}"
        if self.scores is not None and self.scores.shape != (count,):
            return f"{self.scores.size} scores do not match {count} points"
        if self.covariances is None:
            return None
        if self.covariances.shape != (count, 2, 2):
            return f"covariances have the shape {self.covariances.shape}, not ({count}, 2, 2)"
        if not (np.abs(self.covariances) <= MAX_COORDINATE**2).all():
            return "a covariance is not finite"
        xx, xy, _, yy = self.covariances.reshape(-1, 4).T
        if ((xx < 0) | (yy < 0) | (xy * xy > xx * yy * (1 + 1e-6))).any():
            return "a covariance is not positive semi-definite"
        return None


@dataclass(frozen=True, eq=False)
class Correction:
    """What is added to a sensor's reported pose. Its points turn with it, about its position."""

    time: float  # s, of the sensor's scan
    reported: Pose
    offset: Pose
    covariance: FloatArray  # (3, 3), of the offset

    @property
    def pose(self) -> Pose:
        """Where the sensor is taken to be."""
        return Pose(*map(sum, zip(self.reported, self.offset, strict=True)))

    @property
    def sigmas(self) -> tuple[float, float]:
        """Of the position along its least certain axis in m, and of the yaw in rad."""
        (xx, xy, _), (_, yy, _), (_, _, yaw) = self.covariance.tolist()
        widest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        return math.sqrt(max(widest, 0.0)), math.sqrt(abs(yaw))

    def applied_to(self, scan: Scan) -> Scan:
        """The scan with its points and its pose in the team's frame."""
        pose = scan.pose or self.reported
        places = np.vstack([pose[:2], scan.points]) - self.reported[:2]
        places = places @ rotation(self.offset.yaw).T + self.pose[:2]
        x, y = places[0].tolist()
        boxes = None if scan.boxes is None else turned(scan.boxes, self.offset.yaw)
        pose = Pose(x, y, pose.yaw + self.offset.yaw)
        return replace(scan, points=places[1:], pose=pose, boxes=boxes)

    def undo(self, points: FloatArray) -> FloatArray:
        """(n, 2) places of the team's frame, in that in which the reported pose is right."""
        return (points - self.pose[:2]) @ rotation(self.offset.yaw) + self.reported[:2]


@dataclass(frozen=True, eq=False)
class Estimate:
    """One node's confirmed tracks at one whole multiple of the period."""

    node: str  # a sensor's name, or CENTRE
    time: float  # s
    ids: IntArray  # (tracks,), ascending, below 2**53
    means: FloatArray  # (tracks, 4): x, y, vx, vy
    covariances: FloatArray  # (tracks, 4, 4)
    existence: FloatArray  # (tracks,), probability
    extents: FloatArray  # (tracks, 2, 2), m²; the spread of an object's points, noise aside
    corrections: Mapping[str, Correction] = field(default_factory=dict)  # of its unsure sensors
    classes: TextArray = field(default_factory=lambda: np.empty(0, np.str_))  # (tracks,); "": none
    boxes: FloatArray = field(default_factory=lambda: np.empty(0))  # (tracks, 5), as a Scan's
    # (tracks,), from 0 to 1: the higher, the likelier that it is a true target's; NaN: unknown
    scores: FloatArray = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.classes):
            object.__setattr__(self, "classes", np.zeros(len(self.ids), "U1"))
        if not len(self.boxes):
            object.__setattr__(self, "boxes", _NO_BOX.repeat(len(self.ids), 0))
        if len(self.scores) != len(self.ids):
            object.__setattr__(self, "scores", np.full(len(self.ids), np.nan))

    def uncorrected(self, correction: Correction) -> "Estimate":
        """The tracks in the frame in which that sensor's reported pose is right."""
        back = rotation(-correction.offset.yaw)
        both = np.kron(np.eye(2), back)
        means = np.hstack([correction.undo(self.means[:, :2]), self.means[:, 2:] @ back.T])
        covariances, extents = both @ self.covariances @ both.T, back @ self.extents @ back.T
        boxes = turned(self.boxes, -correction.offset.yaw)
        return replace(self, means=means, covariances=covariances, extents=extents, boxes=boxes)


def class_defect(name: str) -> str | None:
    """Why this cannot be the name of a class, if so."""
    if len(name) > MAX_CLASS_LENGTH:
        return f"a class's name is longer than the limit of {MAX_CLASS_LENGTH} characters"
    return (
        None if name.isprintable() else f"the class {name!r} has a character that cannot be shown"
    )


def are_possible_boxes(boxes: FloatArray) -> bool:
    """Whether (..., 5) boxes have no negative side and no absurd value. NaN is possible."""
    return not ((np.abs(boxes) > MAX_BOX_SIZE).any() or (boxes[..., BOX_SIDES] < 0).any())


def turned(boxes: FloatArray, angle: float) -> FloatArray:
    """(n, 5) boxes with `angle` added to their headings, which stay within ±π."""
    boxes, headings = boxes.copy(), boxes[:, BOX_HEADING] + angle
    boxes[:, BOX_HEADING] = np.arctan2(np.sin(headings), np.cos(headings))
    return boxes


def rotation(angle: float) -> FloatArray:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def scan_index(time: float, period: float) -> int:
    """The k for which (k − 1) · period < time ≤ k · period."""
    return math.ceil((time - STAMP_TOLERANCE) / period)


@lru_cache(maxsize=16)
def scan_time(index: int, period: float) -> float:
    """index · period, without the rounding that would print 0.3 as 0.30000000000000004."""
    return round(index * period, 9 if abs(index * period) < 1e6 else 6)
