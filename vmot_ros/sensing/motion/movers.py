"""Which of the returns that the scenery does not explain are of things that move.

Returns that lie close together are one thing. A return from behind a place proves that the place
is empty. A beam with no return only claims so, since it may have met something dark or slanted,
and what rests on such beams must also stand free and have a target's size.
"""

import numpy as np

from vmot_ros.sensing.motion.candidates import WALL_SHIFT, DynamicCandidates
from vmot_ros.sensing.motion.voxel_map import SETTLE_TIME, Verdict, VoxelMap
from vmot_ros.sensing.preprocessing.neighbours import groups, quick_tree, spans, within
from vmot_ros.types import BoolArray, FloatArray, IntArray

THING_GAP = 0.3  # m between two returns of one thing
WIDEST_TARGET = 1.5  # m, of a thing that is followed where no space was proven empty
TARGET_REACH = 0.6  # m from the evidence, within which a thing moves as a whole
LEAST_BEARINGS = 3  # of a thing that starts to move; fewer may be a post that beams can miss
TRAIL_TIME = 0.3  # s for which a place that has been left counts as evidence
TRAIL_REACH = 0.5  # m from such a place to the thing that left it
LEAST_STEP = 0.1  # m, the same at least; a voxel with a return beside it has only been missed
LEAST_TRAIL = 2  # cells
EDGE_ON_RATIO = 0.3  # width over depth, below which a thing may be a wall that beams glance off
LEAST_TRAVEL = 0.4  # m that a thing must have gone, to stay foreground when it stops


class _Things:
    """The candidate cells, grouped into things.

    Each method gives, for each cell, a figure of the thing that it belongs to.
    """

    def __init__(self, cells: DynamicCandidates) -> None:
        self._cells, self._link = cells, max(THING_GAP, 1.5 * cells.side)
        self._thing = groups(cells.places, self._link)
        self.compact = _widths(cells.places, self._thing) <= WIDEST_TARGET

    def total(self, values: FloatArray | IntArray | BoolArray) -> FloatArray:
        return np.asarray(np.bincount(self._thing, weights=values), np.float64)[self._thing]

    def any(self, values: BoolArray) -> BoolArray:
        return self.total(values) > 0

    def mean(self, values: FloatArray | BoolArray) -> FloatArray:
        return self.total(values) / np.bincount(self._thing)[self._thing]

    def greatest(self, values: FloatArray) -> FloatArray:
        greatest = np.full(len(values), -np.inf)
        np.maximum.at(greatest, self._thing, values)
        return greatest[self._thing]

    def is_broad(self, counted: BoolArray) -> BoolArray:
        """Whether the counted cells have returns at enough bearings."""
        cells, count = self._cells, len(self._thing)
        wanted = counted[cells.return_cells]
        pairs = cells.return_bearings[wanted] * count + self._thing[cells.return_cells[wanted]]
        return np.bincount(np.unique(pairs) % count, minlength=count)[self._thing] >= LEAST_BEARINGS

    def is_edge_on(self) -> BoolArray:
        x, y = self._cells.places[:2] - self._cells.look.origin[:2, None]
        turned = (x + 1j * y) * np.exp(-1j * np.arctan2(self.mean(y), self.mean(x)))
        return spans(turned.imag, self._thing) < EDGE_ON_RATIO * spans(turned.real, self._thing)

    def stands_free(self, asked: BoolArray, *others: FloatArray) -> BoolArray:
        """Whether it is asked about, and is compact even with those of `others` that it touches."""
        places, asked = self._cells.places, asked & self.compact
        if not asked.any():
            return asked
        around = np.hstack(others)
        around = np.hstack([places, around[:, within(around, places[:, asked], WIDEST_TARGET)]])
        return asked & (_widths(around, groups(around, self._link))[: len(asked)] <= WIDEST_TARGET)


