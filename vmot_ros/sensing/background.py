"""The static background of a sensor that stands still, learned from its own returns.

A return is foreground if it lies where the sensor has seen empty space, and no static cell is
near. The first test makes a wall background at once when a person steps away from before it. The
second covers surfaces that answer only now and then, and things that have been put down.
"""

import math

import numpy as np

from vmot_ros.core.types import STAMP_TOLERANCE, BoolArray, FloatArray, IntArray
from vmot_ros.sensing.grid import cell_keys, find, neighbour_steps

CLEAR_TIME = 1.0  # s for which a stretch of a ray must stay empty to count as empty space
CLEAR_SCANS = 3  # and the least number of scans
TRUSTED_REACH = 0.9  # of the sensor's range; beyond it, surfaces come and go by themselves
FORGET_TIME = 5.0  # s for which a static cell must be seen empty to be forgotten
HIDDEN_RATE = 0.05  # how fast time passes for a cell that lies behind something
LEAK_RATE = 0.2  # s of presence that a cell loses in one second of absence
SCENERY_WIDTH = 45  # degrees; no target so wide comes or goes between two scans
LONGEST_STEP = 1.0  # s that one scan can count for, so that a gap in the data teaches nothing

AZIMUTHS, ELEVATIONS = 360, 91  # rays of 1° by 2°
_NEIGHBOURS = neighbour_steps(3)


class LearnedBackground:
    """`margin` is the side of a cell in metres; a cell is static after `settle_time` seconds."""

    def __init__(self, margin: float, settle_time: float) -> None:
        self._margin, self._settle_time = margin, settle_time
        self._width = 0  # azimuths with a return, in the last scan that had any
        self._start()

    def _start(self) -> None:
        self.ready = False  # whether any space is known to be empty yet
        self._time: float | None = None
        self._window_start, self._window_scans = 0.0, 0
        self._nearest = np.full(AZIMUTHS * ELEVATIONS, np.inf)  # m by ray, in this window
        self._clear = np.zeros(AZIMUTHS * ELEVATIONS)  # m by ray, out to which space was empty
        # One entry for each cell that has had a return, by ascending key.
        self._keys: IntArray = np.empty(0, dtype=np.int64)
        self._rays: IntArray = np.empty(0, dtype=np.int64)
        self._ranges: FloatArray = np.empty(0)
        self._presence: FloatArray = np.empty(0)  # s; infinite for a static cell
        self._absence: FloatArray = np.empty(0)  # s since its last return

    def foreground(self, time: float, points: FloatArray, reach: float) -> BoolArray:
        """Learn from one scan's (3, n) points in the sensor's frame, and say which are new."""
        rays, ranges = _polar(points)
        # Blank scans from a sensor that spins up or drops out say nothing about empty space.
        width = np.count_nonzero(np.bincount(rays % AZIMUTHS))
        if not width and self._width >= SCENERY_WIDTH:
            return np.zeros(0, dtype=bool)
        if not self._width and width >= SCENERY_WIDTH:
            self._start()
        self._width = int(width) or self._width
        if self._time is None:
            self._time = self._window_start = time
        step, self._time = min(time - self._time, LONGEST_STEP), time
        nearest = np.full_like(self._nearest, np.inf)
        np.minimum.at(nearest, rays, ranges)
        self._update_clear_space(time, np.minimum(nearest, TRUSTED_REACH * reach))

        keys, cell = np.unique(cell_keys(points, self._margin), return_inverse=True)
        sample = np.empty(len(keys), dtype=np.int64)
        sample[cell] = np.arange(len(cell))
        # One return in empty space speaks for its cell: a person beside a post is not static.
        in_clear_space = np.zeros(len(keys), dtype=bool)
        in_clear_space[cell[ranges < self._clear[rays] - self._margin]] = True

        self._add_cells(keys, rays[sample], ranges[sample])
        hit = np.searchsorted(self._keys, keys)
        self._presence[hit] += np.where(in_clear_space, step, np.inf)
        self._presence[self._presence >= self._settle_time] = np.inf
        new = np.isfinite(self._presence[hit])
        _, near = find(self._keys[np.isinf(self._presence)], _NEIGHBOURS[:, None] + keys[new])
        new[new] = ~near.any(axis=0)
        self._age_cells(hit, nearest, step)
        return new[cell]

    def _update_clear_space(self, time: float, nearest: FloatArray) -> None:
        lasted = time - self._window_start >= CLEAR_TIME - STAMP_TOLERANCE
        if lasted and self._window_scans >= CLEAR_SCANS:
            np.maximum(self._clear, self._nearest, out=self._clear)
            self._nearest.fill(np.inf)
            self._window_start, self._window_scans, self.ready = time, 0, True
        np.minimum(self._nearest, nearest, out=self._nearest)
        self._window_scans += 1

    def _add_cells(self, keys: IntArray, rays: IntArray, ranges: FloatArray) -> None:
        new = ~find(self._keys, keys)[1]
        places = np.searchsorted(self._keys, keys[new])
        self._keys = np.insert(self._keys, places, keys[new])
        self._rays = np.insert(self._rays, places, rays[new])
        self._ranges = np.insert(self._ranges, places, ranges[new])
        self._presence = np.insert(self._presence, places, 0.0)
        self._absence = np.insert(self._absence, places, 0.0)

    def _age_cells(self, hit: IntArray, nearest: FloatArray, step: float) -> None:
        hidden = nearest[self._rays] < self._ranges - 2 * self._margin
        missed = np.where(hidden, HIDDEN_RATE * step, step)
        missed[hit] = self._absence[hit] = 0.0
        self._absence += missed
        self._presence -= LEAK_RATE * missed
        keep = (self._presence >= 0) & (self._absence < FORGET_TIME)
        self._keys, self._rays = self._keys[keep], self._rays[keep]
        self._ranges = self._ranges[keep]
        self._presence, self._absence = self._presence[keep], self._absence[keep]


def _polar(points: FloatArray) -> tuple[IntArray, FloatArray]:
    """The ray and the range of each of (3, n) points."""
    x, y, z = points
    level = x * x + y * y
    azimuth = np.rint(np.arctan2(y, x) * (AZIMUTHS / math.tau)).astype(np.int64) % AZIMUTHS
    from_zenith = np.arctan2(np.sqrt(level), z)
    elevation = np.rint(from_zenith * ((ELEVATIONS - 1) / math.pi)).astype(np.int64)
    return elevation * AZIMUTHS + azimuth, np.sqrt(level + z * z)
