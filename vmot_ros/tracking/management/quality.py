"""A track's quality: the fading sum of its scores' log-odds, and a bonus for its company.

Scores count apart from existence, since a detector repeats its false boxes in the same place.
"""

import math

import numpy as np

from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, FloatArray

FORGETTING = 0.6  # weight left to the past at each update
FADED_QUALITY = 0.01  # log-odds below which the scores so far are forgotten
HYSTERESIS = 0.3  # log-odds by which a reported track may fall short of the min_quality
COMPANY_QUALITY = 0.65  # log-odds that each track nearby adds
MOST_COMPANY = 4

# Lasting quality: only a sighting fades it, so that a hidden object keeps what it has earned.
LASTING_FORGETTING = 0.8
LASTING_QUALITY = -1.0  # log-odds that keep a track reported, whatever the min_quality


def updated_quality(prior: Tracks, posterior: Posterior, tuning: Tuning) -> FloatArray:
    """Tracks.quality after an update."""
    fade = LASTING_FORGETTING**posterior.seen if tuning.additions.lasting_quality else FORGETTING
    kept = fade * prior.quality
    kept[np.abs(kept) < FADED_QUALITY] = 0.0
    return kept + posterior.sighting * posterior.sums[:, omega.SCORE]


def is_good_enough(
    prior: Tracks, posterior: Posterior, tuning: Tuning
) -> tuple[BoolArray, BoolArray]:
    """Which tracks may begin to be reported, and which may stay so. With no scores, all may."""
    quality = updated_quality(prior, posterior, tuning)
    quality[quality == 0] = math.inf
    if tuning.group_distance:
        # In a row of parked cars, all score poorly.
        places, likely = posterior.means[:, :2], prior.log_odds + posterior.evidence > 0
        near = pairs_within(places[likely], places, np.full(len(places), tuning.group_distance))[0]
        company = np.bincount(near, minlength=len(places)) - likely
        quality += COMPANY_QUALITY * np.minimum(company, MOST_COMPANY)
    needed = tuning.of_sorts("min_quality", prior.sort)
    least = needed - HYSTERESIS
    if tuning.additions.lasting_quality:
        least = np.minimum(least, LASTING_QUALITY)
    return quality >= needed, quality >= least
