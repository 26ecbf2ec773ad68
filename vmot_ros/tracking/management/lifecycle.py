"""The rules by which tracks are named, confirmed, lost and ended."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from vmot_ros.numerics.linalg import clip_eigenvalues
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.management.splitting import split_wide
from vmot_ros.tracking.motion.constant_velocity import predict_tracks
from vmot_ros.tracking.motion.process_noise import adapted_noise_scale
from vmot_ros.tracking.motion.social_force import social_force
from vmot_ros.tracking.motion.survival import SurvivalMap
from vmot_ros.tracking.tracks import CONFIRMED, EXTENT_PRIOR_POINTS, LOST, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray

SURVIVAL = 0.995  # per period, unless the survival_map are learned
KEEP_LOG_ODDS = 0.0  # below this, a confirmed track counts as lost
END_LOG_ODDS = -7.0  # below this, a tentative track ends
KEEP_QUALITY = -0.3  # log-odds, beyond the scenario's min_quality, that keep a track confirmed
LEAST_STREAK = 0.5  # of the scans in the confirm_time
MISS_PENALTY = 2  # sightings that a miss undoes
FADED_QUALITY = 0.01  # log-odds below which a track counts as having no scores
COMPANY_QUALITY = 0.65  # log-odds that each track nearby adds
MOST_COMPANY = 4
EXTENT_FORGETTING = 0.9  # per period in which the track is seen
_HASH_BITS, _SCAN_BITS = 30, 23


class _Rules(NamedTuple):
    """What differs with `adaptive`."""

    coasting_log_odds: float  # below which a confirmed track counts as lost, if it is not seen
    least_log_odds: FloatArray  # by status
    quality_forgetting: tuple[float, float]  # per period in which the track is missed, and seen
    enough_quality: float  # that keeps a track confirmed, whatever the min_quality
    extent_range: tuple[float, float]  # least and most, in the scenario's extent_sigma


# Unless runs of misses are learned, they count for too much. A lost track then needs a floor.
_PLAIN = _Rules(0.0, np.array([-math.inf, KEEP_LOG_ODDS, -5.0]), (0.6, 0.6), math.inf, (0.7, 2.5))
# In a crowd, a track that could grow wider would take two people for one.
_ADAPTIVE = _Rules(0.5, np.array([-math.inf, KEEP_LOG_ODDS, -6.9]), (1.0, 0.8), -1.0, (0.7, 1.3))


def new_ids(scan: int, node: str, count: int) -> IntArray:
    """Ids for one node's proposals. The scan is in the high bits, so older tracks sort first."""
    digest = hashlib.blake2s(f"{node} {scan}".encode(), digest_size=4).digest()
    low = (int.from_bytes(digest, "big") + np.arange(count)) % 2**_HASH_BITS
    return (scan % 2**_SCAN_BITS << _HASH_BITS) + low


def age(ids: IntArray, scan: int) -> IntArray:
    """Scans since each track was proposed."""
    return (scan - (ids >> _HASH_BITS)) % 2**_SCAN_BITS


def predicted(
    tracks: Tracks, seconds: float, tuning: Tuning, survival_map: SurvivalMap | None
) -> Tracks:
    """The tracks that are still held `seconds` later, as they are expected to be then."""
    if survival_map is None:
        existence = expit(tracks.log_odds) * SURVIVAL ** (seconds / tuning.period)
    else:
        existence = expit(tracks.log_odds) * survival_map.survival(tracks.means[:, :2], seconds)
    aged = tracks.changed(
        log_odds=logit(np.maximum(existence, 1e-12)), unseen=tracks.unseen + seconds
    )
    ended = expired(aged, tuning)
    held = aged.take(~ended) if np.count_nonzero(ended) else aged
    moved = predict_tracks(held, seconds, tuning.acceleration_sigma)
    return social_force(moved, seconds, tuning.personal_space)


def judge(
    prior: Tracks,
    posterior: Posterior,
    scan: int,
    tuning: Tuning,
    witnessed: BoolArray | bool = False,
) -> tuple[BoolArray, BoolArray]:
    """Which tracks to report in this update, and which to end.

    A new track that is `witnessed` by several sensors need not wait for the confirm_time.
    """
    rules, seen, was_shown = _rules(tuning), posterior.seen, prior.status == CONFIRMED
    log_odds = prior.log_odds + posterior.evidence
    quality = _quality(prior, posterior, seen, rules)
    if tuning.is_adaptive:
        quality[quality == 0] = math.inf  # a preset's min_quality is only for tracks with scores
    if tuning.group_distance:
        quality += COMPANY_QUALITY * _company(posterior.means, log_odds > 0, tuning.group_distance)
    stays = was_shown & (quality >= min(tuning.min_quality + KEEP_QUALITY, rules.enough_quality))
    coasts = (prior.unseen <= tuning.coast_time) & (log_odds > rules.coasting_log_odds)
    stays &= (seen & (log_odds > KEEP_LOG_ODDS)) | coasts
    starts = seen & (log_odds > tuning.confirm_log_odds) & (quality > tuning.min_quality - 1e-9)
    if tuning.confirm_scans:
        is_old = age(prior.ids, scan) >= tuning.confirm_scans
        if tuning.is_adaptive:
            is_old &= prior.streak >= LEAST_STREAK * tuning.confirm_scans
        starts &= (prior.status != TENTATIVE) | is_old | witnessed
    may_end = ~was_shown if tuning.is_adaptive else prior.status == TENTATIVE
    return stays | starts, may_end & (log_odds < END_LOG_ODDS)


