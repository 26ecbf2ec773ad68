"""The returns of a moving sensor's scan that its scenery does not explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.motion.free_space import RANGE_ERROR, FreeSpace
from vmot_ros.sensing.preprocessing.neighbours import quick_tree, surface_normals, within
from vmot_ros.sensing.preprocessing.voxels import cell_keys, voxel_downsample
from vmot_ros.types import BoolArray, FloatArray, IntArray

LEAST_LOOKS = 2  # that must have seen a place empty
FRESH_AGE = 0.25  # s in which a walker goes farther than the margin
FRESH_LOOKS = 3  # the newest of that age; all must agree, which on a flickering thing they do not
NEAR_REACH = 0.5  # of the sensor's range, within which even dark things give returns
DRIFT_SHARE = 0.05  # of the way between two scans, by which their poses may disagree
BEARING_STEP = math.radians(0.25)  # returns closer in bearing count as one
CLUE_REACH = 2.0  # m from any sign of motion, beyond which new returns need no second look
WALL_STEP = 0.2  # m between the places that give a wall's line
WALL_PLACES = 5
WALL_REACH = 2.0  # m, within which they must all lie
WALL_DEPTH = 0.08  # m from that line, within which a return is on the wall
WALL_SHIFT = 0.5  # m by which a wall may seem to have moved


@dataclass(frozen=True, eq=False)
class Cells:
    """One scan's returns, sorted into cells in the frame that stands still."""

    side: float  # m
    points: FloatArray  # (2, returns) or (3, returns)
    cell: IntArray  # (returns,)
    keys: IntArray  # (cells,), ascending
    places: FloatArray  # (2, cells) or (3, cells), the mean of each cell's returns

    @classmethod
    def of(cls, points: FloatArray, side: float) -> "Cells":
        keys, cell = np.unique(cell_keys(points, side), return_inverse=True)
        sums = np.array([np.bincount(cell, weights=row) for row in points])
        return cls(side, points, cell, keys, sums / np.bincount(cell))


@dataclass(frozen=True, eq=False)
class DynamicCandidates:
    """The cells that may be targets, with what earlier scans saw there."""

    look: FreeSpace  # of this scan
    side: float  # m, of a cell
    rows: IntArray  # (n,), among the scan's cells
    places: FloatArray  # (2, n) or (3, n)
    others: FloatArray  # the places of the scan's other cells
    to_scenery: FloatArray  # (n,), m; may be infinite beyond WALL_SHIFT
    proven: BoolArray  # (n,), earlier scans proved it empty
    claimed: BoolArray  # earlier scans claimed so
    fresh: BoolArray  # all of the last few did
    near: BoolArray  # so close to the sensor that most surfaces give a return
    return_cells: IntArray  # (returns,), the candidate cell of each of their returns
    return_bearings: IntArray  # the same number for all returns of one upright fan of beams


def find_candidates(
    cells: Cells,
    on_scenery: BoolArray,
    scenery: cKDTree,
    stirred: FloatArray,
    looks: Sequence[FreeSpace],
    now: FreeSpace,
    margin: float,
) -> DynamicCandidates:
    """The cells that lie off the scenery, and near some sign of motion.

    `on_scenery` says which cells are themselves scenery; those close to it are found here.

    `stirred` are the places at which something has lately moved, gone or been waiting.
    """
    places, rows = cells.places, np.flatnonzero(~on_scenery)
    ranges = np.linalg.norm(places[:, rows] - now.origin[:, None], axis=0)
    allowed = cells.side + ranges * (RANGE_ERROR + now.blur)
    farthest = allowed.max(initial=WALL_SHIFT)
    distances = scenery.query(places[:, rows].T, distance_upper_bound=farthest)[0]
    rows, distances = rows[distances > allowed], distances[distances > allowed]
    proven, claimed, fresh = _seen_empty(places[:, rows], looks, now, margin)

    others = np.ones(len(cells.keys), dtype=bool)
    others[rows] = False
    kept = within(places[:, rows], np.hstack([stirred, places[:, rows[claimed]]]), CLUE_REACH)
    on_wall = _continues_wall(places[:2, rows[kept]], places[:2].compress(others, axis=1))
    kept[kept] = ~on_wall | (proven & (distances >= WALL_SHIFT))[kept]
    others[rows] = ~kept
    rows = rows[kept]

    index = np.full(len(cells.keys), -1)
    index[rows] = np.arange(len(rows))
    returns = np.flatnonzero(index[cells.cell] >= 0)
    x, y = cells.points[:2, returns] - now.origin[:2, None]
    return DynamicCandidates(
        now,
        cells.side,
        rows,
        places[:, rows],
        places.compress(others, axis=1),
        distances[kept],
        proven[kept],
        claimed[kept],
        fresh[kept],
        np.hypot(*(places[:2, rows] - now.origin[:2, None])) < NEAR_REACH * now.reach,
        index[cells.cell[returns]],
        np.rint(np.arctan2(y, x) / BEARING_STEP).astype(np.int64),
    )


def _seen_empty(
    places: FloatArray, looks: Sequence[FreeSpace], now: FreeSpace, margin: float
) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which places earlier scans proved empty; claimed empty; and all of late claimed empty."""
    proofs, claims = np.zeros((2, len(looks), places.shape[1]), dtype=bool)
    for row, look in enumerate(looks):
        slack = margin + DRIFT_SHARE * math.dist(look.origin, now.origin)
        proofs[row], claims[row] = look.shows_empty(places, slack, now.blur, slack)
    old = sum(look.time <= now.time - FRESH_AGE for look in looks)
    fresh = claims[:old][-FRESH_LOOKS:].sum(axis=0) == FRESH_LOOKS
    return proofs.sum(axis=0) >= LEAST_LOOKS, claims.sum(axis=0) >= LEAST_LOOKS, fresh


def _continues_wall(places: FloatArray, scenery: FloatArray) -> BoolArray:
    """Which of (2, n) places lie in line with a straight piece of the scenery beside them."""
    on_wall = np.zeros(places.shape[1], dtype=bool)
    if not places.size or not scenery.size:
        return on_wall
    tree = quick_tree(voxel_downsample(scenery, WALL_STEP))
    distances, nearest = tree.query(places.T, WALL_PLACES, distance_upper_bound=WALL_REACH)
    rows = np.isfinite(distances[:, -1])
    patches = tree.data[nearest[rows]]
    normals, flat = surface_normals(patches)
    depths = np.einsum("ni,ni->n", normals, places.T[rows] - patches.mean(axis=1))
    on_wall[rows] = flat & (np.abs(depths) < WALL_DEPTH)
    return on_wall
