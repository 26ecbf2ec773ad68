"""The cells in which a moving sensor has lately had returns, in a frame that stands still."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.types import BoolArray, FloatArray, IntArray

VOXEL_MEMORY = 8.0  # s after its last return for which a cell is kept; odometry drifts little in it
SETTLE_TIME = 0.7  # s after which a cell that nothing has moved in is scenery

_FIRST, _LAST, _VACATED, _HELD = range(4)
_ORIGIN = slice(4, 6)


@dataclass(frozen=True, eq=False)
class Verdict:
    """What one scan's cells were found to be."""

    moving: BoolArray  # (n,)
    held_until: FloatArray  # s, up to which a return there is a target that has stopped
    origins: FloatArray  # (2, n), m, where the thing began to move

    @classmethod
    def all_still(cls, places: FloatArray) -> "Verdict":
        count = places.shape[1]
        return cls(np.zeros(count, dtype=bool), np.full(count, -np.inf), places[:2].copy())

    def amend(self, rows: IntArray, part: "Verdict") -> None:
        self.moving[rows], self.held_until[rows] = part.moving, part.held_until
        self.origins[:, rows] = part.origins


class VoxelMap:
    """The cells that have lately had returns, each with its history. Keys ascend."""

    def __init__(self, dimensions: int) -> None:
        self._keys: IntArray = np.empty(0, dtype=np.int64)
        self.places: FloatArray = np.empty((dimensions, 0))  # of each cell's first return
        self._table: FloatArray = np.empty((6, 0))

    @property
    def moving(self) -> BoolArray:
        """Whose last return was foreground."""
        return np.isinf(self._table[_FIRST])

    @property
    def last_hit(self) -> FloatArray:
        return self._table[_LAST]

    @property
    def vacated_at(self) -> FloatArray:
        """When each was first seen empty since its last return; infinite if it has not been."""
        return self._table[_VACATED]

    @property
    def held_until(self) -> FloatArray:
        """Up to which time a return there is a target that has stopped."""
        return self._table[_HELD]

    @property
    def origins(self) -> FloatArray:
        return self._table[_ORIGIN]

    def settled(self, time: float) -> BoolArray:
        return self._table[_FIRST] <= time - SETTLE_TIME

    def find(self, keys: IntArray) -> tuple[IntArray, BoolArray]:
        return locate(self._keys, keys)

    def vacate(self, empty: BoolArray, time: float) -> None:
        self._table[_VACATED, empty] = np.minimum(self._table[_VACATED, empty], time)

    def keep(self, wanted: BoolArray) -> None:
        self._keys = self._keys[wanted]
        self.places = self.places.compress(wanted, axis=1)
        self._table = self._table.compress(wanted, axis=1)

    def add(self, time: float, keys: IntArray, places: FloatArray, verdict: Verdict) -> None:
        """Take one scan's cells, by ascending key."""
        new = ~self.find(keys)[1]
        slots = np.searchsorted(self._keys, keys[new])
        blank = np.array([[np.inf], [time], [np.inf], [-np.inf], [0.0], [0.0]])
        self._keys = np.insert(self._keys, slots, keys[new])
        self.places = np.insert(self.places, slots, places[:, new], axis=1)
        self._table = np.insert(self._table, slots, blank.repeat(len(slots), axis=1), axis=1)
        hit, table = np.searchsorted(self._keys, keys), self._table
        table[_FIRST, hit] = np.where(verdict.moving, np.inf, np.minimum(table[_FIRST, hit], time))
        table[_LAST, hit], table[_VACATED, hit] = time, np.inf
        table[_HELD, hit] = np.maximum(table[_HELD, hit], verdict.held_until)
        table[_ORIGIN, hit] = verdict.origins
