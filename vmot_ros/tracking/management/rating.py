"""A track's score, by which tracks can be ranked, and the tallies of its life.

Existence says whether something keeps being detected there, which a false box does too, and it is
nearly 1 for most tracks. The score also weighs what the detector thought, and how often it missed.
"""

import numpy as np
from scipy.special import expit

from vmot_ros.types import BoolArray, FloatArray

# The columns of Tracks.tallies: updates that saw it, those that missed it, and the sum of its
# detections' log-odds.
SIGHTINGS, MISSES, MERIT = range(3)

# The score's log-odds for each unit of these. They serve the ranking, and give no probability.
EXISTENCE_WEIGHT = 1.0  # asinh(the log-odds of existence / PLENTY)
QUALITY_WEIGHT = 0.5  # asinh(quality / PLENTY)
STEADINESS_WEIGHT = 0.1  # the log-odds of a sighting against a miss
PLENTY = 5.0  # log-odds, beyond which more of them say little


def updated_tallies(
    tallies: FloatArray, seen: BoolArray, missed: BoolArray, merits: FloatArray
) -> FloatArray:
    return tallies + np.array([seen, missed, merits]).T


def scores_of(log_odds: FloatArray, quality: FloatArray, tallies: FloatArray) -> FloatArray:
    """From 0 to 1, for each track."""
    if not len(log_odds):
        return log_odds
    steadiness = np.log((tallies[:, SIGHTINGS] + 1) / (tallies[:, MISSES] + 1))
    belief = EXISTENCE_WEIGHT * np.arcsinh(log_odds / PLENTY)
    merit = QUALITY_WEIGHT * np.arcsinh(quality / PLENTY)
    return expit(belief + merit + STEADINESS_WEIGHT * steadiness)
