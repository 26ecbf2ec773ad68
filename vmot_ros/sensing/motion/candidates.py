"""The voxels of one scan, and the segments of those that the scenery does not explain."""

import cmath
from dataclasses import dataclass

import numpy as np

from vmot_ros.sensing.motion.observation import Observation
from vmot_ros.sensing.motion.outlines import LEAST_BEAMS, WALL_REACH, Outlines, near_scenery
from vmot_ros.sensing.motion.voxel_map import History, VoxelMap
from vmot_ros.sensing.places import Places, Planar, as_places
from vmot_ros.sensing.preprocessing.polar import Singles
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.preprocessing.voxels import cell_keys, run_starts
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class ScanVoxels:
    """Some of one scan's returns in voxels, in the frame that stands still."""

    origin: complex  # the sensor's place
    returns: IntArray  # their rows in the scan
    columns: IntArray | None  # theirs in the range image, if they lie on beams
    voxel: IntArray  # of each
    keys: IntArray  # (voxels,), ascending
    sample: IntArray  # (voxels,), the row in the scan of a return in each
    places: FloatArray  # (3, voxels), of that return

    @classmethod
    def of(
        cls,
        returns: IntArray,
        columns: IntArray | None,
        points: Singles,
        pose: Planar,
        height: float,
        side: float,
    ) -> "ScanVoxels":
        """The (3, n) `points` are in the level frame of a sensor at this pose and height."""
        turn, (x, y, z) = cmath.rect(1, pose.yaw), points
        turned = np.array([turn.real * x - turn.imag * y, turn.imag * x + turn.real * y, z])
        placed = turned + np.array([[pose.shift.real], [pose.shift.imag], [height]])
        keys = cell_keys(placed, side)
        order = keys.argsort()
        keys, voxel = keys.take(order), np.empty_like(order)
        is_first = run_starts(keys)
        voxel[order], first = is_first.cumsum() - 1, order[is_first]
        voxels = keys[is_first], returns.take(first), placed.take(first, 1)
        return cls(pose.shift, returns, columns, voxel, *voxels)

    def any(self, of_scan: BoolArray) -> BoolArray:
        """Which voxels have one of these returns of the scan."""
        found = np.zeros(len(self.keys), bool)
        found[self.voxel[of_scan.take(self.returns)]] = True
        return found

    def beams(self, rows: IntArray, segments: Segments) -> FloatArray:
        """How many beams side by side meet each segment of these voxels."""
        if self.columns is None:
            return np.full(len(segments), float(LEAST_BEAMS))
        labels = np.full(len(self.keys), -1)
        labels[rows] = segments.labels
        labels = labels.take(self.voxel)
        pairs = np.sort((self.columns * len(segments) + labels)[labels >= 0])
        return np.bincount(pairs[run_starts(pairs)] % len(segments)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The voxels that may be a target's."""

    rows: IntArray  # among the scan's voxels
    places: FloatArray  # (3, candidates)
    ground_places: Places
    history: History
    is_dense: bool  # whether the returns lie on beams, so that a segment has an outline
    is_moving: BoolArray | None  # by its Doppler speed
    segments: Segments
    outlines: Outlines


def find_candidates(
    scan: Observation, voxels: ScanVoxels, known: VoxelMap, size: TargetSize, finds_walls: bool
) -> Candidates | None:
    """None if the scenery explains all.

    A sensor that moves sees ever new pieces of wall. If it `finds_walls`, they are segments of
    their own, so that one who walks along a wall is not taken for a part of it.
    """
    history = known.history(voxels.keys, scan.time)
    is_new = ~history.is_scenery
    asked = (is_new & ~history.is_held).nonzero()[0]
    is_new[asked] = ~known.touches_scenery(voxels.keys[asked], scan.is_flat)
    is_moving = None if scan.is_moving is None else voxels.any(scan.is_moving)
    if not len(rows := (is_new if is_moving is None else is_new | is_moving).nonzero()[0]):
        return None
    places, history = voxels.places.take(rows, 1), history.take(rows)
    scenery = known.scenery_near(places[:2], WALL_REACH if finds_walls else size.gap)
    is_beside, is_on_wall = near_scenery(places[:2], scenery, size.gap, finds_walls)
    is_on_wall &= ~history.is_held
    is_wanted = False if scan.is_wanted is None else scan.is_wanted[voxels.sample[rows]]
    ground_places = as_places(places)
    rays = ground_places - voxels.origin
    segments = Segments.of(np.array([rays.real, rays.imag]), size.gap, is_on_wall + 2 * is_wanted)
    outlines = Outlines.of(
        segments, rays, voxels.beams(rows, segments), is_beside, is_on_wall, size
    )
    is_moving = None if is_moving is None else is_moving[rows]
    is_dense = voxels.columns is not None
    return Candidates(rows, places, ground_places, history, is_dense, is_moving, segments, outlines)
