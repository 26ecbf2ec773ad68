"""Whether a sensor's scans show that it moves."""

import math

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.places import Planar
from vmot_ros.sensing.pose.icp import Sample, outline_of_cloud
from vmot_ros.sensing.pose.placement import OPTICAL
from vmot_ros.sensing.pose.scan_odometry import ScanOdometry
from vmot_ros.sensing.preprocessing.neighbours import quick_tree
from vmot_ros.sensing.preprocessing.voxels import at_most
from vmot_ros.sensing.readers.reading import Reading, is_return

INTERVAL = 0.15  # s, at least, between two scans that are looked at
REFERENCE_TIME = 3.0  # s for which later scans are matched against one
POINTS = 6_000  # of a cloud


class Stillness:
    """Matches one device's scans against an earlier one, until it plainly `moves`."""

    def __init__(self) -> None:
        self.moves = False
        self._odometry = ScanOdometry(is_unposed=False)
        self._reference: cKDTree | None = None
        self._time = self._reference_time = -math.inf

    def is_due(self, time: float) -> bool:
        return not (self.moves or 0 <= time - self._time < INTERVAL)

    def add(self, time: float, reading: Reading, frame: str) -> None:
        if reading.is_sparse or not self.is_due(time):
            return
        self._time, points = time, at_most(reading.points, POINTS)
        points = points.compress(is_return(points), axis=1)
        points = transform(OPTICAL, points) if "optical" in frame else points
        outline = points[:2] if reading.planar else outline_of_cloud(points)
        odometry, reference = self._odometry, self._reference
        scene = None if reference is None else lambda: (Sample(outline), reference)
        odometry.follow(time, Planar(), scene, is_doubted=True)
        self.moves = odometry.has_strayed
        if not 0 <= time - self._reference_time < REFERENCE_TIME:
            placed = odometry.pose.apply(outline[0] + 1j * outline[1])
            self._reference = quick_tree(np.array([placed.real, placed.imag]))
            self._reference_time = time
