"""Where targets tend to go for good, learned from the tracks that have ended.

A track that is missed at a door has probably left. One that is missed in mid-room has not. So a
track's place is where it was last seen, however far it has coasted since.
"""

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.tracking.grid import Grid
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, NO_TRACKS, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

MEAN_STAY = 20.0  # s, until a place has taught otherwise
FIRST_GUESS_TIME = 3.0  # s of tracks in one cell that this guess is worth


class SurvivalMap:
    """Learns for each cell of a grid how often the tracks in it end."""

    def __init__(self, tuning: Tuning) -> None:
        self._period, self._grid = tuning.period, Grid(tuning)
        self._ends = np.full(Grid.size, FIRST_GUESS_TIME / MEAN_STAY)
        self._seconds = np.full(Grid.size, FIRST_GUESS_TIME)
        self._last = NO_TRACKS
        self._last_cells = self._fading = NO_IDS  # of those tracks; and the rows of the unseen

    def survival(self, tracks: Tracks, seconds: float) -> FloatArray:
        """The chance that each track's target is still there `seconds` later."""
        cells = self._last_cells if tracks is self._last else self._cells(tracks)
        return np.exp(self._ends[cells] / self._seconds[cells] * -seconds)

    def note(self, tracks: Tracks) -> None:
        """Count the tracks after an update."""
        if not (len(tracks) or len(self._last)):
            return
        if len(fading := self._fading):
            gone = fading[~locate(tracks.ids, self._last.ids[fading])[1]]
            self._ends[self._last_cells[gone]] += 1
        self._last, self._last_cells, is_seen = tracks, self._cells(tracks), tracks.unseen == 0
        self._seconds[self._last_cells[is_seen & (tracks.status == CONFIRMED)]] += self._period
        self._fading = (~is_seen & (tracks.status != TENTATIVE)).nonzero()[0]

    def _cells(self, tracks: Tracks) -> IntArray:
        return self._grid.cells(tracks.means[:, :2] - tracks.unseen[:, None] * tracks.means[:, 2:])
