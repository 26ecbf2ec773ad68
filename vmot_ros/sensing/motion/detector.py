"""Which of a sensor's returns are of things that move, whether the sensor stands or drives."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.motion import matching
from vmot_ros.sensing.motion.candidates import Candidates, ScanVoxels, find_candidates
from vmot_ros.sensing.motion.clear_space import CLEAR_TIME
from vmot_ros.sensing.motion.free_space import FreeSpace
from vmot_ros.sensing.motion.holding import Verdict
from vmot_ros.sensing.motion.judge import Judge
from vmot_ros.sensing.motion.observation import Observation
from vmot_ros.sensing.motion.range_image import Viewpoint
from vmot_ros.sensing.motion.sensor_model import Visibility
from vmot_ros.sensing.motion.voxel_map import Marks, VoxelMap
from vmot_ros.sensing.pose.icp import Sample
from vmot_ros.sensing.pose.scan_odometry import ScanOdometry
from vmot_ros.sensing.preprocessing.neighbours import within
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, IntArray

LONGEST_STEP = 0.5  # s that one scan can count for, so that a gap in the data teaches nothing
SCENERY_WIDTH = math.radians(45)  # no target so wide comes or goes between two scans
LEAST_SOLID = 1 / 3  # the share of a dense cloud's returns that have neighbours, even in a storm
CLOUD_VOXEL = 1.5  # margins; a cloud would have too many of a scanner's size
LEAST_CLOUD_VOXELS = 3  # of a target in a cloud
DOUBTED_SHARE = 0.25  # of a scan's voxels that are new, from which a standing sensor is checked
BLUR_FADING = 0.9  # in each scan
RELEASE_REACH = 3.0  # gaps from a target, within which scenery that has gone was that target
LOST_TIME = 0.3  # s for which the pose may be wrong before learning starts afresh


class Motion(NamedTuple):
    """For each return of a scan."""

    is_foreground: BoolArray
    has_walked: BoolArray  # whether its target has gone so far that it is surely one


class MotionDetector:
    """Follows the segments that the scenery does not explain, and reports those that move.

    `margin` is the error in metres that does not matter. `hold_time` and `is_unposed` are as for
    the Holder and the ScanOdometry.
    """

    def __init__(
        self, size: TargetSize, margin: float, hold_time: float | None, is_unposed: bool
    ) -> None:
        self._size, self._margin, self._hold_time = size, margin, hold_time
        self.odometry, self._space = ScanOdometry(is_unposed), FreeSpace(margin)
        self._width = 0.0  # rad, of the last scan that had returns
        self.is_dense = True  # whether the last scan's returns lay side by side
        self.is_lost = False  # whether it made learning start afresh
        self._start(math.nan)

    def _start(self, time: float) -> None:
        self._map, self._judge = VoxelMap(), Judge(self._size, self._hold_time)
        self._space.forget()
        self._began = self._time = self._moved = time
        self._blur = 0.0  # rad, lately
        self._is_doubted = False
        self.is_ready = False  # whether an empty scan now means that nothing moves

    def detect(self, scan: Observation) -> Motion:
        """Learn from one scan, and say which of its returns move."""
        motion, time = Motion(*np.zeros((2, len(scan.is_object)), bool)), scan.time
        self.is_lost = False
        if self._is_blank(scan):
            self.odometry.follow(time, scan.pose, None, is_doubted=False)
            return motion
        voxels = self._locate(scan, self._solid_returns(scan))
        seen, is_standing = self._space.now_at(time, self._map), self.odometry.is_standing
        if self.is_dense and not is_standing and matching.contradicts(self._map, seen):
            self.odometry.distrust()
            if time - self._time > LOST_TIME:
                self._start(math.nan)
                self.is_lost = True
            return motion
        seconds, self._time = min(time - self._time, LONGEST_STEP), time
        self._map.age(seen, seconds, not is_standing)

        explores = time - self._moved < CLEAR_TIME
        finds_walls = explores and scan.is_flat and self.is_dense
        found = find_candidates(scan, voxels, self._map, self._size, finds_walls)
        marks = Marks.none(len(voxels.keys))
        if found:
            verdict = self._verdict(scan, seconds, voxels, found, seen)
            for whole, part in zip(marks, verdict.marks, strict=True):
                whole[found.rows] = part
            if np.count_nonzero(verdict.is_foreground):
                self._report(voxels, found, verdict, motion)
                self._release(found, verdict)
        self._is_doubted = found is not None and len(found.rows) > DOUBTED_SHARE * len(voxels.keys)
        self._map.add(time, voxels.keys, voxels.places, marks, explores)
        self._space.keep(time, is_standing)
        self.is_ready |= time - self._began >= CLEAR_TIME - STAMP_TOLERANCE
        return motion

    def _is_blank(self, scan: Observation) -> bool:
        """Whether the sensor has dropped out. One that has just spun up starts afresh."""
        width, before = self._space.project(scan), self._width
        has_spun_up = not scan.is_sparse and not before and width >= SCENERY_WIDTH
        if has_spun_up or math.isnan(self._began):
            self._start(scan.time)
        self._width = width or before
        return not scan.is_sparse and not width and before >= SCENERY_WIDTH

    def _solid_returns(self, scan: Observation) -> IntArray:
        """The objects' returns. Of a dense cloud, those of rain and dust are left out."""
        rows = scan.is_object.nonzero()[0]
        self.is_dense = not scan.is_sparse
        if scan.is_flat:
            return rows
        is_solid = self._space.is_solid(scan, rows)
        self.is_dense = bool(np.count_nonzero(is_solid) >= LEAST_SOLID * len(rows))
        return rows[is_solid] if self.is_dense else rows

    def _locate(self, scan: Observation, rows: IntArray) -> ScanVoxels:
        """Find the sensor's pose, and put these returns in their voxels by it."""
        odometry, time, gap = self.odometry, scan.time, self._size.gap
        points = np.array([axis.take(rows) for axis in scan.returns[:3]])

        def scene() -> tuple[Sample, cKDTree]:
            expected, movers = (
                odometry.pose.then(odometry.step),
                self._judge.follower.movers_at(time),
            )
            return matching.scene_of(points, scan.is_flat, expected, movers, gap, self._map)

        odometry.follow(time, scan.pose, scene if self.is_dense else None, self._is_doubted)
        self._moved = self._moved if odometry.is_standing else time
        (shift, yaw), blur = odometry.pose, odometry.blur(scan.is_deskewed)
        self._blur = max(blur, BLUR_FADING * self._blur)
        self._space.show(scan, Viewpoint(time, shift.real, shift.imag, scan.height, yaw, blur))
        columns = self._space.columns(rows) if self.is_dense else None
        side = max(self._margin * (1 if scan.is_flat else CLOUD_VOXEL), gap / 3)
        return ScanVoxels.of(rows, columns, points, odometry.pose, scan.height, side)

    def _verdict(
        self,
        scan: Observation,
        seconds: float,
        voxels: ScanVoxels,
        found: Candidates,
        seen: Visibility,
    ) -> Verdict:
        past = self._space.past_at(scan, found.places, voxels.sample[found.rows], self._moved)
        blur = self._blur * np.abs(found.ground_places - voxels.origin)
        verdict = self._judge.judge(
            scan.time, seconds, found, past, self._map, seen, blur, self.odometry.velocity
        )
        self._map.let_go(voxels.keys[found.rows[verdict.is_scrap]])
        if scan.is_flat:
            return verdict
        is_enough = (found.segments.sizes >= LEAST_CLOUD_VOXELS)[found.segments.labels]
        return verdict._replace(is_foreground=verdict.is_foreground & is_enough)

    def _report(
        self, voxels: ScanVoxels, found: Candidates, verdict: Verdict, motion: Motion
    ) -> None:
        has_walked = verdict.segments.has_walked[found.segments.labels]
        flags = np.zeros((2, len(voxels.keys)), bool)
        flags[:, found.rows] = verdict.is_foreground, verdict.is_foreground & has_walked
        for of_scan, of_voxels in zip(motion, flags, strict=True):
            of_scan[voxels.returns] = of_voxels.take(voxels.voxel)
        self.is_ready |= bool(np.count_nonzero(verdict.segments.is_target))

    def _release(self, found: Candidates, verdict: Verdict) -> None:
        """Take out of the scenery what has turned out to be a target."""
        known, reach = self._map, RELEASE_REACH * self._size.gap
        if len(ids := verdict.segments.ids[verdict.is_found & found.outlines.stands_free]):
            known.release((known.is_scenery & np.isin(known.owners, ids)).nonzero()[0])
        if len(gone := known.has_gone().nonzero()[0]):
            is_target = verdict.segments.is_target[found.segments.labels]
            targets = found.places[:2, verdict.is_foreground & is_target]
            known.release(gone[within(known.places[:2, gone], targets, reach)])
