"""The pieces of a history, one for each id, and which of them are one object's."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.hindsight import rts
from vmot_ros.hindsight.history import History
from vmot_ros.numerics.proximity import best_pairs
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.management.confirmation import END_LOG_ODDS
from vmot_ros.tracking.measurement.classes import families_of, may_be_one
from vmot_ros.types import BoolArray, FloatArray, IntArray

JOIN_GATE = 9.5  # squared Mahalanobis distance of two states, within which 95% of true pairs lie
DOUBT_WEIGHT = 0.5  # by which each nat of doubt in its existence narrows that
SURE_LOG_ODDS = 5.0  # about the most that a prediction has, since any target may leave
LEAST_SIGHTINGS = 3  # of a track; and of a piece, for its velocity to carry it over a gap


@dataclass(eq=False)
class Pieces(Table):
    """For each id in a History, some of its rows."""

    first: IntArray
    sighted: IntArray  # the last that a sensor saw
    last: IntArray
    sightings: IntArray  # how many

    @classmethod
    def of(cls, history: History, period: float) -> "Pieces":
        _, first, counts = np.unique(history.ids, return_index=True, return_counts=True)
        last = first + counts - 1
        # A slow sensor's sighting shows only in a later update, by what is left of `unseen`.
        sighting = (history.times[last] - history.unseen[last]).repeat(counts)
        before = np.add.reduceat(1 * (history.times < sighting + period / 2), first)
        sightings = np.add.reduceat(1 * history.is_seen, first)
        return cls(first, first + np.maximum(before - 1, 0), last, sightings)

    def __len__(self) -> int:
        return len(self.first)


def chains(history: History, pieces: Pieces, is_free: BoolArray, longest: int) -> list[IntArray]:
    """The pieces of each object, in the order of time, with gaps of up to `longest` updates.

    Only a piece that `is_free` may continue another.
    """
    old, new = _candidates(history, pieces, is_free, longest)
    end, start = pieces.sighted[old], pieces.first[new]
    seconds = history.times[start] - history.times[end]
    expected = rts.carried(history.states(end), seconds, history.sigmas[end])[0]
    distances = rts.distances(expected, history.states(start))
    costs = distances + np.linalg.slogdet(expected[1] + history.covariances[start])[1]
    order = np.argsort(costs, kind="stable")
    # The more its misses speak against the object, the better the next piece has to fit.
    doubts = np.maximum(-_log_odds(history, pieces.take(old), history.updates[start]), 0.0)
    order = order[(distances + DOUBT_WEIGHT * doubts)[order] < JOIN_GATE]
    old, new = best_pairs(old[order], new[order])
    following = dict(zip(old.tolist(), new.tolist(), strict=True))
    found = [[head] for head in np.setdiff1d(np.arange(len(pieces)), new).tolist()]
    for chain in found:
        while chain[-1] in following:
            chain.append(following[chain[-1]])
    return list(map(np.array, found))


def _log_odds(history: History, pieces: Pieces, until: IntArray) -> FloatArray:
    """The log-odds of each piece's existence before that update, had they kept on falling."""
    last = history.log_odds[pieces.last]
    falls = np.maximum(np.minimum(history.log_odds[pieces.last - 1], SURE_LOG_ODDS) - last, 0.0)
    falls = np.where(pieces.last > pieces.sighted, falls, SURE_LOG_ODDS - END_LOG_ODDS)
    return last - falls * np.maximum(until - 1 - history.updates[pieces.last], 0)


def _candidates(
    history: History, pieces: Pieces, is_free: BoolArray, longest: int
) -> tuple[IntArray, IntArray]:
    """The pairs of pieces of which the second begins soon after the first was last seen.

    One that has left every view is not continued: what comes in there next is mostly another.
    """
    ends, starts = history.updates[pieces.sighted], history.updates[pieces.first]
    order = np.argsort(starts, kind="stable")
    low, high = (starts[order].searchsorted(ends + each, "right") for each in (0, longest))
    counts = (high - low) * history.is_in_view[pieces.last]
    old = np.arange(len(pieces)).repeat(counts)
    new = order[np.arange(counts.sum()) + (high - counts.cumsum()).repeat(counts)]
    families = families_of(history.classes[pieces.last].tolist())
    are_long = np.minimum(pieces.sightings[old], pieces.sightings[new]) >= LEAST_SIGHTINGS
    kept = (are_long | (starts[new] == ends[old] + 1)) & is_free[new]
    kept &= may_be_one(families[old], families[new])
    old, new = old[kept], new[kept]
    kept = _is_within_reach(history, pieces.sighted[old], pieces.first[new])
    return old[kept], new[kept]


def _is_within_reach(history: History, end: IntArray, start: IntArray) -> BoolArray:
    """A cheap test of position that every pair within the JOIN_GATE passes."""
    places, speeds = np.sqrt(history.covariances.diagonal(0, 1, 2).reshape(-1, 2, 2).sum(axis=2)).T
    seconds, means = history.times[start] - history.times[end], history.means
    drift = seconds * (speeds[end] + history.sigmas[end] * np.sqrt(seconds))
    offsets = means[end, :2] + seconds[:, None] * means[end, 2:] - means[start, :2]
    return np.square(offsets).sum(axis=1) < JOIN_GATE * (places[end] + places[start] + drift) ** 2
