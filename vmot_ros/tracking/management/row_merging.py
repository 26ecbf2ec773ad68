"""Duplicate tracks as the sensors' rows reveal them, and the ids that remain."""

import numpy as np

from vmot_ros.tracking.management import lifecycle, merging
from vmot_ros.tracking.management.aliases import Aliases
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT, Posterior
from vmot_ros.types import BoolArray, IntArray


def duplicates(
    prior: Tracks,
    posterior: Posterior,
    rows: Contributions,
    scan: int,
    tuning: Tuning,
    catalogue: Catalogue,
) -> tuple[IntArray, IntArray]:
    """The rows of the prior that win, and those that lose to them."""

    def never_together(first: IntArray, second: IntArray) -> BoolArray:
        """Whether no sensor has weighed both, and so none can have seen them as two."""
        pairs = zip(prior.ids[first], prior.ids[second], strict=True)
        origins = ([rows.origins[rows.ids == each].tolist() for each in p] for p in pairs)
        return np.array([set(one).isdisjoint(other) for one, other in origins], bool)

    merges, witnesses = merging.NO_MERGES, None
    if tuning.is_adaptive:
        seen = rows.supports >= LEAST_SUPPORT
        origins = np.unique(rows.origins[seen], return_inverse=True)[1]
        witnesses = np.zeros(len(prior), np.int64)
        np.bitwise_or.at(witnesses, prior.ids.searchsorted(rows.ids[seen]), 1 << origins % 63)
    if (newborn := lifecycle.age(prior.ids, scan) == 0).any():
        merges = merging.newborn_duplicates(prior, posterior, newborn, tuning, catalogue, witnesses)
    twins, crowded = merging.twins(prior, posterior, tuning, catalogue, never_together, witnesses)
    prior.crowded = (prior.crowded + 1) * crowded
    return merges.then(twins)


def resolved(rows: Contributions, aliases: Aliases) -> Contributions:
    """The rows under their present ids. A sensor that weighed two ids of a track counts once."""
    ids = aliases.resolve(rows.ids)
    if ids is rows.ids or (ids == rows.ids).all():
        return rows
    return rows.changed(ids=ids).last_of_each(rows.peaks)


def renamed(tracks: Tracks, aliases: Aliases) -> Tracks:
    """The tracks under their present ids. Of two that then share one, the last seen stays."""
    ids = aliases.resolve(tracks.ids)
    order = np.lexsort((tracks.unseen, ids))
    return tracks.changed(ids=ids).take(order[np.unique(ids[order], return_index=True)[1]])
