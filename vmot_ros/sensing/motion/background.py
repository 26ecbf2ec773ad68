"""The static background of a sensor that stands still, learned from its own returns.

A return is foreground if it lies where the sensor has seen empty space, and no static cell is
near. The first test makes a wall background at once when a person steps away from before it. The
second covers surfaces that answer only now and then, and things that have been put down.

By REP 117 only +Inf says that space is empty, but many drivers say so with NaN, 0 or an error
code, and clouds with no point at all. So a void ray is presumed to be empty, as long as what then
appears in it may be a target. It never shows that a surface has gone.
"""

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.sensing.motion.beams import Beams
from vmot_ros.sensing.motion.rays import AZIMUTHS, ELEVATIONS, TRUSTED_REACH, rays_and_ranges
from vmot_ros.sensing.preprocessing.neighbours import groups, spans, within
from vmot_ros.sensing.preprocessing.voxels import cell_keys, neighbour_steps
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray, IntArray

CLEAR_TIME = 1.0  # s for which a stretch of a ray must stay empty to count as empty space
CLEAR_SCANS = 3  # and the least number of scans
FORGET_TIME = 5.0  # s for which a static cell must be seen empty to be forgotten
HIDDEN_RATE = 0.05  # how fast time passes for a cell that lies behind something
LEAK_RATE = 0.2  # s of presence that a cell loses in one second of absence
SCENERY_WIDTH = 45  # degrees; no target so wide comes or goes between two scans
LONGEST_STEP = 1.0  # s that one scan can count for, so that a gap in the data teaches nothing
ESTABLISHED_TIME = 1.0  # s for which a static cell must have been seen, to outlast a void
TARGET_STEP = 0.6  # m from foreground, within which a thing that comes or goes may be that target
WALL_LINK, WALL_WIDTH = 0.3, 1.5  # m between two returns of one wall, and the least width of it

_NEIGHBOURS = neighbour_steps(3)


