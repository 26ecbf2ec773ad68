"""How well tracks keep to their targets over time."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from vmot_ros.types import FloatArray


class IdentityCounts:
    """CLEAR MOT (Bernardin and Stiefelhagen, 2008) and IDF1 (Ristani et al., 2016) of one node."""

    def __init__(self, gate: float) -> None:
        self._gate = gate
        self._last_track: dict[str, int] = {}
        self._overlaps: Counter[tuple[str, int]] = Counter()
        self.targets = self.tracks = self.matches = self.switches = 0

    def add(self, targets: Sequence[str], tracks: Sequence[int], apart: FloatArray) -> None:
        """The next time, with the distances (targets, tracks)."""
        near = apart <= self._gate
        self._overlaps.update((targets[i], tracks[j]) for i, j in np.argwhere(near).tolist())
        self.targets += len(targets)
        self.tracks += len(tracks)
        columns = {track: j for j, track in enumerate(tracks)}
        for i, target in enumerate(targets):  # a pair holds for as long as it is within the gate
            j = columns.get(self._last_track[target]) if target in self._last_track else None
            if j is not None and near[i, j]:
                near[i, :] = near[:, j] = False
                self.matches += 1
        if not near.any():
            return
        # A pair beyond the gate costs more than all others together: first match as many as can be.
        costs = np.where(near, apart, 1.0 + apart[near].sum())
        for i, j in zip(*linear_sum_assignment(costs), strict=True):
            if near[i, j]:
                self.matches += 1
                self.switches += self._last_track.get(targets[i], tracks[j]) != tracks[j]
                self._last_track[targets[i]] = tracks[j]

    @property
    def mota(self) -> float:
        errors = self.targets + self.tracks - 2 * self.matches + self.switches
        return 1 - errors / self.targets if self.targets else math.nan

    @property
    def recall(self) -> float:
        return self.matches / self.targets if self.targets else math.nan

    @property
    def idf1(self) -> float:
        rows = self.targets + self.tracks
        return 2 * self._best_overlap() / rows if rows else math.nan

    def _best_overlap(self) -> int:
        """The most times within the gate that a one-to-one pairing of ids can collect."""
        if not self._overlaps:
            return 0
        ends = zip(*self._overlaps, strict=True)
        rows, columns = (np.unique(labels, return_inverse=True)[1] for labels in ends)
        # Each target has a spare column, for staying unpaired. Zero means no edge, so all get +1.
        spare = np.arange(rows.max() + 1)
        weights = np.append(list(self._overlaps.values()), np.zeros(len(spare))) + 1
        places = np.append(rows, spare), np.append(columns, columns.max() + 1 + spare)
        graph = csr_matrix((weights, places))
        pairs = min_weight_full_bipartite_matching(graph, maximize=True)
        return round(graph[pairs].sum()) - len(spare)
