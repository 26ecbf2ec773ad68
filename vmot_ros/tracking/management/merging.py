"""Finding the tracks that follow the same target as another."""

from collections.abc import Callable

import numpy as np

from vmot_ros.numerics.linalg import (
    PACKED_IDENTITY,
    inverse,
    largest_variance,
    normal_density,
    position_spreads,
    quadratic,
)
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray

NEWBORN_GATE = 2.0  # squared distance of two positions, against their covariances and one point's
TWIN_GATE = 9.0  # squared Mahalanobis distance of two states
REFUTING_EVIDENCE = -4.0  # mean over two twins, at which one scan shows that one of them suffices
WEAK_EVIDENCE = 1.0  # the same, where they have been twins for CROWDED_SCANS
CROWDED_SCANS = 3


PairTest = Callable[[IntArray, IntArray], BoolArray]
Merges = dict[int, int]  # the row of each duplicate that is to go, and that of the track that stays


def _merges(winners: IntArray, losers: IntArray) -> Merges:
    """A loser goes only if its winner has lost to nobody, so that a chain keeps its far end."""
    gone = set(losers.tolist())
    pairs = zip(losers.tolist()[::-1], winners.tolist()[::-1], strict=True)
    return {loser: winner for loser, winner in pairs if winner not in gone}


def _overlap(
    offsets: FloatArray, prior: Tracks, pairs: tuple[IntArray, IntArray], tuning: Tuning
) -> BoolArray:
    """Whether each pair, at these `offsets`, is closer than two objects can be."""
    separations = tuning.of_sorts("separation", prior.sort)
    least = np.minimum(separations[pairs[0]], separations[pairs[1]])
    return np.hypot(offsets[:, 0], offsets[:, 1]) < least


def close_pairs(
    prior: Tracks, posterior: Posterior, newborn: BoolArray, tuning: Tuning, catalogue: Catalogue
) -> tuple[IntArray, IntArray]:
    """Rows (earlier, later) of the tracks that could be duplicates, by place and by class."""
    rows = (posterior.claims | newborn).nonzero()[0]
    places = posterior.means.take(rows, 0)[:, :2]
    spread = 2 * largest_variance(position_spreads(posterior.covariances).take(rows, 0))
    spread += tuning.point_variance * newborn[rows]
    radii = np.maximum(np.sqrt(TWIN_GATE * spread), tuning.of_sorts("separation", prior.sort[rows]))
    first, second = pairs_within(places, places, radii)
    if len(first) == len(rows):
        return NO_IDS, NO_IDS
    first, second = rows[first], rows[second]
    kept = first != second
    if catalogue.entries:
        kept &= catalogue.may_merge(prior.ids[first], prior.ids[second])
    return np.minimum(first, second)[kept], np.maximum(first, second)[kept]


def newborn_duplicates(
    prior: Tracks,
    posterior: Posterior,
    pairs: tuple[IntArray, IntArray],
    newborn: BoolArray,
    tuning: Tuning,
) -> Merges:
    """Where a proposal stands on an earlier one, or on a track that has points."""
    old, young = pairs
    if not np.count_nonzero(kept := newborn[old] | newborn[young]):
        return {}
    swap = ~newborn[young]  # where the scan's bits in the ids have wrapped
    old, young = np.where(swap, young, old)[kept], np.where(swap, old, young)[kept]
    offsets = posterior.means[young, :2] - posterior.means[old, :2]
    spreads = position_spreads(posterior.covariances)
    spread = spreads[old] + spreads[young] + tuning.point_variance * PACKED_IDENTITY
    distance = quadratic(inverse(spread), offsets)
    same = (distance < NEWBORN_GATE) | _overlap(offsets, prior, (old, young), tuning)
    old, young = old[same], young[same]
    # A stray point's track must not take a new target by chance, and give it a wrong velocity.
    misfit = (prior.status[old] == TENTATIVE) & ~newborn[old]
    if np.count_nonzero(misfit):
        places = posterior.means[:, :2] - prior.means[:, :2]
        fit = np.exp(prior.log_odds) * normal_density(places, position_spreads(prior.covariances))
        misfit &= fit[old] < fit[young]
    return _merges(np.where(misfit, young, old), np.where(misfit, old, young))


def twins(
    prior: Tracks,
    posterior: Posterior,
    pairs: tuple[IntArray, IntArray],
    tuning: Tuning,
    never_together: PairTest | None,
) -> tuple[Merges, BoolArray]:
    """The duplicates, and all tracks that have a near twin.

    Being close is not enough to end a confirmed track, since targets do pass each other. Each
    track's evidence is weighed with the other present, so it is poor only if one would do. That
    fails for those that sensors have weighed `never_together`, and they do merge.
    """
    (old, young), claims, crowded = pairs, posterior.claims, np.zeros(len(prior), bool)
    offsets = posterior.means[young] - posterior.means[old]
    overlap = _overlap(offsets, prior, pairs, tuning)
    spread = posterior.covariances[old] + posterior.covariances[young]
    distance = (offsets * np.linalg.solve(spread, offsets[:, :, None])[:, :, 0]).sum(axis=1)
    close = claims[old] & claims[young] & (overlap | (distance < TWIN_GATE))
    if not np.count_nonzero(close):
        return {}, crowded
    crowded[old[close]] = crowded[young[close]] = True

    confirmed = prior.status == CONFIRMED
    evidence = (posterior.evidence[old] + posterior.evidence[young]) / 2
    lasting = np.minimum(prior.crowded[old], prior.crowded[young]) + 1 >= CROWDED_SCANS
    needless = (evidence < REFUTING_EVIDENCE) | (lasting & (overlap | (evidence < WEAK_EVIDENCE)))
    same = close & (needless | ~(confirmed[old] & confirmed[young]))
    if never_together and np.count_nonzero(doubtful := close & ~same):
        same[doubtful] = never_together(old[doubtful], young[doubtful])
    swap = confirmed[young] & ~confirmed[old]
    return _merges(np.where(swap, young, old)[same], np.where(swap, old, young)[same]), crowded