class LearnedBackground:
    """Tells a fixed sensor's new returns from its scenery, which it learns as it goes.

    `margin` is the side of a cell in metres; a cell is static after `settle_time` seconds.
    """

    def __init__(self, margin: float, settle_time: float) -> None:
        self._margin, self._settle_time = margin, settle_time
        self._width = 0  # azimuths with a return, in the last scan that had any
        self._start()

    def _start(self) -> None:
        self.ready = False  # whether any space is known to be empty yet
        self._time: float | None = None
        self._window_start, self._window_scans = 0.0, 0
        # In metres by ray. The first row presumes that void rays are empty; the second does not.
        self._nearest = np.full((2, AZIMUTHS * ELEVATIONS), np.inf, np.float32)  # in this window
        self._clear = np.zeros_like(self._nearest)  # out to which space was empty
        self._targets: FloatArray = np.empty((3, 0))  # the last scan's foreground cells
        # One entry for each cell that has had a return, by ascending key.
        self._keys: IntArray = np.empty(0, dtype=np.int64)
        self._rays: IntArray = np.empty(0, dtype=np.int64)
        self._places: FloatArray = np.empty((3, 0))
        self._sighted: FloatArray = np.empty(0)  # s for which it has had returns
        self._presence: FloatArray = np.empty(0)  # s; infinite for a static cell
        self._absence: FloatArray = np.empty(0)  # s since its last return

    def foreground(
        self, time: float, points: FloatArray, reach: float, beams: Beams | None = None
    ) -> BoolArray:
        """Learn from one scan's (3, n) points in the sensor's frame, and say which are new.

        Without `beams`, every ray that has no point is empty.
        """
        rays, ranges = rays_and_ranges(points)
        # Blank scans from a sensor that spins up or drops out say nothing about empty space.
        width = _width(rays)
        if not width and self._width >= SCENERY_WIDTH:
            return np.zeros(0, dtype=bool)
        if not self._width and width >= SCENERY_WIDTH:
            self._start()
        self._width = width or self._width
        if self._time is None:
            self._time = self._window_start = time
        step, self._time = min(time - self._time, LONGEST_STEP), time
        nearest, void = _reached(rays, ranges, beams)
        self._update_clear_space(time, np.minimum(nearest, TRUSTED_REACH * reach), void)

        keys, cell = np.unique(cell_keys(points, self._margin), return_inverse=True)
        sample = np.empty(len(keys), dtype=np.int64)
        sample[cell] = np.arange(len(cell))
        places = points[:, sample]
        # One return in empty space speaks for its cell: a person beside a post is not static.
        presumed, proven = np.zeros((2, len(keys)), dtype=bool)
        for is_clear, clear in zip((presumed, proven), self._clear, strict=True):
            is_clear[cell[ranges < clear[rays] - self._margin]] = True

        self._add_cells(keys, rays[sample], places)
        hit = np.searchsorted(self._keys, keys)
        self._sighted[hit] += step
        self._presence[hit] += np.where(presumed, step, np.inf)
        self._presence[self._presence >= self._settle_time] = np.inf
        new = np.isfinite(self._presence[hit])
        _, near = locate(self._keys[np.isinf(self._presence)], _NEIGHBOURS[:, None] + keys[new])
        new[new] = ~near.any(axis=0)
        if beams is not None and (doubted := new & ~proven).any():
            uncovered = self._uncovered(hit, doubted, planar=beams.planar)
            self._presence[hit[uncovered]], new[uncovered] = np.inf, False
        self._targets = places[:, new]
        self._age_cells(hit, nearest, void, step)
        return new[cell]

    def _update_clear_space(self, time: float, nearest: FloatArray, void: BoolArray) -> None:
        lasted = time - self._window_start >= CLEAR_TIME - STAMP_TOLERANCE
        if lasted and self._window_scans >= CLEAR_SCANS:
            np.maximum(self._clear, self._nearest, out=self._clear)
            self._nearest.fill(np.inf)
            self._window_start, self._window_scans, self.ready = time, 0, True
        np.minimum(self._nearest, nearest, out=self._nearest)
        self._nearest[1, void] = 0.0
        self._window_scans += 1

    def _uncovered(self, hit: IntArray, doubted: BoolArray, *, planar: bool) -> BoolArray:
        """Which cells that have appeared in void rays are scenery: those that come from nowhere,
        and are too wide for a target or close a gap in a wall."""
        places = self._places[:, hit]
        sudden = doubted & (self._sighted[hit] < ESTABLISHED_TIME)
        sudden[sudden] = ~within(places[:, sudden], self._targets, TARGET_STEP)
        if _width(self._rays[hit[sudden]]) >= SCENERY_WIDTH:
            return sudden
        if not (planar and sudden.any()):  # a floor would join all that stands on it
            return np.zeros_like(sudden)
        thing = groups(places, WALL_LINK)
        is_wide = np.linalg.norm([spans(row, thing) for row in places], axis=0) >= WALL_WIDTH
        return sudden & is_wide & np.isin(thing, thing[np.isinf(self._presence[hit])])

    def _add_cells(self, keys: IntArray, rays: IntArray, places: FloatArray) -> None:
        new = ~locate(self._keys, keys)[1]
        rows = np.searchsorted(self._keys, keys[new])
        self._keys = np.insert(self._keys, rows, keys[new])
        self._rays = np.insert(self._rays, rows, rays[new])
        self._places = np.insert(self._places, rows, places[:, new], axis=1)
        self._sighted = np.insert(self._sighted, rows, 0.0)
        self._presence = np.insert(self._presence, rows, 0.0)
        self._absence = np.insert(self._absence, rows, 0.0)

    def _age_cells(self, hit: IntArray, nearest: FloatArray, void: BoolArray, step: float) -> None:
        lost = void[self._rays] & (self._sighted >= ESTABLISHED_TIME) & np.isinf(self._presence)
        if lost.any() and self._targets.size:  # someone who had become background has walked off
            left = np.flatnonzero(lost)[within(self._places[:, lost], self._targets, TARGET_STEP)]
            self._sighted[left] = 0.0
        ranges = np.linalg.norm(self._places, axis=0)
        hidden = lost | (nearest[self._rays] < ranges - 2 * self._margin)
        missed = np.where(hidden, HIDDEN_RATE * step, step)
        missed[hit] = self._absence[hit] = 0.0
        self._absence += missed
        self._presence -= LEAK_RATE * missed
        keep = (self._presence >= 0) & (self._absence < FORGET_TIME)
        self._keys, self._rays = self._keys[keep], self._rays[keep]
        self._places, self._sighted = self._places.compress(keep, axis=1), self._sighted[keep]
        self._presence, self._absence = self._presence[keep], self._absence[keep]


def _reached(
    rays: IntArray, ranges: FloatArray, beams: Beams | None
) -> tuple[FloatArray, BoolArray]:
    """For each ray, the range of the nearest thing on it, and whether it is void."""
    nearest = np.full(AZIMUTHS * ELEVATIONS, np.inf)
    np.minimum.at(nearest, rays, ranges)
    if beams is None:
        return nearest, np.zeros(len(nearest), dtype=bool)
    void = np.isinf(nearest)
    void[rays_and_ranges(beams.passed)[0]] = False
    blocked = rays_and_ranges(beams.blocked)[0]
    blocked = blocked[void[blocked]]
    nearest[blocked], void[blocked] = 0.0, False
    return nearest, void


def _width(rays: IntArray) -> int:
    """The number of their azimuths."""
    return int(np.count_nonzero(np.bincount(rays % AZIMUTHS)))
