"""One device's way from a placed reading to the points that move."""

import math
from dataclasses import dataclass

import numpy as np

from vmot_ros.sensing.geometry import from_pose, invert, levelled_by
from vmot_ros.sensing.motion.detector import Motion, MotionDetector
from vmot_ros.sensing.motion.observation import Observation
from vmot_ros.sensing.places import Planar
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.ground import (
    HIGHEST_STEP,
    UPRIGHT_SAMPLES,
    Floor,
    find_floor,
    heights_above_ground,
    is_level,
)
from vmot_ros.sensing.preprocessing.polar import Polar, Singles, heading_of, levelling, turned
from vmot_ros.sensing.preprocessing.voxels import at_most, is_upright
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, FloatArray, Pose

FLOOR_INTERVAL = 1.0  # s between two searches for the floor, while it has not shown or may change
LEAST_TILT = math.radians(6)  # of the floor under a level sensor, which no road explains
LEVEL = math.radians(1.5)  # within which a pose takes its sensor to be level
STEEPEST_SCANNER = math.radians(30)  # the tilt beyond which a scanner's plane is not the ground's
LEAST_CLOUD_HEIGHT = 1.0  # m; in a thinner slice, floor and targets cannot be told apart
LEAST_CLEARANCE = 0.05  # m
SHORTEST_SWEEP = 1e-3  # s; a driver that claims less has not measured it

_NOWHERE = Polar.of(*np.empty((3, 0), np.float32))


@dataclass(frozen=True, eq=False)
class Found:
    """What was made of one reading's points."""

    motion: Motion
    is_object: BoolArray  # above the ground, and no higher than a target
    heights: Singles | None  # m above the ground, if that is known
    placement: Placement  # by the scans, if they are the odometry


class Foreground:
    """Levels the sensor, takes the ground away, and has the MotionDetector judge the rest.

    Readings are in the sensor's frame, which is called `frame`.
    """

    def __init__(self, frame: str, settings: InputSettings, size: TargetSize) -> None:
        self._frame, self._settings, self._size = frame, settings, size
        self._floor: Floor | None = None  # in the sensor's frame
        self._searched = self._time = -math.inf
        self._untilt: FloatArray | None = None  # (4, 4), in the sensor's frame
        self.tilt = 0.0  # rad by which a sensor that was said to be level is turned
        self.detector = self._new_detector()

    def level(self, time: float, reading: Reading, placement: Placement) -> Placement:
        """The placement, turned by the tilt of the floor if it takes the sensor to be level."""
        is_unsure = self._floor is None or not self.detector.odometry.is_standing
        is_due = is_unsure and not 0 <= time - self._searched < FLOOR_INTERVAL
        if is_due and not (reading.planar or reading.is_sparse):
            self._searched = time
            self._seek_floor(reading, placement.smooth[:3, :3])
        if (untilt := self._untilt) is None:
            return placement
        return placement.moved_to(placement.sensor @ untilt, self._frame, placement.smooth @ untilt)

    def find(
        self,
        time: float,
        reading: Reading,
        placement: Placement,
        is_wanted: BoolArray | None,
        is_moving: BoolArray | None,
    ) -> Found:
        """The masks are as for an Observation."""
        if time < self._time:
            self.detector = self._new_detector()
        self._time, pose, sweep = time, placement.smooth, reading.sweep
        turn, lies_flat = levelling(pose), abs(pose[2, 2]) > math.cos(STEEPEST_SCANNER)
        if is_flat := reading.is_sparse or (reading.planar and lies_flat):
            turn[2] = 0.0
        returns, empty, blocked = (
            _NOWHERE if each is None or not each.size else Polar.of(*turned(turn, each))
            for each in (reading.points, reading.empty_beams, reading.blocked_beams)
        )
        heights, is_object = None, np.ones(len(returns.x), bool)
        if self._floor is not None and not is_flat:
            floor = self._floor._replace(normal=turn @ self._floor.normal)
            heights = heights_above_ground(returns, floor, self._size.clearance)
            low, high = self._target_heights(placement.sensor[2, 3] - self._floor.depth)
            is_object = (heights > low) & (heights < high)
        elif (
            not (is_flat or self.detector.odometry.is_standing)
            and returns.z.size
            and np.ptp(returns.z) > LEAST_CLOUD_HEIGHT
        ):
            is_object = is_upright(np.array(returns[:3]))  # a ring on the floor would seem to move
        scan = Observation(
            time=time,
            pose=Planar(complex(pose[0, 3], pose[1, 3]), heading_of(pose)),
            height=0.0 if is_flat else pose[2, 3],
            returns=returns,
            empty=empty,
            blocked=blocked,
            reach=reading.reach,
            is_object=is_object,
            is_wanted=is_wanted,
            is_moving=is_moving,
            is_flat=is_flat,
            is_sparse=reading.is_sparse,
            is_deskewed=sweep is not None and sweep.end - sweep.start >= SHORTEST_SWEEP,
        )
        motion = self.detector.detect(scan)
        if self._settings.odometry == "scans":
            placement = self._as_matched(placement, scan.pose)
        return Found(motion, is_object, heights, placement)

    def _seek_floor(self, reading: Reading, turn: FloatArray) -> None:
        """The (3, 3) `turn` is the sensor's, as its poses have it."""
        points, known = turn @ at_most(reading.points, UPRIGHT_SAMPLES), self._floor
        floor = find_floor(points)
        if floor is None or (known and abs(floor.depth - known.depth) > HIGHEST_STEP):
            return
        self._floor = floor._replace(normal=floor.normal @ turn)
        tilt, is_said_level = (
            math.acos(min(floor.normal[2], 1)),
            np.abs(turn[2]).max() > math.cos(LEVEL),
        )
        if known is None and is_said_level and tilt > LEAST_TILT and is_level(points, floor):
            self.tilt, self._untilt = tilt, levelled_by(turn, floor.normal)
            self.detector = self._new_detector()

    def _new_detector(self) -> MotionDetector:
        settings, is_unposed = self._settings, self._settings.odometry == "scans"
        margin, hold_time = settings.background_margin, settings.background_time
        return MotionDetector(self._size, margin, hold_time, is_unposed)

    def _target_heights(self, ground: float) -> tuple[float, float]:
        """Above a `ground` at that z. The user's limits may ask for more than a usual target's."""
        settings, low, high = self._settings, self._size.clearance, self._size.tallest
        if settings.min_height is not None and settings.min_height > ground:
            low = min(low, max(settings.min_height - ground, LEAST_CLEARANCE))
        if settings.max_height is not None:
            high = max(high, settings.max_height - ground)
        return low, high

    def _as_matched(self, placement: Placement, given: Planar) -> Placement:
        old, new = (
            from_pose(Pose(shift.real, shift.imag, yaw))
            for shift, yaw in (given, self.detector.odometry.pose)
        )
        smooth = new @ invert(old) @ placement.smooth
        sensor = placement.sensor @ invert(placement.smooth) @ smooth
        return placement.moved_to(sensor, self._frame, smooth)
