"""A mixed scene: each track moves as the sort of target that its class or its size suggests."""

import math

import numpy as np

from vmot_ros.numerics.linalg import largest_variance
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.measurement.classes import PERSON, RIDER, TWO_WHEELER, VEHICLE, family_of
from vmot_ros.tracking.tracks import EXTENT_PRIOR_POINTS, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.types import IntArray

# Tracks.sort. After the first, they count through TargetModel.sorts.
UNSORTED, PEOPLE, CYCLISTS, VEHICLES = range(4)
_BY_FAMILY = {PERSON: PEOPLE, TWO_WHEELER: CYCLISTS, RIDER: CYCLISTS, VEHICLE: VEHICLES}
# From which a thing is a cyclist, and a vehicle.
LENGTHS = (1.2, 2.6)  # m, the longer side of its box
EXTENTS = (0.3, 0.6)  # m, the larger σ of its points


def sorts_of(tracks: Tracks, catalogue: Catalogue, tuning: Tuning) -> IntArray:
    """By the class, or else the box, or else the spread of the raw points."""
    if not tuning.sorts:
        return tracks.sort
    sorts = np.array([_described(*catalogue.look_up(each)) for each in tracks.ids.tolist()], int)
    is_measured = (sorts == UNSORTED) & (tracks.extent_points > EXTENT_PRIOR_POINTS)
    if not np.count_nonzero(is_measured):
        return sorts
    by_extent = PEOPLE + np.searchsorted(np.square(EXTENTS), largest_variance(tracks.extents))
    return np.where(is_measured, by_extent, sorts)


def sorted_births(born: Tracks, catalogue: Catalogue, tuning: Tuning) -> Tracks:
    """Proposals, whose unknown velocities are narrowed to those of their sorts."""
    if not tuning.sorts:
        return born
    born = born.changed(sort=sorts_of(born, catalogue, tuning))
    # The ratio of the two priors is a measurement that the velocity is zero.
    gained = np.maximum(tuning.of_sorts("speed_sigma", born.sort), 1e-3) ** -2.0
    gained = np.maximum(gained - tuning.speed_sigma**-2.0, 0.0)
    speeds = gained[:, None] * (1.0, 0.0, 1.0, 0.0, 0.0)
    sums = omega.with_speeds(np.zeros((len(born), omega.FULL_WIDTH)), speeds)
    means, covariances, *_ = omega.update(born.means, born.covariances, sums)
    return born.changed(means=means, covariances=covariances)


def _described(name: str, box: tuple[float, ...]) -> int:
    if sort := _BY_FAMILY.get(family_of(name)):
        return sort
    sides = [side for side in box[:2] if not math.isnan(side)]
    return PEOPLE + sum(max(sides) >= each for each in LENGTHS) if sides else UNSORTED
