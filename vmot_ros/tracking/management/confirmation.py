"""When a track is confirmed, lost and deleted."""

import numpy as np

from vmot_ros.tracking.management.ids import age
from vmot_ros.tracking.management.quality import is_good_enough
from vmot_ros.tracking.tracks import CONFIRMED, LOST, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray

END_LOG_ODDS = -7.0  # below this, a tentative track ends
# Misses that are taken to be independent count for too much. So a lost track's existence stays
# above this, and only its memory_time ends it.
LOST_LOG_ODDS = -5.0

# Early deletion: misses are believed. A lost track ends as a tentative one does, and one that is
# missed is reported only above this.
COASTING_LOG_ODDS = 0.5

# Second witness: a track that two sensors see at once need not wait for the confirm_time.
# Hit streak: a clump of false points may last through the confirm_time, but it flickers.
LEAST_STREAK = 0.5  # of the scans in the confirm_time
MISS_PENALTY = 2  # sightings that a miss undoes


def judge(
    prior: Tracks, posterior: Posterior, scan: int, tuning: Tuning, witnesses: IntArray | int
) -> tuple[BoolArray, BoolArray]:
    """Which tracks to report in this update, and which to end. So many `witnesses` saw each."""
    additions, seen, was_shown = tuning.additions, posterior.seen, prior.status == CONFIRMED
    log_odds = prior.log_odds + posterior.evidence
    may_start, may_stay = is_good_enough(prior, posterior, tuning)
    least = COASTING_LOG_ODDS if additions.early_deletion else 0.0
    coasts = (prior.unseen <= tuning.of_sorts("coast_time", prior.sort)) & (log_odds > least)
    stays = was_shown & may_stay & (seen & (log_odds > 0) | coasts)
    starts = seen & may_start & (log_odds > tuning.confirm_log_odds)
    if tuning.confirm_scans:
        is_proven = age(prior.ids, scan) >= tuning.confirm_scans
        if additions.hit_streak:
            is_proven &= prior.streak >= LEAST_STREAK * tuning.confirm_scans
        if additions.second_witness:
            is_proven |= witnesses > 1
        starts &= is_proven | (prior.status != TENTATIVE)
    may_end = ~was_shown if additions.early_deletion else prior.status == TENTATIVE
    return stays | starts, may_end & (log_odds < END_LOG_ODDS)


def status_and_existence(
    prior: Tracks, posterior: Posterior, tuning: Tuning
) -> tuple[IntArray, FloatArray]:
    """Tracks.status and Tracks.log_odds after an update."""
    status = np.where(posterior.confirmed, CONFIRMED, LOST * (prior.status != TENTATIVE))
    log_odds = prior.log_odds + posterior.evidence
    if not tuning.additions.early_deletion:
        log_odds = np.where(status == LOST, np.maximum(log_odds, LOST_LOG_ODDS), log_odds)
    # Another node may have confirmed it, on evidence that has not come here.
    return status, np.where(posterior.confirmed, np.maximum(log_odds, 0.0), log_odds)


def updated_streak(prior: Tracks, posterior: Posterior, tuning: Tuning) -> IntArray:
    """Each track's sightings, less a penalty for each miss."""
    if not (tuning.additions.hit_streak and tuning.confirm_scans):
        return prior.streak
    return np.maximum(prior.streak + posterior.seen - MISS_PENALTY * posterior.missed, 0)


def expired(tracks: Tracks, tuning: Tuning) -> BoolArray:
    """Which tracks have gone unseen too long. Each node sees that, so no word of it is sent."""
    patience = min(tuning.memory_time, tuning.unproven_time)
    return tracks.unseen > np.where(tracks.status == TENTATIVE, patience, tuning.memory_time)
