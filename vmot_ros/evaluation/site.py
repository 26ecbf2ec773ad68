"""The whole site's tracks, from nodes that each hold only their surroundings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics import linalg
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.types import Estimate

SITE = "site"  # stands for a node's name
SAME_PLACE = 3.0  # standard deviations of the difference of two positions
LEAST_VARIANCE = 1e-12  # m²; a tracks file may have no covariances


class Picture(NamedTuple):
    """The whole site's tracks at one time."""

    estimate: Estimate
    same_ids: bool  # whether all nodes that hold a target hold it under one id


def site_picture(estimates: Sequence[Estimate]) -> Picture:
    """The site's tracks, from one or more nodes' estimates of one time.

    Each track is that of the node surest of it. Where two ids lie in one place and no node holds
    both, the lower one is shown: they are about to be merged into it.
    """
    names = ("ids", "means", "covariances", "existence", "extents")
    columns = [np.concatenate([getattr(each, name) for each in estimates]) for name in names]
    ids, means, covariances = columns[:3]
    nodes = np.repeat(np.arange(len(estimates)), [len(each.ids) for each in estimates])
    sigmas = linalg.position_sigmas(covariances)
    order = np.lexsort((sigmas, ids))
    _, starts = np.unique(ids[order], return_index=True)
    best, holders = order[starts], np.split(nodes[order], starts[1:])

    places = means[best, :2]
    spreads = linalg.position_spreads(covariances[best]) + LEAST_VARIANCE * linalg.PACKED_IDENTITY
    radii = SAME_PLACE * np.sqrt(2) * sigmas[best]
    pairs = np.sort(pairs_within(places, places, radii), axis=0)
    low, high = pairs[:, pairs[0] < pairs[1]]
    precisions = linalg.inverse(spreads[low] + spreads[high])
    distances = linalg.quadratic(precisions, places[low] - places[high])
    shown = np.ones(len(best), bool)
    for one, other in np.transpose([low, high])[distances < SAME_PLACE**2]:
        shown[other] &= np.isin(holders[one], holders[other]).any()
    ids, means, covariances, existence, extents = (column[best[shown]] for column in columns)
    estimate = Estimate(SITE, estimates[0].time, ids, means, covariances, existence, extents)
    return Picture(estimate, bool(shown.all()))
