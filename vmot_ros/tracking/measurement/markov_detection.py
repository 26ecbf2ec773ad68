"""A Markov detection probability: the chance of a hit depends on the misses just before it.

A target that was missed is often hidden, and stays so. Misses then come in runs, and the later
ones say little. How little is learned from the runs that ended with the target seen again.
"""

import math
from itertools import accumulate
from operator import truediv
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.tracking.measurement.rates import LEAST_DETECTION, Rates
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.tracks import NO_IDS, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT
from vmot_ros.types import BoolArray, FloatArray, IntArray


class _Guess(NamedTuple):
    chance: float  # of a hit
    tries: float  # how many that is worth


# By the number of misses before. The last holds for all longer runs.
FIRST_GUESSES = (
    _Guess(chance=0.9, tries=20.0),
    _Guess(chance=0.6, tries=10.0),
    _Guess(chance=0.45, tries=10.0),
    _Guess(chance=0.3, tries=20.0),
)
LONGEST_RUN = 30  # misses; a longer run counts as this
FORGETTING = 0.999  # weight left to the past at each scan
MOST_LEARNED_CHANCE = 0.95
FIRST_POINTS_A_HIT = 3.0

_LAST = len(FIRST_GUESSES) - 1
# For a run of each length that has ended: the hits, and the tries, after each number of misses.
_LENGTHS = np.arange(LONGEST_RUN + 1)[:, None]
_HITS = 1.0 * (np.minimum(_LENGTHS, _LAST) == np.arange(_LAST + 1))
_TRIES = np.hstack([np.arange(_LAST) <= _LENGTHS, np.maximum(_LENGTHS + 1.0 - _LAST, 0)])
_TALLIES = np.hstack([_HITS, _TRIES])
_FIRST_TALLIES = np.ravel([(chance * tries, tries) for chance, tries in FIRST_GUESSES], "F")


class MarkovRates(Rates):
    """Counts one sensor's runs of misses, and learns the chance of a hit after each."""

    def __init__(self, model: SensorModel, tuning: Tuning) -> None:
        super().__init__(model, tuning)
        if model.kind == "detector":  # its run of misses at a border already counts for little
            self.border_caution = 0.0
        self._ids = self._runs = NO_IDS
        self._tallies = np.zeros(_FIRST_TALLIES.size)
        self._settle()

    @property
    def is_learning(self) -> bool:
        return True

    @property
    def detection_probability(self) -> float:
        if self.model.detection_probability is not None:
            return super().detection_probability
        chance = min(self._chance, MOST_LEARNED_CHANCE)
        if self.model.kind == "detector":
            return chance
        return min(chance / -math.expm1(-max(self.target_rate, LEAST_DETECTION)), 1.0)

    @property
    def target_rate(self) -> float:
        if self.model.kind == "detector" or self.model.target_rate is not None:
            return super().target_rate
        mean = self._points_per_sighting(FIRST_POINTS_A_HIT)
        # The Poisson rate whose draws above zero have this mean: within 8%, from a rate of 1 up.
        return max(mean - mean**-1.5, LEAST_DETECTION)

    def exposure(self, ids: IntArray) -> FloatArray:
        return self._exposures.take(self._runs_of(ids), mode="clip")

    def learn_detection(
        self, prior: Tracks, existence: FloatArray, supports: FloatArray, visibility: FloatArray
    ) -> None:
        runs, hit = self._runs_of(prior.ids), supports >= LEAST_SUPPORT
        teaches: BoolArray = hit & (prior.status != TENTATIVE) & (existence > 0.5)
        ended = np.bincount(runs, teaches, LONGEST_RUN + 1)
        self._tallies = FORGETTING * self._tallies + ended.dot(_TALLIES)
        self._ids, self._runs = prior.ids, np.minimum(runs + (visibility > 0.5), LONGEST_RUN) * ~hit
        if self.model.kind == "points":
            self._count(float(supports @ teaches), float(np.count_nonzero(teaches)))
        self._settle()

    def _runs_of(self, ids: IntArray) -> IntArray:
        """How many scans in a row have missed each track, while it was in view."""
        if not len(self._ids):
            return np.zeros(len(ids), np.int64)
        rows, found = locate(self._ids, ids)
        return self._runs[rows] * found

    def _settle(self) -> None:
        tallies = (self._tallies + _FIRST_TALLIES).tolist()
        chances = list(accumulate(map(truediv, tallies, tallies[_LAST + 1 :]), min))
        self._chance = chances[0]  # of seeing a track that the last scan saw
        self._exposures = np.array([chance / chances[0] for chance in chances])