def judge(
    cells: DynamicCandidates, voxels: VoxelMap, proven_gone: BoolArray, hold_time: float
) -> Verdict:
    """Which candidate cells move, and which hold a target that has stopped.

    `proven_gone` says which voxels this scan proves empty.
    """
    time, places, things = cells.look.time, cells.places, _Things(cells)
    left, successor = _trail(cells, voxels)

    def leaves(trail: BoolArray) -> BoolArray:
        return things.total(np.bincount(successor, trail[left], places.shape[1])) >= LEAST_TRAIL

    origins, was_moving, was_held = _ancestry(cells, voxels)
    has_gone_far = np.hypot(*(things.mean(row) for row in places[:2] - origins)) >= LEAST_TRAVEL
    is_known = things.mean(was_moving) > 0.5
    is_target = is_known & (has_gone_far | (things.mean(was_held) > 0.5))
    arrives = things.any(cells.fresh)
    goes_on = things.compact & (leaves(voxels.moving) | (arrives & is_target))

    # A wide thing close to the scenery is that scenery, from a pose that is a little off.
    displaced = ~things.compact & (things.mean(cells.to_scenery < WALL_SHIFT) > 0.5)
    enters = things.is_broad(cells.proven) & ~displaced
    recedes = leaves(proven_gone & ~voxels.settled(time)) & ~displaced
    solid = things.is_broad(np.ones(places.shape[1], dtype=bool)) & ~things.is_edge_on()
    moves = goes_on | (solid & (enters | recedes))

    appears = things.is_broad(cells.fresh & cells.near)
    moves |= things.stands_free(~moves & solid & appears, cells.others)
    shifts = leaves(~proven_gone) & things.any(cells.claimed & (cells.near | has_gone_far))
    shifts |= leaves(proven_gone)
    moves |= things.stands_free(~moves & solid & shifts, voxels.places[:, ~voxels.moving])

    # A thing that reaches far beyond the evidence is a target beside a newly seen wall.
    evidence = cells.claimed.copy()
    evidence[successor] = True
    sprawls = things.any(~within(places, places[:, moves & evidence], TARGET_REACH))
    moving = moves & (~sprawls | cells.proven)
    origins[:, moving & ~is_known] = places[:2, moving & ~is_known]

    walks = moving & is_target & (goes_on | arrives | recedes)
    stays, held_until = _waiting(cells, things, voxels, walks, hold_time)
    return Verdict(moving | stays, held_until, origins)


def _waiting(
    cells: DynamicCandidates, things: _Things, voxels: VoxelMap, walks: BoolArray, hold_time: float
) -> tuple[BoolArray, FloatArray]:
    """Which cells are of a target that has stopped, and up to which time each is to be held."""
    time = cells.look.time
    rows = np.flatnonzero((voxels.held_until >= time) & np.isinf(voxels.vacated_at))
    found, voxel = _nearest(cells, voxels, rows, 2 * cells.side)
    held = np.full(len(found), -np.inf)
    held[found] = voxels.held_until[voxel]
    stays = things.mean(found) > 0.5
    # A sensor that drives round someone sees ever new sides, but a hold must not spread to a wall.
    free = things.stands_free(stays | walks, cells.others)
    held = np.where(stays & free, things.greatest(held), -np.inf)
    held[walks & (free | cells.claimed)] = time + hold_time
    return stays & (free | found), held


def _trail(cells: DynamicCandidates, voxels: VoxelMap) -> tuple[IntArray, IntArray]:
    """The voxels that have just been left, and the nearest cell to each."""
    since = cells.look.time - voxels.vacated_at
    left = np.flatnonzero(
        (since >= 0) & (since <= TRAIL_TIME) & (voxels.last_hit >= voxels.vacated_at - SETTLE_TIME)
    )
    distances, successor = quick_tree(cells.places).query(voxels.places[:, left].T)
    moved = (distances > LEAST_STEP) & (distances < TRAIL_REACH)
    return left[moved], successor[moved]


def _ancestry(
    cells: DynamicCandidates, voxels: VoxelMap
) -> tuple[FloatArray, BoolArray, BoolArray]:
    """Where each cell's thing set out; whether a voxel near it moved; and whether that was held."""
    time, origins = cells.look.time, cells.places[:2].copy()
    new = ~voxels.settled(time) & (voxels.last_hit >= time - SETTLE_TIME)
    for kind in (~voxels.moving, voxels.moving):  # the later has the last word
        found, parents = _nearest(cells, voxels, np.flatnonzero(new & kind), TRAIL_REACH)
        origins[:, found] = voxels.origins[:, parents]
    held = found.copy()
    held[found] = voxels.held_until[parents] >= time
    return origins, found, held


def _nearest(
    cells: DynamicCandidates, voxels: VoxelMap, rows: IntArray, reach: float
) -> tuple[BoolArray, IntArray]:
    """Which cells have one of the voxels `rows` within reach, and for those the nearest."""
    tree = quick_tree(voxels.places[:, rows])
    distances, nearest = tree.query(cells.places.T, distance_upper_bound=reach)
    found = np.isfinite(distances)
    return found, rows[nearest[found]]


def _widths(places: FloatArray, thing: IntArray) -> FloatArray:
    """For each place, the diagonal of its thing's box on the ground."""
    return np.hypot(spans(places[0], thing), spans(places[1], thing))
