"""Finding the tracks that follow the same target as another."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import (
    PACKED_IDENTITY,
    inverse,
    normal_density,
    position_sigmas,
    position_spreads,
    quadratic,
)
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, IntArray

NEWBORN_GATE = 2.0  # squared distance of two positions, against their covariances and one point's
TWIN_GATE = 9.0  # squared Mahalanobis distance of two states
REFUTING_EVIDENCE = -4.0  # mean over two twins, at which one scan shows that one of them suffices
WEAK_EVIDENCE = 1.0  # the same, where they have been twins for CROWDED_SCANS
CROWDED_SCANS = 3
UNWITNESSED_GATE = 6.0  # the same as NEWBORN_GATE, where it is known that no sensor saw both


class Merges(NamedTuple):
    """Rows of the tracks that stay, each with the row of a duplicate that is to go."""

    winners: IntArray
    losers: IntArray

    @classmethod
    def of(cls, winners: IntArray, losers: IntArray) -> "Merges":
        """The merges among these pairs.

        A loser goes only if its winner has lost to nobody, so that a chain keeps its far end.
        """
        if not len(losers):
            return NO_MERGES
        stands = ~np.isin(winners, losers)
        losers, first = np.unique(losers[stands], return_index=True)
        return cls(winners[stands][first], losers)

    def then(self, later: "Merges") -> "Merges":
        """With those `later` merges in which neither track has gone already."""
        if not (len(self.losers) and len(later.losers)):
            return self if len(self.losers) else later
        free = ~np.isin(later.winners, self.losers) & ~np.isin(later.losers, self.losers)
        return Merges(*np.hstack([self, np.array(later)[:, free]]))


NO_MERGES = Merges(np.empty(0, np.int64), np.empty(0, np.int64))


def newborn_duplicates(
    prior: Tracks,
    posterior: Posterior,
    newborn: BoolArray,
    tuning: Tuning,
    catalogue: Catalogue,
    witnesses: IntArray | None = None,
) -> Merges:
    """Where a proposal stands on an earlier one, or on a track that has points.

    `witnesses` has a bit for each sensor that saw the track. Two that share one are two.
    """
    variance = tuning.point_variance
    old, young = _close_pairs(posterior, newborn | posterior.claims, variance, tuning.separation)
    old, young = _of_one_family(old, young, prior, catalogue)
    if not len(old):
        return NO_MERGES
    swap = newborn[old] & ~newborn[young]  # where the scan's bits in the ids have wrapped
    old, young = np.where(swap, young, old), np.where(swap, old, young)
    offsets = posterior.means[young, :2] - posterior.means[old, :2]
    spreads = position_spreads(posterior.covariances)
    distance = quadratic(
        inverse(spreads[old] + spreads[young] + variance * PACKED_IDENTITY), offsets
    )
    close = distance < NEWBORN_GATE
    if witnesses is not None:
        close = (distance < UNWITNESSED_GATE) & (witnesses[old] & witnesses[young] == 0)
    same = newborn[young] & (close | (np.hypot(*offsets.T) < tuning.separation))
    old, young = old[same], young[same]
    # A stray point's track must not take a new target by chance, and give it a wrong velocity.
    misfit = (prior.status[old] == TENTATIVE) & ~newborn[old]
    if misfit.any():
        places = posterior.means[:, :2] - prior.means[:, :2]
        fit = np.exp(prior.log_odds) * normal_density(places, position_spreads(prior.covariances))
        misfit &= fit[old] < fit[young]
    return Merges.of(np.where(misfit, young, old), np.where(misfit, old, young))


def twins(
    prior: Tracks,
    posterior: Posterior,
    tuning: Tuning,
    catalogue: Catalogue,
    never_together: Callable[[IntArray, IntArray], BoolArray] | None = None,
    witnesses: IntArray | None = None,
) -> tuple[Merges, BoolArray]:
    """The duplicates, and all tracks that have a near twin.

    Being close is not enough to end a confirmed track, since targets do pass each other. Each
    track's evidence is weighed with the other present, so it is poor only if one would do. Where
    that need not be so, `never_together` tells the pairs that no sensor has weighed together.
    `witnesses` is as for newborn_duplicates.
    """
    old, young = _close_pairs(posterior, posterior.claims, 0.0, tuning.separation)
    old, young = _of_one_family(old, young, prior, catalogue)
    if not len(old):
        return NO_MERGES, np.zeros(len(prior), bool)
    offsets = posterior.means[young] - posterior.means[old]
    spread = posterior.covariances[old] + posterior.covariances[young]
    distance = (offsets * np.linalg.solve(spread, offsets[:, :, None])[:, :, 0]).sum(axis=1)
    overlap = np.hypot(*offsets[:, :2].T) < tuning.separation
    close = distance < TWIN_GATE
    if witnesses is not None:
        close &= witnesses[old] & witnesses[young] == 0
    close |= overlap
    crowded = np.zeros(len(prior), bool)
    crowded[old[close]] = crowded[young[close]] = True

    confirmed = prior.status == CONFIRMED
    evidence = (posterior.evidence[old] + posterior.evidence[young]) / 2
    lasting = np.minimum(prior.crowded[old], prior.crowded[young]) + 1 >= CROWDED_SCANS
    needless = (evidence < REFUTING_EVIDENCE) | (lasting & (overlap | (evidence < WEAK_EVIDENCE)))
    same = close & (needless | ~(confirmed[old] & confirmed[young]))
    if never_together is not None and (doubtful := close & ~same).any():
        same[doubtful] = never_together(old[doubtful], young[doubtful])
    swap = confirmed[young] & ~confirmed[old]
    winner, loser = np.where(swap, young, old), np.where(swap, old, young)
    return Merges.of(winner[same], loser[same]), crowded


def any_overlap(posterior: Posterior, separation: float) -> bool:
    """Whether two tracks that were seen are closer than any two objects can be."""
    places = posterior.means[posterior.seen, :2]
    return len(pairs_within(places, places, np.full(len(places), separation))[0]) > len(places)


def _of_one_family(
    first: IntArray, second: IntArray, prior: Tracks, catalogue: Catalogue
) -> tuple[IntArray, IntArray]:
    if not catalogue.entries:
        return first, second
    fits = catalogue.may_merge(prior.ids[first], prior.ids[second])
    return first[fits], second[fits]


def _close_pairs(
    posterior: Posterior, eligible: BoolArray, variance: float, separation: float
) -> tuple[IntArray, IntArray]:
    """Rows (earlier, later) of the eligible tracks that could pass either gate."""
    rows = np.flatnonzero(eligible)
    places = posterior.means[rows, :2]
    spread = 2 * position_sigmas(posterior.covariances[rows]) ** 2 + variance
    radii = np.maximum(np.sqrt(TWIN_GATE * spread), separation)
    first, second = pairs_within(places, places, radii)
    apart = first != second
    first, second = rows[first[apart]], rows[second[apart]]
    return np.minimum(first, second), np.maximum(first, second)
