"""A sensor's pose after the last that was sent, from how its scans have shifted since.

A localiser such as AMCL speaks only after each quarter of a metre, and so is silent while its robot
is parked, which may be a little beyond the last pose.
"""

import math
from collections import deque

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import shift_and_turn, transform
from vmot_ros.sensing.pose.icp import LEAST_MATCHES, aligned, sample
from vmot_ros.sensing.preprocessing.neighbours import quick_tree
from vmot_ros.sensing.preprocessing.voxels import at_most, voxel_downsample
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.types import FloatArray

KEPT_SCANS = 100  # among which that of a pose's stamp is looked for
KEPT_POINTS = 4_000  # of each
SAME_TIME = 0.15  # s between a pose and the scan that is taken to be seen from it
SCENERY_CELL = 0.1  # m
LEAST_FIT = 0.4  # the share of a scan that must lie on what was seen from the last pose
MOST_SHIFT, MOST_TURN = 0.6, 0.6  # m and rad from the last pose; beyond, a new one is overdue


class ScanOdometry:
    """Carries a sensor's last pose forward by laying its scans on those from that pose.

    Points within `min_range` metres may be of the robot itself, and are left out.
    """

    def __init__(self, min_range: float) -> None:
        self._min_range = min_range
        self._scans: deque[tuple[float, FloatArray]] = deque(maxlen=KEPT_SCANS)
        self._pose_time = math.nan
        self._scenery: cKDTree | None = None  # as seen at that time, in the world's frame
        self._last: FloatArray | None = None  # the pose that was estimated last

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
        starts = [] if self._last is None else [self._last]
        if pose_time != self._pose_time:
            self._pose_time, self._last = pose_time, None
            self._scenery = self._seen_from(pose_time, pose, 2 if reading.planar else 3, is_latched)
            starts.append(pose)
        points = self._valid(at_most(reading.points, KEPT_POINTS))
        if self._scenery is None or points.shape[1] < LEAST_MATCHES:
            return None
        points, scenery = sample(points), self._scenery
        tries = [aligned(start, points, scenery) for start in starts or [pose]]
        # One pass stays too close to its start for a robot that turns briskly.
        found, fit = aligned(max(tries, key=lambda each: each[1])[0], points, scenery)
        if fit < LEAST_FIT * points.shape[1]:
            return None
        shift, turn = shift_and_turn(pose, found)
        if shift > MOST_SHIFT or turn > MOST_TURN:
            self._scenery = None  # a wrong place may look alike, so wait for the next pose
            return None
        self._last = found
        return found

    def _seen_from(
        self, time: float, pose: FloatArray, dimensions: int, is_latched: bool
    ) -> cKDTree | None:
        if not self._scans:
            return None
        nearest, points = min(self._scans, key=lambda scan: abs(scan[0] - time))
        if abs(nearest - time) > SAME_TIME and not (is_latched and time < self._scans[0][0]):
            return None
        placed = transform(pose, self._valid(points))[:dimensions]
        return quick_tree(voxel_downsample(placed, SCENERY_CELL))

    def _valid(self, points: FloatArray) -> FloatArray:
        ranges = np.linalg.norm(points, axis=0)
        return points.compress((ranges > self._min_range) & (ranges <= MAX_COORDINATE), axis=1)
