"""Where targets tend to appear, learned from the tracks that have begun.

A point at a door is probably a newcomer's. With an even birth intensity, it would sooner go to the
track of someone who has just left by that door.
"""

import numpy as np

from vmot_ros.tracking.grid import Grid
from vmot_ros.tracking.management.rating import SIGHTINGS
from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray

PROVING_SIGHTINGS = 3  # at which a track counts as a birth, if it is reported by then
START_UPDATES = 8  # in which the tracks are of targets that were there before
FIRST_GUESS_TIME = 5.0  # s in which no birth is taken to have been seen


class BirthMap:
    """Learns for each cell of a grid how often a track begins in it."""

    def __init__(self, tuning: Tuning) -> None:
        self._period, self._grid = tuning.period, Grid(tuning)
        self._births, self._updates = np.zeros(Grid.size), 0

    def intensity(self, places: FloatArray) -> FloatArray:
        """New targets in one period at each of (n, 2) places, in 1/m²."""
        updates = self._updates + FIRST_GUESS_TIME / self._period
        return self._births[self._grid.cells(places)] / (updates * self._grid.side**2)

    def note(self, tracks: Tracks) -> None:
        """Count the tracks after an update."""
        self._updates += 1
        is_due = tracks.tallies[:, SIGHTINGS] == PROVING_SIGHTINGS
        if self._updates <= START_UPDATES or not np.count_nonzero(is_due):
            return
        others = tracks.means[tracks.status != TENTATIVE, :2]
        for mean in tracks.means[is_due & (tracks.unseen == 0) & (tracks.status == CONFIRMED)]:
            # One that begins beside another track may be its double, or its target found again.
            if np.count_nonzero(np.hypot(*(others - mean[:2]).T) < self._grid.side / 2) == 1:
                start = mean[:2] - (PROVING_SIGHTINGS - 1) * self._period * mean[2:]
                self._births[self._grid.cells(start)] += 1
