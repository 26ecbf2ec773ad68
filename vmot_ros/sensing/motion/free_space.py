"""Where one sensor has seen empty space: its range images, read by the model of the sensor."""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.motion.clear_space import CLEAR_TIME, ClearSpace
from vmot_ros.sensing.motion.observation import Observation
from vmot_ros.sensing.motion.range_image import Grid, RangeImages, Viewpoint, has_neighbours
from vmot_ros.sensing.motion.sensor_model import SensorModel, Visibility
from vmot_ros.sensing.motion.voxel_map import VoxelMap
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray, IntArray

FEWEST_BEAMS = 20  # from which their spacing is measured
MORE_BEAMS = 3  # times as many in one scan, at which it is measured again
SPARSE_GRID = Grid(columns=180)
NEIGHBOUR_GAP = 0.15, 4.0  # m, and pixels' widths, between the ranges of neighbours on one surface
LEARNING_INTERVAL = 0.35  # s between two scans from which the model learns


class Past(NamedTuple):
    """What earlier scans saw at some places."""

    looks: Visibility  # (looks, places), the oldest first
    times: FloatArray  # s, of the looks
    ever: Visibility | None  # if the sensor stands still, as a ClearSpace has it
    known_since: float  # s, the time from which that is known


class FreeSpace:
    """Takes each scan in three steps: `project`, then `show` once its pose is known, then `keep`.

    `margin` is the error in metres that does not matter.
    """

    def __init__(self, margin: float) -> None:
        self._margin, self._model = margin, SensorModel(margin)
        self._images = RangeImages(SPARSE_GRID, margin)
        self._clear = ClearSpace()
        self._beams = 0  # of the scan to which the grid was fitted
        self._farthest = self._reach = 0.0  # m
        self._learned = -math.inf
        self._pixels: IntArray = np.empty(0, np.int64)
        self._image = np.empty((1, 0), np.float32)

    def project(self, scan: Observation) -> float:
        """Make the scan's image, and give the width in rad of the directions that have returns."""
        self._fit_grid(scan)
        returns, grid = scan.returns, self._images.grid
        self._pixels = grid.pixels(returns.azimuth, returns.elevation)
        self._image = self._images.image(self._pixels, returns.range)
        self._farthest = max(self._farthest, float(returns.range.max(initial=0.0)))
        self._reach = (
            scan.reach if math.isfinite(scan.reach) or scan.is_sparse else self._farthest + 1e-3
        )
        return np.count_nonzero(self._image.min(axis=0) < np.inf) * grid.step

    def is_solid(self, scan: Observation, rows: IntArray) -> BoolArray:
        """Which of these returns have a neighbour on their surface, as rain and dust have not."""
        ranges = scan.returns.range.take(rows)
        gaps = NEIGHBOUR_GAP[0] + NEIGHBOUR_GAP[1] * self._images.grid.step * ranges
        return has_neighbours(self._image, self._pixels.take(rows), ranges, gaps)

    def columns(self, rows: IntArray) -> IntArray:
        return self._pixels.take(rows) % self._images.grid.columns

    def show(self, scan: Observation, viewpoint: Viewpoint) -> None:
        grid = self._images.grid
        empty, blocked = (grid.pixels(b.azimuth, b.elevation) for b in (scan.empty, scan.blocked))
        self._images.show(viewpoint, self._image, empty, blocked)

    def keep(self, time: float, is_standing: bool) -> None:
        self._images.keep()
        if is_standing:
            self._clear.add(time, *self._images.present)
        else:
            self._clear = ClearSpace()

    def forget(self) -> None:
        self._images.forget()
        self._clear = ClearSpace()

    def now_at(self, time: float, voxels: VoxelMap) -> Visibility:
        """What the present scan shows of the voxels. The model learns from the scenery's."""
        sight = self._images.now_at(voxels.places)
        seen = self._model.judge(sight, self._reach)
        if not 0 <= time - self._learned < LEARNING_INTERVAL:
            self._model.learn(sight, seen, voxels.is_likely_scenery())
            self._learned = time
        return seen

    def past_at(self, scan: Observation, places: FloatArray, rows: IntArray, moved: float) -> Past:
        """Of the (3, n) places of these returns, for a sensor that last `moved` at that time."""
        ever, model = None, self._model
        if self._clear.is_known and moved < scan.time:
            sight = self._clear.at(self._pixels.take(rows), scan.returns.range.take(rows))
            ever = model.judge(sight, scan.reach)
        looks = model.judge(self._images.earlier_at(places), self._reach)
        return Past(looks, self._images.times, ever, moved + CLEAR_TIME - STAMP_TOLERANCE)

    def _fit_grid(self, scan: Observation) -> None:
        returns, empty = scan.returns, scan.empty
        beams = len(returns.x) + len(empty.x)
        if scan.is_sparse or beams < max(MORE_BEAMS * self._beams, FEWEST_BEAMS):
            return
        elevations = None if scan.is_flat else np.append(returns.elevation, empty.elevation)
        self._beams, grid = (
            beams,
            Grid.fitting(np.append(returns.azimuth, empty.azimuth), elevations),
        )
        if grid != self._images.grid:
            self._images, self._clear = RangeImages(grid, self._margin), ClearSpace()
