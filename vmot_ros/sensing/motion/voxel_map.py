"""The voxels that have had returns, in a frame that stands still: the scenery, and all else."""

from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.sensing.motion.sensor_model import Visibility
from vmot_ros.sensing.preprocessing.neighbours import maybe_within
from vmot_ros.sensing.preprocessing.voxels import neighbour_steps
from vmot_ros.types import BoolArray, FloatArray, IntArray

SETTLE_TIME = 0.7  # s of returns after which a voxel that nothing has moved in is scenery
MOVING_MEMORY, STANDING_MEMORY = 8.0, 100.0  # s for which a voxel with no return is kept
TRAIL_TIME = 2.0  # s for which a place that has been left is kept, as evidence
GONE_TIME = 0.3  # s for which a voxel must be seen empty to count as gone
MISS_FADING = 0.7  # at each return in a held voxel; what is mostly missed is no target at rest
LEFT_TIME = 0.7  # s for which a target's resting place must be seen empty for it to have left
FORGET_TIME = 5.0  # s for which old scenery must be seen empty to be forgotten
VOID_RATE = 0.05  # how fast those two times pass in a void, since the surface may only be dark
# What has been in a voxel: anything; what stands free; a target; a target at rest.
PLAIN, LOOSE, TRAIL, HELD = range(4)

# The rows of the table, after the place.
_FIRST, _LAST, _DEADLINE, _OWNER, _USE, _MISSED, _ABSENT, _STALE = range(3, 11)
_AROUND = neighbour_steps(3)[9:18]  # keys are consecutive along x, so these are the runs' middles
_NO_KEY = np.array([np.iinfo(np.int64).max])


class History(NamedTuple):
    """What the map knows of some voxels."""

    first_hit: FloatArray  # s; now, for one that is unknown or that a target has passed through
    deadline: FloatArray  # s, from which a return makes it scenery; -inf for an unknown one
    is_held: BoolArray
    is_scenery: BoolArray

    def take(self, rows: IntArray) -> "History":
        return History._make(column.take(rows) for column in self)


class Marks(NamedTuple):
    """What one scan's voxels are to be entered as."""

    owners: IntArray  # the id of each one's segment; zero for none
    deadlines: FloatArray  # s; it is not to be scenery before
    uses: FloatArray  # from PLAIN to HELD

    @classmethod
    def none(cls, count: int) -> "Marks":
        return cls(np.zeros(count, np.int64), np.full(count, -np.inf), np.zeros(count))