def expired(tracks: Tracks, tuning: Tuning) -> BoolArray:
    """Which tracks have gone unseen too long. Each node sees that, so no word of it is sent."""
    patience = min(tuning.memory_time, tuning.unproven_time)
    return tracks.unseen > np.where(tracks.status == TENTATIVE, patience, tuning.memory_time)


def conclude(prior: Tracks, posterior: Posterior, tuning: Tuning) -> Tracks:
    """The tracks after an update."""
    # Match the moments of the two modes: seen, and missed with all its points being clutter.
    sighting = posterior.sighting[:, None]
    shift = posterior.means - prior.means
    between = ((1 - sighting) * shift)[:, :, None] * shift[:, None, :]
    covariances = sighting[:, :, None] * (posterior.covariances + between)
    covariances += (1 - sighting)[:, :, None] * prior.covariances

    rules, seen = _rules(tuning), posterior.seen
    status = np.where(posterior.confirmed, CONFIRMED, LOST * (prior.status != TENTATIVE))
    measured = seen & (posterior.passes > 1)
    extents, extent_points = _extents(prior, posterior, measured, tuning)
    tracks = prior.changed(
        means=prior.means + sighting * shift,
        covariances=covariances,
        log_odds=np.maximum(prior.log_odds + posterior.evidence, rules.least_log_odds[status]),
        extents=extents,
        extent_points=extent_points,
        quality=_quality(prior, posterior, seen, rules),
        unseen=prior.unseen * ~seen,
        status=status,
        noise_scale=adapted_noise_scale(prior, posterior, seen)
        if tuning.is_adaptive
        else prior.noise_scale,
    )
    if tuning.is_adaptive and tuning.confirm_scans:
        tracks.streak = _streak(prior, posterior, seen)
    if tuning.is_adaptive and extents is not prior.extents:
        return split_wide(tracks, posterior, measured, tuning.extent_sigma)
    return tracks


def _streak(prior: Tracks, posterior: Posterior, seen: BoolArray) -> IntArray:
    """Each track's sightings, less a penalty for each miss. A ghost may last, but it flickers."""
    return np.maximum(prior.streak + seen - MISS_PENALTY * posterior.missed, 0)


def _rules(tuning: Tuning) -> _Rules:
    return _ADAPTIVE if tuning.is_adaptive else _PLAIN


def _quality(prior: Tracks, posterior: Posterior, seen: BoolArray, rules: _Rules) -> FloatArray:
    """Each track's fading sum of its scores' log-odds.

    Scores count apart from positions, since a detector repeats its false boxes in the same place.
    """
    if_missed, if_seen = rules.quality_forgetting
    kept = np.where(seen, if_seen, if_missed) * prior.quality
    if rules is _ADAPTIVE:
        kept[np.abs(kept) < FADED_QUALITY] = 0.0
    return kept + posterior.sighting * posterior.sums[:, omega.SCORE]


def _company(means: FloatArray, likely: BoolArray, distance: float) -> IntArray:
    """How many other likely tracks are near each. In a row of parked cars, all score poorly."""
    first = pairs_within(means[likely, :2], means[:, :2], np.full(len(means), distance))[0]
    near = np.bincount(first, minlength=len(means))
    return np.minimum(near - likely, MOST_COMPANY)


def _extents(
    prior: Tracks, posterior: Posterior, learns: BoolArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """The mean scatter of a track's points, with forgetting, kept within bounds."""
    if tuning.is_adaptive and not np.count_nonzero(learns):
        return prior.extents, prior.extent_points
    support = posterior.sums[:, omega.SUPPORT] * learns
    past = np.maximum(prior.extent_points * EXTENT_FORGETTING**learns, EXTENT_PRIOR_POINTS)
    scatter = past[:, None] * prior.extents + posterior.sums[:, omega.SCATTER] * learns[:, None]
    least, most = (np.array(_rules(tuning).extent_range) * tuning.extent_sigma) ** 2
    # Unbounded, a track would grow to swallow its neighbour.
    extents = scatter / (past + support)[:, None]
    return clip_eigenvalues(extents, least, most or tuning.noise_variance), past + support
