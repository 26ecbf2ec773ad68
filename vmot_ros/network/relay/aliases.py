"""The ids that were merged into others."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.numerics.table import Table, locate
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import IntArray

NEVER = -(2**62)


@dataclass(eq=False)
class Aliases(Table):
    """Which id stands for each id that was merged away.

    An id always gives way to a lower one, so no two nodes' aliases can form a circle.
    """

    old: IntArray  # ascending
    new: IntArray  # none of which is old
    touched: IntArray  # the last scan in which it was made or used
    wanted: IntArray  # the last scan that showed that other nodes may not know it

    def __len__(self) -> int:
        return len(self.old)

    def resolve(self, ids: IntArray) -> IntArray:
        if not len(self):
            return ids
        rows, found = locate(self.old, ids)
        return np.where(found, self.new[rows], ids)

    def rename_rows(self, rows: Contributions) -> Contributions:
        """Under their present ids. A sensor that weighed two ids of one track counts once."""
        ids = self.resolve(rows.ids)
        if ids is rows.ids or (ids == rows.ids).all():
            return rows
        return rows.changed(ids=ids).last_of_each(rows.peaks)

    def rename_tracks(self, tracks: Tracks) -> Tracks:
        """Under their present ids. Of two that then share one, the last seen stays."""
        ids = self.resolve(tracks.ids)
        order = np.lexsort((tracks.unseen, ids))
        return tracks.changed(ids=ids).take(order[np.unique(ids[order], return_index=True)[1]])

    def with_use_of(self, ids: IntArray, scan: int) -> "Aliases":
        """After some sensor has sent rows under these ids."""
        used = locate(np.sort(ids), self.old)[1]
        touched, wanted = (np.where(used, scan, each) for each in (self.touched, self.wanted))
        return self.changed(touched=touched, wanted=wanted)

    def with_pairs(self, pairs: IntArray, scan: int, wanted: IntArray | int = NEVER) -> "Aliases":
        """After learning that the ids in each of (n, 2) `pairs` stand for one target."""
        entries = {old: rest for old, *rest in np.column_stack([*vars(self).values()]).tolist()}

        def final(name: int) -> int:
            while name in entries:
                name = entries[name][0]
            return name

        wishes = np.broadcast_to(wanted, len(pairs)).tolist()
        for pair, wish in zip(pairs.tolist(), wishes, strict=True):
            new, old = sorted(map(final, pair))
            if new != old:
                entries[old] = [new, scan, wish]
        table = [(old, final(old), *entries[old][1:]) for old in sorted(entries)]
        return Aliases(*np.array(table, np.int64).reshape(-1, 4).T)


NO_ALIASES = Aliases(*np.empty((4, 0), np.int64))
