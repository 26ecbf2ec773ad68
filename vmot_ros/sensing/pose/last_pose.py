"""A sensor's pose after the last that was sent, from how its scans have shifted since.

A localiser such as AMCL speaks only after each quarter of a metre, and so is silent while its robot
is parked, which may be a little beyond the last pose.
"""

import math
from collections import deque

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import from_pose, transform
from vmot_ros.sensing.places import Planar
from vmot_ros.sensing.pose.icp import Sample
from vmot_ros.sensing.preprocessing.neighbours import quick_tree
from vmot_ros.sensing.preprocessing.voxels import at_most, is_upright, one_in_each_cell
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.types import FloatArray, Pose

KEPT_SCANS = 100  # among which that of a pose's stamp is looked for
KEPT_POINTS = 4_000  # of each
SAME_TIME = 0.15  # s between a pose and the scan that is taken to be seen from it
SCENERY_CELL = 0.05  # m
LEAST_FIT = 0.4  # the share of a scan that must lie on what was seen from the last pose
SIGMAS = 0.1, 0.1  # m and rad, of the motion in one scan
MOST_SHIFT, MOST_TURN = 0.6, 0.6  # m and rad from the last pose; beyond, a new one is overdue


class LastPose:
    """Carries a sensor's last pose forward by laying its scans on those from that pose.

    Points within `min_range` metres may be of the robot itself, and are left out.
    """

    def __init__(self, min_range: float) -> None:
        self._min_range = min_range
        self._scans: deque[tuple[float, FloatArray]] = deque(maxlen=KEPT_SCANS)
        self._pose_time = math.nan
        self._scenery: cKDTree | None = None  # as seen at that time, around the sensor
        self._motion = Planar()  # since then, as it was estimated last

    def note(self, time: float, reading: Reading) -> None:
        """Keep a scan, since a pose may yet come for its time."""
        if self._scans and time < self._scans[-1][0]:
            self._scans.clear()
            self._pose_time = math.nan
        if not reading.objects:
            self._scans.append((time, at_most(reading.points, KEPT_POINTS)))

    def estimate_pose(
        self, reading: Reading, pose_time: float, pose: FloatArray, *, is_latched: bool
    ) -> FloatArray | None:
        """The (4, 4) pose of a reading that is later than the last `pose`, if the scans show it.

        A pose that `is_latched` may be from before the first scan, which is then seen from it.
        """
        if pose_time != self._pose_time:
            self._pose_time, self._motion = pose_time, Planar()
            self._scenery = self._seen_from(pose_time, pose, reading.planar, is_latched)
        if self._scenery is None:
            return None
        sample = Sample(self._outline(at_most(reading.points, KEPT_POINTS), pose, reading.planar))
        motion, fit = sample.aligned(self._motion, self._scenery, *SIGMAS)
        if not fit > LEAST_FIT * len(sample):
            return None
        if abs(motion.shift) > MOST_SHIFT or abs(motion.yaw) > MOST_TURN:
            self._scenery = None  # a wrong place may look alike, so wait for the next pose
            return None
        self._motion, shift = motion, (motion.shift.real, motion.shift.imag, 0.0)
        moved = from_pose(Pose(yaw=motion.yaw)) @ pose
        moved[:3, 3] = pose[:3, 3] + shift
        return moved

    def _seen_from(
        self, time: float, pose: FloatArray, is_planar: bool, is_latched: bool
    ) -> cKDTree | None:
        if not self._scans:
            return None
        nearest, points = min(self._scans, key=lambda scan: abs(scan[0] - time))
        if abs(nearest - time) > SAME_TIME and not (is_latched and time < self._scans[0][0]):
            return None
        return quick_tree(one_in_each_cell(self._outline(points, pose, is_planar), SCENERY_CELL))

    def _outline(self, points: FloatArray, pose: FloatArray, is_planar: bool) -> FloatArray:
        """(2, n) offsets from the sensor, along the world's axes, of all but floor and ceiling."""
        ranges = np.linalg.norm(points, axis=0)
        points = points.compress((ranges > self._min_range) & (ranges <= MAX_COORDINATE), axis=1)
        offsets = transform(pose, points) - pose[:3, 3:]
        return offsets[:2] if is_planar else offsets[:2, is_upright(offsets)]
