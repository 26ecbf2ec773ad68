"""How likely a sensor is to see a track, given how often it has just missed it.

A target that was missed is often hidden, and stays so. Misses then come in runs, and the later
ones say little. How little is learned from the runs that ended with the target seen again.
"""

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.types import BoolArray, FloatArray, IntArray

FIRST_CHANCES = np.array([0.9, 0.6, 0.45, 0.3])  # after no miss, one, two, and more
FIRST_SIGHTINGS = np.array([20.0, 10.0, 10.0, 20.0])  # how many each of those is worth
LONGEST_RUN = 30  # misses; a longer run counts as this
FORGETTING = 0.999  # weight left to the past at each scan
_LAST = len(FIRST_CHANCES) - 1
# For a run of each length that has ended: the hits, and the tries, after each number of misses.
_LENGTHS = np.arange(LONGEST_RUN + 1)[:, None]
_HITS = 1.0 * (np.minimum(_LENGTHS, _LAST) == np.arange(_LAST + 1))
_TRIES = np.hstack([np.arange(_LAST) <= _LENGTHS, np.maximum(_LENGTHS + 1.0 - _LAST, 0)])
_TALLIES = np.hstack([_HITS, _TRIES])
_FIRST_TALLIES = np.concatenate([FIRST_CHANCES * FIRST_SIGHTINGS, FIRST_SIGHTINGS])
_LEVELS = np.minimum(_LENGTHS[:, 0], _LAST)


class MarkovDetection:
    """Counts one sensor's runs of misses, and learns the chance of a sighting after each."""

    def __init__(self) -> None:
        self._ids: IntArray = np.empty(0, np.int64)
        self._runs: IntArray = np.empty(0, np.int64)
        self._tallies = np.zeros(len(_FIRST_TALLIES))
        self._settle()

    def runs(self, ids: IntArray) -> IntArray:
        """How many scans in a row have missed each track, while it was in view."""
        if not len(self._ids):
            return np.zeros(len(ids), np.int64)
        rows, found = locate(self._ids, ids)
        return self._runs[rows] * found

    def exposure(self, runs: IntArray) -> FloatArray:
        """The chance of seeing a track after each of these runs, over that after no miss."""
        return self._exposures[runs]

    def note(
        self, ids: IntArray, runs: IntArray, hit: BoolArray, in_view: BoolArray, real: BoolArray
    ) -> None:
        """Count a scan of the tracks with ascending `ids`. Only the `real` ones teach."""
        ended = np.bincount(runs, hit & real, LONGEST_RUN + 1)
        self._tallies = FORGETTING * self._tallies + ended @ _TALLIES
        self._ids, self._runs = ids, np.minimum(runs + in_view, LONGEST_RUN) * ~hit
        self._settle()

    def _settle(self) -> None:
        tallies = self._tallies + _FIRST_TALLIES
        chances = np.minimum.accumulate(tallies[: _LAST + 1] / tallies[_LAST + 1 :])
        self.chance = float(chances[0])  # of seeing a track that the last scan saw
        self._exposures = chances[_LEVELS] / self.chance
