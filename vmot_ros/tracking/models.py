"""What a tracker assumes about its sensors and its targets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, Literal

import numpy as np

from vmot_ros.numerics.linalg import pack
from vmot_ros.tracking.measurement.views import Polygon, View
from vmot_ros.types import FloatArray, IntArray, Pose

SensorKind = Literal["points", "detector"]
UNKNOWN: Final = "unknown"


@dataclass(frozen=True, eq=False)
class TargetResponse:
    """How one sensor sees one known target, where that differs from the sensor's own values."""

    target_rate: float | None = None
    noise: FloatArray | None = None  # (2, 2), m²


@dataclass(frozen=True, eq=False)
class SensorModel:
    """One sensor's statistics. A rate that is None is learned from the data."""

    noise: FloatArray  # (2, 2), m², world frame
    polar_noise: tuple[float, float] | None = None  # σ of range (m) and bearing (rad), not `noise`
    kind: SensorKind = "points"
    pose: Pose = field(default_factory=Pose)  # for scans that bring none
    target_rate: float | None = None  # points only: expected points per target per scan
    detection_probability: float | None = None  # for points, None is 1: nothing hides a target
    clutter_rate: float | None = None  # expected false points per scan
    area: View | None = None  # where clutter falls; None: the view, or else learned
    view: View | None = None  # None: the area, or else everywhere
    min_score: float = 0.0  # detections that score less are ignored
    even_score: float = 0.5  # the score at which a detection is as likely false as true
    score_gain: float = 1.0  # log-odds of being true, per log-odds of score
    responses: Mapping[int, TargetResponse] = field(default_factory=dict)  # by known target's id
    position_sigma: float = 0.0  # m per axis: how wrong its pose may be
    yaw_sigma: float = 0.0  # rad
    position_drift: float = 0.0  # m/√s: how fast that error walks
    yaw_drift: float = 0.0  # rad/√s
    own_frame: bool = False  # its node reports the tracks with the correction undone
    is_target: bool = False  # the others see it, so that its position is a landmark for them
    body_radius: float = 0.0  # m around it, within which the others' points are of its own body
    logit_scores: bool = False  # its files and messages give each score as its log-odds
    classes: tuple[str, ...] | None = None  # only detections of these are used; None: all
    doppler_sigma: float = 0.5  # m/s, of a point's radial speed about that of its object
    mask: tuple[Polygon, ...] = ()  # its input's: places that it does not see, though in view
    # Where the frame of its poses and points lies in the world; None: it is the world's.
    origin: Pose | Literal["unknown"] | None = None
    class_names: Mapping[str, str] = field(default_factory=dict)  # by a class's number
    is_camera: bool = False  # its input's: each box brings its own noise
    has_even_score: bool = False  # whether the scenario gives one

    @property
    def learns_scores(self) -> bool:
        """Whether what its scores mean is left to be learned."""
        is_given = self.has_even_score or self.even_score != SensorModel.even_score
        return self.kind == "detector" and self.score_gain > 0 and not is_given

    @property
    def coverage(self) -> View | None:
        """The shape that it sees: its view, or else its area. None is everywhere."""
        return self.view or self.area

    @cached_property
    def packed_noise(self) -> FloatArray:
        """(1, 3)."""
        return pack(self.noise[None])

    @property
    def is_unsure(self) -> bool:
        """Whether the error of its pose is to be learned."""
        return any((self.position_sigma, self.yaw_sigma, self.position_drift, self.yaw_drift))

    @property
    def is_corrected(self) -> bool:
        """Whether its node reports a correction of its pose."""
        return self.is_unsure or self.origin is not None

    def depth(self, places: FloatArray, pose: Pose) -> FloatArray:
        """About the metres by which each of (n, 2) places lies inside what it sees from `pose`."""
        view = self.coverage
        depths = view.depth(places, pose) if view else np.full(len(places), np.inf)
        for shape in self.mask:
            depths = np.minimum(depths, -shape.depth(places, pose))
        return depths

    def noise_at(self, points: FloatArray, pose: Pose) -> FloatArray:
        """Covariance (n, 2, 2) of a measurement at each of (n, 2) places, seen from `pose`."""
        if self.polar_noise is None:
            return np.broadcast_to(self.noise, (len(points), 2, 2))
        range_sigma, bearing_sigma = self.polar_noise
        dx, dy = (points - pose[:2]).T
        angle = np.arctan2(dy, dx)
        ray = np.column_stack([np.cos(angle), np.sin(angle)])
        along = ray[:, :, None] * ray[:, None, :]
        # The range's own error keeps the cross-range variance above zero at the sensor.
        across = bearing_sigma**2 * (dx * dx + dy * dy + range_sigma**2)
        return range_sigma**2 * along + across[:, None, None] * (np.eye(2) - along)


@dataclass(frozen=True)
class Sort:
    """What one sort of target in a mixed scene has in place of the TargetModel's own values."""

    acceleration_sigma: float
    speed_sigma: float
    extent_sigma: float
    separation: float
    min_quality: float
    coast_time: float
    personal_space: float


@dataclass(frozen=True)
class TargetModel:
    """How targets move, appear and go. None asks for a value that suits the period and noise."""

    acceleration_sigma: float = 1.0  # m/s^1.5, the σ of the constant-velocity model
    speed_sigma: float | None = None  # m/s per axis, of a target not yet seen
    extent_sigma: float = 0.0  # m, expected spread of an object's points about its centre
    separation: float = 0.0  # m, the least distance between two objects' centres
    birth_rate: float = 0.05  # new targets per period in one sensor's view
    confirm_probability: float = 0.99  # existence from which a track is reported
    confirm_time: float = 0.0  # s for which a track must have lived before it is reported
    min_quality: float = 0.0  # recent sum of its scores' log-odds that a reported track needs
    group_distance: float = 0.0  # m within which other tracks add to a track's quality
    coast_time: float | None = None  # s for which an unseen track is still reported
    memory_time: float | None = None  # s for which an unseen track keeps its id
    exit_time: float | None = None  # s for which one that is outside every view is still reported
    adaptive: bool = False  # expect what real scenes do: runs of misses, a full start, short stays
    personal_space: float = 0.0  # m within which two targets give way to each other
    sorts: tuple[Sort, ...] = ()  # of a mixed scene: people, cyclists and vehicles


@dataclass(frozen=True, eq=False)
class KnownTargets:
    """The prior that all nodes share in the paper's setting: no births and no deaths."""

    time: float  # s
    ids: IntArray  # (targets,), unique, from 0 to 2**53 − 1
    means: FloatArray  # (targets, 4): x, y, vx, vy
    covariances: FloatArray  # (targets, 4, 4)
    acceleration_sigmas: FloatArray  # (targets,)
