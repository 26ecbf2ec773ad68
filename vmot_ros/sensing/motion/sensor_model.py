"""How far a sensor's ranges and silences can be trusted, as measured on its own scenery."""

from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.motion.range_image import RETURN, VOID, Sight
from vmot_ros.sensing.preprocessing.polar import Singles
from vmot_ros.types import BoolArray, IntArray

BANDS, BANDS_AN_E_FOLD = 20, 4.0  # of range; the first is 0.3 m wide, and the last begins at 115 m
RANGE_ERROR = 0.02  # of a range, at least
OUTLIERS = 0.02  # the share of the scenery's returns that may lie beyond the margin
MARGIN_GAIN, WIDEST_MARGIN = 1.0, 5.0  # the latter in the least margin
FIRST_MISS_RATE, FIRST_GUESS_LOOKS = 0.02, 30.0  # of a surface
MOST_MISSES = 0.5  # the rate at which a void says nothing
FORGETTING = 0.98  # weight left to the past each time
TRUSTED_REACH = 0.9  # of the sensor's range; beyond it, surfaces come and go by themselves


class Visibility(NamedTuple):
    """Of places in some scans. A place that is none of these was hidden, or out of view."""

    proven: BoolArray  # empty, since the beams around it returned from behind it
    void: Singles  # from 0 to 1: how surely beams with no return show that it was empty
    occupied: BoolArray

    @property
    def is_empty(self) -> BoolArray:
        return self.proven | (self.void > 0)


class SensorModel:
    """By band of range: the margin that ranges need, and how often a surface is missed."""

    def __init__(self, margin: float) -> None:
        ranges = np.expm1((np.arange(BANDS) + 0.5) / BANDS_AN_E_FOLD)
        self._least = (margin + RANGE_ERROR * ranges).astype(np.float32)
        self._margins = self._least.copy()
        self._misses, self._looks = np.zeros((2, BANDS))
        self._trust = np.ones(BANDS, np.float32)

    def judge(self, sight: Sight, reach: float) -> Visibility:
        band = _band(sight.ranges)
        beyond = (sight.nearest - sight.ranges) / self._margins.take(band)
        is_clear = beyond > 1
        # Beams that never return may not exist, but from one viewpoint they are the same beams.
        is_void = (sight.beams == VOID) | (sight.is_same_view & (sight.beams < VOID))
        is_void = is_void & is_clear & (sight.ranges < TRUSTED_REACH * reach)
        proven = is_clear & (sight.beams == RETURN)
        # From another viewpoint, a surface in the outer half of the range may well be missed.
        nearness = np.maximum(np.minimum(2 - sight.ranges * (2 / reach), 1), sight.is_same_view)
        trust = self._trust.take(band) * nearness
        return Visibility(proven, is_void * trust, np.abs(beyond) <= 1)

    def learn(self, sight: Sight, seen: Visibility, scenery: BoolArray) -> None:
        """From what the present scan shows at the places that are known to be `scenery`."""
        rows = scenery.nonzero()[0]
        ranges = sight.ranges[0, rows]
        band = _band(ranges)
        excess = (sight.nearest[0, rows] - ranges) / self._margins.take(band)
        hits = np.bincount(band, seen.occupied[0, rows], BANDS)
        outliers = np.bincount(band, (excess > 1) & (excess < 2), BANDS)
        misses = np.bincount(band, seen.void[0, rows] > 0, BANDS)
        surplus = (outliers - OUTLIERS * hits) / (hits + outliers + FIRST_GUESS_LOOKS)
        self._margins *= np.exp(MARGIN_GAIN * surplus).astype(np.float32)
        self._margins = self._margins.clip(self._least, WIDEST_MARGIN * self._least)
        self._misses = FORGETTING * self._misses + misses
        self._looks = FORGETTING * self._looks + misses + hits
        guess = FIRST_MISS_RATE * FIRST_GUESS_LOOKS
        rate = (self._misses + guess) / (self._looks + FIRST_GUESS_LOOKS)
        # No surface is seen worse from nearer; there, people who have left pass for misses.
        farther = np.where(self._looks > FIRST_GUESS_LOOKS, rate, 1.0)[::-1]
        rate = np.minimum(rate, np.minimum.accumulate(farther)[::-1])
        self._trust = np.maximum(1 - rate / MOST_MISSES, 0.01).astype(np.float32)


def _band(ranges: Singles) -> IntArray:
    return np.minimum(np.log1p(ranges) * BANDS_AN_E_FOLD, BANDS - 1).astype(np.intp)
