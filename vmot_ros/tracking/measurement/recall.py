"""A camera's recall: how often it shows the reported tracks, by their class and their range."""

import math

import numpy as np

from vmot_ros.types import FloatArray, IntArray

FIRST_TRIES = 1.0  # misses with which each count begins, so that a camera must first show hits
FORGETTING = 0.99  # weight left to the past at each try
MOST_RECALL = 0.95
RANGE_RATIO = 3.0  # from the near end of one band of ranges to its far end
MOST_CELLS = 1_000

Cell = tuple[int, int]  # a family of classes, and a band of ranges


def cells_of(families: IntArray, ranges: FloatArray) -> list[Cell]:
    bands = (np.log1p(ranges) / math.log(RANGE_RATIO)).astype(np.int64)
    return list(zip(families.tolist(), bands.tolist(), strict=True))


class Recall:
    """Counts hits and tries in each cell."""

    def __init__(self) -> None:
        self._counts: dict[Cell, tuple[float, float]] = {}

    def learn(self, cells: list[Cell], hits: FloatArray, tries: FloatArray) -> None:
        """Count one scan, in which each track was worth so many `tries`."""
        for cell, hit, weight in zip(cells, hits.tolist(), tries.tolist(), strict=True):
            if weight and (cell in self._counts or len(self._counts) < MOST_CELLS):
                (before, total), fade = self._counts.get(cell, (0.0, 0.0)), FORGETTING**weight
                self._counts[cell] = fade * before + weight * hit, fade * total + weight

    def of(self, cells: list[Cell]) -> FloatArray:
        counts = [self._counts.get(cell, (0.0, 0.0)) for cell in cells]
        return np.array([min(hits / (tries + FIRST_TRIES), MOST_RECALL) for hits, tries in counts])
