"""What goes into a tracker and what comes out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_COORDINATE, MAX_POINTS, MAX_TIME

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

CENTRE = "centre"  # name of the one node of centralised fusion
STAMP_TOLERANCE = 1e-6  # s; above the rounding of a Unix time in float64


class Pose(NamedTuple):
    """A sensor's place in the world frame, in metres and radians."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


@dataclass(frozen=True, eq=False)
class Scan:
    """All that one sensor saw at one time, in the world frame. No points: it saw nothing."""

    sensor: str
    time: float  # s
    points: FloatArray  # (n, 2), m
    covariances: FloatArray | None = None  # (n, 2, 2), m²; None or all zero: the sensor's noise
    scores: FloatArray | None = None  # (n,), 0 to 1; NaN: this detection has none
    pose: Pose | None = None  # None: the pose in the scenario

    def __post_init__(self) -> None:
        for name, shape in (("points", (2,)), ("covariances", (2, 2)), ("scores", ())):
            if (value := getattr(self, name)) is not None:
                array = np.asarray(value, dtype=np.float64)
                object.__setattr__(self, name, array if array.size else np.empty((0, *shape)))
        if cause := self._defect():
            raise InputError(f'scan of "{self.sensor}" at {self.time} s: {cause}')

    def take(self, rows: BoolArray) -> "Scan":
        """With only these points."""
        covariances = None if self.covariances is None else self.covariances[rows]
        scores = None if self.scores is None else self.scores[rows]
        return replace(self, points=self.points[rows], covariances=covariances, scores=scores)

    def _defect(self) -> str | None:
        if self.points.ndim != 2 or self.points.shape[1] != 2:
            return f"points have the shape {self.points.shape}, not (n, 2)"
        count = len(self.points)
        if not abs(self.time) <= MAX_TIME:
            return f"the time is not a number of seconds within ±{MAX_TIME:g}"
        if count > MAX_POINTS:
            return f"{count} points are more than the limit of {MAX_POINTS}"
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
        return math.sqrt(max((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy), 0.0)), math.sqrt(
            abs(yaw)
        )

    def applied_to(self, scan: Scan) -> Scan:
        """The scan with its points and its pose in the team's frame."""
        pose = scan.pose or self.reported
        places = np.vstack([pose[:2], scan.points]) - self.reported[:2]
        places = places @ rotation(self.offset.yaw).T + self.pose[:2]
        x, y = places[0].tolist()
        return replace(scan, points=places[1:], pose=Pose(x, y, pose.yaw + self.offset.yaw))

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

    def uncorrected(self, correction: Correction) -> "Estimate":
        """The tracks in the frame in which that sensor's reported pose is right."""
        back = rotation(-correction.offset.yaw)
        both = np.kron(np.eye(2), back)
        means = np.hstack([correction.undo(self.means[:, :2]), self.means[:, 2:] @ back.T])
        covariances, extents = both @ self.covariances @ both.T, back @ self.extents @ back.T
        return replace(self, means=means, covariances=covariances, extents=extents)


def rotation(angle: float) -> FloatArray:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def scan_index(time: float, period: float) -> int:
    """The k for which (k − 1) · period < time ≤ k · period."""
    return math.ceil((time - STAMP_TOLERANCE) / period)


def scan_time(index: int, period: float) -> float:
    """index · period, without the rounding that would print 0.3 as 0.30000000000000004."""
    return round(index * period, 9 if abs(index * period) < 1e6 else 6)
