"""Which sightings of different sensors are one target, where the sensors nearly agree already."""

import math

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.numerics.linalg import largest_variance, position_spreads
from vmot_ros.registration.observations import BODY, to_points
from vmot_ros.registration.pose_graph import Matches, PoseGraph, Sightings
from vmot_ros.types import FloatArray

MOST_SLACK = 1.5  # σ between two sensors that still match, in σ of their sightings' difference
EVEN_DISTANCE = 3.0  # σ, at which two sightings are as likely two targets as one
GATE = 4.5  # σ
CELL = 4.0  # σ of the difference: the side of a square in which matches share their errors
FRESH_MATCHES = 10.0  # in one square, after which another counts by half
LONGEST_MEMORY = 600.0  # s, of how often a square has been used
_SQUARES = 2**16 - 15  # a prime; squares that share a counter only count for a little less
_SCRAMBLE = np.array([7919, 104729, 1299709, 15485863])


def near_matches(graph: PoseGraph, sightings: Sightings) -> Matches:
    """The pairs among the sightings of one frame that are likely to be one target."""
    places = graph.places(sightings)
    usual = np.sort(sightings.variances)[len(sightings) // 3]
    reach = GATE * math.sqrt(2 * (1 + MOST_SLACK**2) * usual)
    a, b = cKDTree(to_points(places)).query_pairs(reach, output_type="ndarray").T
    apart = sightings.members[a] != sightings.members[b]
    apart &= np.minimum(sightings.kinds[a], sightings.kinds[b]) != BODY
    a, b = a[apart], b[apart]
    noise = sightings.variances[a] + sightings.variances[b]
    slack = looseness(graph.relative(sightings.members[a], sightings.members[b], places[a]))
    odds = np.exp((EVEN_DISTANCE**2 - np.abs(places[a] - places[b]) ** 2 / (noise + slack)) / 2)
    odds *= slack <= MOST_SLACK**2 * np.minimum(noise, 2 * usual)

    # A sighting is at most one of another sensor's.
    ends, others = np.concatenate([a, b]), sightings.members[np.concatenate([b, a])]
    groups = np.unique(ends * len(graph.names) + others, return_inverse=True)[1]
    rivalry = np.bincount(groups, np.tile(odds, 2))[groups].reshape(2, -1).max(axis=0)
    chances = odds / (1 + rivalry)
    # The k sightings of one target make k (k − 1) / 2 pairs, but only k − 1 differences.
    company = 1 + np.bincount(ends, np.tile(chances, 2))[ends].reshape(2, -1).max(axis=0)
    weights = chances * 2 / np.maximum(company, 2.0)
    kept = weights > 0.01
    return Matches(sightings.take(a[kept]), sightings.take(b[kept]), weights[kept])


def looseness(relative: FloatArray) -> FloatArray:
    """The largest variance in m² of the shift, in covariances from PoseGraph.relative."""
    return largest_variance(position_spreads(relative))


class Repeats:
    """Discounts matches in places that have been used before.

    Two sensors err in the same way whenever they see a target in the same place. So that one that
    stands for an hour does not outweigh all others, matches there count for less and less.
    """

    def __init__(self) -> None:
        self._counts = np.zeros(_SQUARES, np.float32)
        self._times = np.zeros(_SQUARES)
        self._cell: float | None = None  # m

    def discounted(self, matches: Matches, graph: PoseGraph, time: float, drift: float) -> Matches:
        """The matches, weighted down where their squares have been used before.

        `drift` is the fastest of any sensor, in m/√s. It makes an old match new again.
        """
        first, second, weights = matches
        variance = float(np.median(first.variances + second.variances))
        self._cell = self._cell or CELL * math.sqrt(variance)
        squares = np.floor(to_points(graph.places(first)) / self._cell).astype(np.int64)
        members = np.sort([first.members, second.members], axis=0).T
        slots = np.hstack([squares, members]) % _SQUARES @ _SCRAMBLE % _SQUARES
        rate = max(FRESH_MATCHES * drift**2 / variance, 1 / LONGEST_MEMORY)
        self._counts[slots] *= np.exp(-rate * np.abs(time - self._times[slots]))
        self._times[slots] = time
        np.add.at(self._counts, slots, weights)
        return Matches(first, second, weights / (1 + self._counts[slots] / FRESH_MATCHES))
