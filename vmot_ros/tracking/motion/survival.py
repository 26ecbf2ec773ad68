"""Where targets tend to go for good, learned from the tracks that have ended.

A track that is missed at a door has probably left. One that is missed in mid-room has not.
"""

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, NO_TRACKS, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

MEAN_STAY = 20.0  # s, until a place has taught otherwise
FIRST_GUESS_TIME = 3.0  # s of tracks in one cell that this guess is worth
CELL_TIME = 1.2  # s in which a target of the usual speed crosses a cell
LEAST_CELL = 0.1  # m
CELLS = 128  # along a side, and a power of two. The grid wraps round, so that its memory is fixed.
_STRIDES = np.array([CELLS, 1.0])


class SurvivalMap:
    """Learns for each cell of a grid how often the tracks in it end."""

    def __init__(self, tuning: Tuning) -> None:
        self._period = tuning.period
        self._side = max(CELL_TIME * tuning.speed_sigma, LEAST_CELL)
        self._ends = np.full(CELLS**2, FIRST_GUESS_TIME / MEAN_STAY)
        self._seconds = np.full(CELLS**2, FIRST_GUESS_TIME)
        self._last = NO_TRACKS
        self._last_cells = self._fading = NO_IDS  # of those tracks; and the rows of the unseen

    def survival(self, tracks: Tracks, seconds: float) -> FloatArray:
        """The chance that each track's target is still there `seconds` later."""
        cells = self._last_cells if tracks is self._last else self._cells(_last_seen(tracks))
        return np.exp(self._ends[cells] / self._seconds[cells] * -seconds)

    def note(self, tracks: Tracks) -> None:
        """Count the tracks after an update."""
        last, last_cells, self._last = self._last, self._last_cells, tracks
        is_seen = tracks.unseen == 0
        self._last_cells = cells = self._cells(_last_seen(tracks))
        self._seconds[cells[is_seen & (tracks.status == CONFIRMED)]] += self._period
        fading, self._fading = self._fading, (~is_seen & (tracks.status != TENTATIVE)).nonzero()[0]
        if len(fading) and len(gone := fading[~locate(tracks.ids, last.ids[fading])[1]]):
            self._ends[last_cells[gone]] += 1

    def _cells(self, places: FloatArray) -> IntArray:
        return np.floor(places / self._side).dot(_STRIDES).astype(np.int64) & (CELLS**2 - 1)


def _last_seen(tracks: Tracks) -> FloatArray:
    return tracks.means[:, :2] - tracks.unseen[:, None] * tracks.means[:, 2:]