class VoxelMap:
    """Keys ascend. Each voxel has the place of its first return, and the segment of its last."""

    def __init__(self) -> None:
        self._keys: IntArray = np.empty(0, np.int64)
        self._table: FloatArray = np.empty((_STALE + 1, 0))
        self._delays: FloatArray = np.empty(0)  # s, of each deadline unless this scan has a return
        self.is_scenery: BoolArray = np.empty(0, bool)

    @property
    def places(self) -> FloatArray:
        return self._table[:3]

    @property
    def first_hit(self) -> FloatArray:
        return self._table[_FIRST]

    @property
    def last_hit(self) -> FloatArray:
        return self._table[_LAST]

    @property
    def owners(self) -> FloatArray:
        return self._table[_OWNER]

    @property
    def stood_free(self) -> BoolArray:
        return self._table[_USE] > PLAIN

    @property
    def missed(self) -> FloatArray:
        """Seconds for which each has been seen empty since its last return."""
        return self._table[_MISSED]

    def is_likely_scenery(self) -> BoolArray:
        """Scenery, and what has had two returns and no sign of being a target."""
        table = self._table
        return self.is_scenery | ((table[_LAST] > table[_FIRST]) & (table[_USE] == PLAIN))

    def has_gone(self) -> BoolArray:
        """What has been seen empty for a while, and is not known to have been a target's."""
        table = self._table
        return (table[_MISSED] > GONE_TIME) & (self.is_scenery | (table[_USE] == LOOSE))

    def history(self, keys: IntArray, time: float) -> History:
        rows, is_known = locate(self._keys, keys)
        if not len(self._keys):
            return History(
                np.full(len(keys), time), np.full(len(keys), -np.inf), is_known, is_known
            )
        table, is_scenery = self._table, is_known & self.is_scenery.take(rows)
        uses = table[_USE].take(rows)
        return History(
            np.where(is_known & (uses < TRAIL), table[_FIRST].take(rows), time),
            np.where(is_known, table[_DEADLINE].take(rows), -np.inf),
            is_known & (uses == HELD) & ~is_scenery,
            is_scenery,
        )

    def touches_scenery(self, keys: IntArray, is_flat: bool) -> BoolArray:
        """Which keys are of a voxel of the scenery, or of one that touches it."""
        known = np.concatenate([self._keys[self.is_scenery], _NO_KEY])
        middles = (_AROUND[1::3] if is_flat else _AROUND)[:, None] + keys
        return (known.take(known.searchsorted(middles - 1)) <= middles + 1).max(axis=0)

    def scenery_near(self, places: FloatArray, reach: float) -> FloatArray:
        """The (2, m) places on the ground plane of all scenery within `reach` of (2, n) places."""
        scenery = self._table[:2].compress(self.is_scenery, 1)
        return scenery.compress(maybe_within(scenery, places, reach), 1)

    def age(self, seen: Visibility, seconds: float, is_moving: bool) -> None:
        """Let so many seconds pass, at the end of which a scan has `seen` the places."""
        table = self._table
        table[_STALE] += seconds / (MOVING_MEMORY if is_moving else STANDING_MEMORY)
        # Time counts towards becoming scenery only while a voxel may be occupied. A standing sensor
        # would have a return from it, so there even one that passers-by hide is taken not to be.
        is_doubtful = seen.proven[0] if is_moving else ~(seen.occupied[0] | (seen.void[0] > 0))
        self._delays = seconds * (is_doubtful & ~self.is_scenery & (table[_USE] != HELD))
        rows = seen.is_empty[0].nonzero()[0]
        uses = table[_USE].take(rows) * ~self.is_scenery.take(rows)
        absent = np.where(seen.proven[0, rows] | (uses == TRAIL), seconds, VOID_RATE * seconds)
        table[_ABSENT, rows] += absent
        table[_MISSED, rows] += np.where(uses == HELD, absent, seconds)
        if len(left := rows[(uses == HELD) & (table[_MISSED, rows] > LEFT_TIME)]):
            table[_USE, left], table[_DEADLINE, left] = TRAIL, table[_LAST, left] + 2 * TRAIL_TIME

    def release(self, rows: IntArray) -> None:
        """These were taken for scenery in error. They go, unless this scan has a return in them."""
        self._table[_STALE, rows], self.is_scenery[rows] = 1.0, False
        self._table[_DEADLINE, rows] = self._table[_LAST, rows] + SETTLE_TIME

    def let_go(self, keys: IntArray) -> None:
        """These voxels were held in error."""
        if not len(keys):
            return
        rows = self._keys.searchsorted(keys)
        self._table[_USE, rows], self._table[_DEADLINE, rows] = PLAIN, self._table[_LAST, rows]

    def add(
        self, time: float, keys: IntArray, places: FloatArray, marks: Marks, may_grow: bool
    ) -> None:
        """After `age`, take the scan's voxels, by ascending key, and forget those that have gone.

        One with no owner only touches the scenery, and is left out unless that `may_grow`.
        """
        table, (rows, is_known) = self._table, locate(self._keys, keys)
        hit = rows[is_known]
        table[_LAST, hit], self._delays[hit] = time, 0.0
        table[_DEADLINE] += self._delays
        table[_ABSENT, hit] = table[_STALE, hit] = 0.0
        table[_MISSED, hit] *= MISS_FADING * (table[_USE, hit] == HELD)
        given = (is_known & (marks.owners > 0)).nonzero()[0]
        table[_OWNER, rows[given]] = marks.owners[given]
        given = given[~self.is_scenery[rows[given]]]
        for row, values in ((_DEADLINE, marks.deadlines), (_USE, marks.uses)):
            table[row, rows[given]] = np.maximum(table[row, rows[given]], values[given])

        lasted = np.minimum(table[_LAST] - table[_FIRST], FORGET_TIME) * self.is_scenery
        kept = (table[_ABSENT] < np.maximum(lasted, TRAIL_TIME)) & (table[_STALE] < 1)
        if len(new := (~is_known & (may_grow | (marks.owners > 0))).nonzero()[0]) or not kept.all():
            added = np.zeros((len(table), len(new)))
            added[:3], added[_FIRST : _LAST + 1] = places.take(new, 1), time
            added[_DEADLINE] = np.maximum(marks.deadlines[new], time + SETTLE_TIME)
            added[_OWNER], added[_USE] = marks.owners[new], marks.uses[new]
            keys = np.concatenate([self._keys, keys[new]])
            order = np.concatenate([kept, np.ones(len(new), bool)]).nonzero()[0]
            order = order.take(keys.take(order).argsort(kind="stable"))
            self._keys, is_added = keys.take(order), order >= len(kept)
            self._table = table.take(order, 1, mode="clip") if len(kept) else added
            self._table[:, is_added] = added
        self.is_scenery = self._table[_LAST] >= self._table[_DEADLINE]
