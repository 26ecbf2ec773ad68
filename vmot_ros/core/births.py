"""Proposals for new tracks, from the points that no track explains.

Each cluster of such points is a seed: a Gaussian state with the odds that a target is there. A
seed inherits from the earlier seed that predicts it best, so weak evidence adds up over scans at
one node. A seed with enough odds is proposed, and all sensors' evidence then decides.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.core.linalg import (
    PACKED_IDENTITY,
    determinant,
    inverse,
    largest_variance,
    normal_density,
    transform,
    unpack,
)
from vmot_ros.core.motion import earlier_position, predict
from vmot_ros.core.tracks import Table
from vmot_ros.core.tuning import Tuning
from vmot_ros.core.types import FloatArray, IntArray
from vmot_ros.core.window import Window

PROPOSAL_LOG_ODDS = math.log(0.005)  # low, since the network can refute a proposal in one scan
LEAST_LOG_ODDS = math.log(1e-6)  # of a seed that is kept
SEED_PERIODS = 3.5  # for which a seed may go unseen, however short the coast time
MOST_SEEDS = 5_000
MOST_PROPOSALS = 500  # by one node in one scan
LEAST_UNEXPLAINED = 0.02  # chance that a point is no track's, for it to take part
CLUSTER_POINTS = 8  # nearest points that may support a seed, with one more for every two scans
CLUSTER_GATE = 3.0  # standard deviations of the difference of two points
PARENTS = 6  # nearest earlier seeds that are tried
PROPOSAL_SPREAD = 2.0  # a proposal's position covariance, in those of one point
ORPHAN_SPREAD = 100.0  # the same for a seed with no parent, before its points are counted
WORST_ABSENCE = -16.0  # no more than the nearest points can make up for


@dataclass(eq=False)
class Seeds(Table):
    means: FloatArray  # (seeds, 4)
    covariances: FloatArray  # (seeds, 4, 4)
    log_odds: FloatArray
    ages: FloatArray  # s since the last point


NO_SEEDS = Seeds(np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0), np.empty(0))


@dataclass(eq=False)
class Clusters(Table):
    places: FloatArray  # (clusters, 2)
    noise: FloatArray  # (clusters, 3), of one point, packed
    sizes: FloatArray  # the effective number of points
    lags: FloatArray  # s
    log_ratio: FloatArray  # log of: the points' likelihood with a target here, over without, × m²
    birth_density: FloatArray  # 1/m²


class Births:
    """No seed's log-odds rise above `ceiling`."""

    def __init__(self, tuning: Tuning, ceiling: float = 0.0) -> None:
        self._ceiling = ceiling
        self._tuning = tuning
        self.seeds = NO_SEEDS

    def propose(
        self, window: Window, unexplained: FloatArray, seconds: float, least: float
    ) -> Seeds:
        """Priors for this update, of the seeds whose log-odds are above `least`. Their own odds do
        not yet count the window's points."""
        old, tuning = self.seeds, self._tuning
        means, covariances = predict(old.means, old.covariances, seconds, tuning.acceleration_sigma)
        old = Seeds(means, covariances, old.log_odds, old.ages + seconds)
        old = old.take(old.ages <= max(tuning.coast_time, SEED_PERIODS * tuning.period))

        before = old.log_odds
        old.log_odds = before + window.absence(old.means, old.covariances)
        if not (unexplained > LEAST_UNEXPLAINED).any():
            self.seeds = old.take(old.log_odds > LEAST_LOG_ODDS)
            return NO_SEEDS

        clusters = _clusters(window, unexplained, tuning)
        parents, density = _orphans(clusters, tuning), clusters.birth_density
        best = np.ones(len(density), bool)
        if len(before):
            # Each cluster gives two seeds. In dense clutter a chain is at first the less likely.
            rows, inherited = _likeliest_parents(old, before, clusters)
            best = np.concatenate([inherited <= density, inherited > density])
            has_child = np.zeros(len(before), bool)
            has_child[rows[inherited > density]] = True
            parents, clusters = parents.join(old.take(rows)), clusters.join(clusters)
            density = np.concatenate([density, np.maximum(inherited, 1e-300)])
            old = old.take(~has_child)

        # A proposed seed stays too: a track has one hypothesis, and may follow the wrong point.
        log_odds = np.log(density) + clusters.log_ratio
        state = _condition(parents, clusters, clusters.noise / clusters.sizes[:, None])
        seeds = Seeds(*state, log_odds.clip(max=self._ceiling), np.zeros(len(density))).join(old)
        self.seeds = seeds.take(_strongest(seeds.log_odds, LEAST_LOG_ODDS, MOST_SEEDS))

        chosen = _strongest(np.where(best, log_odds, -np.inf), least, MOST_PROPOSALS)
        if not len(chosen):
            return NO_SEEDS
        chosen.sort()  # so that no rounding in the odds can change an id
        parents, clusters = parents.take(chosen), clusters.take(chosen)
        spread = PROPOSAL_SPREAD * clusters.noise
        mass = density[chosen] * math.tau * np.sqrt(determinant(spread))
        return Seeds(*_condition(parents, clusters, spread), np.log(mass).clip(max=0), parents.ages)


def _strongest(log_odds: FloatArray, least: float, most: int) -> IntArray:
    rows = np.flatnonzero(log_odds > least)
    return rows if len(rows) <= most else rows[np.argsort(-log_odds[rows], kind="stable")[:most]]


def first_sight(
    places: FloatArray, noise: FloatArray, lags: FloatArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """The states of targets of which nothing is known but their places `lags` seconds ago."""
    forward = np.eye(4) + lags[:, None, None] * np.eye(4, k=2)
    covariances = np.zeros((len(lags), 4, 4))
    covariances[:, :2, :2] = unpack(noise)
    covariances[:, 2:, 2:] = tuning.speed_sigma**2 * np.eye(2)
    means = np.hstack([places, np.zeros_like(places)])
    return means, forward @ covariances @ forward.swapaxes(1, 2)


def _orphans(clusters: Clusters, tuning: Tuning) -> Seeds:
    """For each cluster, the prior of a target that has never been seen before."""
    state = first_sight(clusters.places, ORPHAN_SPREAD * clusters.noise, clusters.lags, tuning)
    return Seeds(*state, *np.zeros((2, len(clusters.lags))))


def _likeliest_parents(
    seeds: Seeds, log_odds: FloatArray, clusters: Clusters
) -> tuple[IntArray, FloatArray]:
    """For each cluster, the seed that puts the most density on it, and that density in 1/m²."""
    count, tries = len(clusters.lags), min(PARENTS, len(log_odds))
    tree = cKDTree(seeds.means[:, :2] - clusters.lags.mean() * seeds.means[:, 2:])
    tried = tree.query(clusters.places, tries)[1].reshape(count, tries)
    seed, cluster = tried.ravel(), np.arange(count).repeat(tries)
    places, spreads = earlier_position(
        seeds.means[seed], seeds.covariances[seed], clusters.lags[cluster]
    )
    fit = normal_density(clusters.places[cluster] - places, spreads + clusters.noise[cluster])
    fit = (fit * np.exp(log_odds[seed])).reshape(count, tries)
    return tried[np.arange(count), fit.argmax(axis=1)], fit.max(axis=1)


def _clusters(window: Window, unexplained: FloatArray, tuning: Tuning) -> Clusters:
    """The unexplained points that their neighbours support better than any of those neighbours."""
    free = np.flatnonzero(unexplained > LEAST_UNEXPLAINED)
    look, points = window.look[free], window.points[free]
    detector = window.look_detector[look]
    noise = window.noise[free] + np.outer(~detector, tuning.extent_sigma**2 * PACKED_IDENTITY)
    rate = window.look_rate / np.where(window.look_detector, 1 - window.look_chance, 1.0)
    gain = np.maximum(rate[look] * unexplained[free] / window.clutter[free], 1e-300)

    first, second = _neighbours(points, noise, CLUSTER_POINTS + len(window.looks) // 2)
    allowed = ~detector[first] | (look[first] != look[second])
    first, second = first[allowed], second[allowed]
    offsets = points[second] - points[first]
    odds = gain[second] * normal_density(offsets, noise[first] + noise[second])
    log_ratio = np.log(gain) + np.bincount(first, np.log1p(odds), len(free))

    # Rounding keeps a tie a tie wherever the origin lies; the earlier point then wins.
    rank = np.lexsort((-free, log_ratio.round(4))).argsort()
    leads = np.ones(len(free), bool)
    leads[first[(odds > 1) & (rank[second] > rank[first])]] = False
    share = odds / (1 + odds)
    sizes = np.bincount(first, share, len(free)).astype(np.float64) + 1.0
    shift = np.column_stack([np.bincount(first, share * axis, len(free)) for axis in offsets.T])
    places, noise, look = (points + shift / sizes[:, None])[leads], noise[leads], look[leads]

    still = np.hstack([places, np.zeros_like(places)])
    absence = window.absence(still, unpack(noise / sizes[leads, None]))
    areas = np.array([each.area for each in window.looks])
    return Clusters(
        places,
        noise,
        sizes[leads],
        window.look_lag[look],
        log_ratio[leads] + np.maximum(absence, WORST_ABSENCE),
        tuning.birth_rate / areas[look],
    )


def _neighbours(points: FloatArray, noise: FloatArray, most: int) -> tuple[IntArray, IntArray]:
    """Pairs of a point and one of its `most` nearest others, within the cluster gate."""
    if len(points) < 2:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    reach = CLUSTER_GATE * math.sqrt(2 * largest_variance(noise).max())
    nearest = cKDTree(points).query(points, most + 1, distance_upper_bound=reach)[1]
    first, column = np.nonzero(
        (nearest < len(points)) & (nearest != np.arange(len(points))[:, None])
    )
    return first, nearest[first, column]


def _condition(
    parents: Seeds, clusters: Clusters, noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The parents' states after measuring the clusters' places with the packed `noise`."""
    places, spreads = earlier_position(parents.means, parents.covariances, clusters.lags)
    cross = parents.covariances[:, :, :2]
    cross = cross - clusters.lags[:, None, None] * parents.covariances[:, :, 2:]
    gain = cross @ unpack(inverse(spreads + noise))
    covariances = parents.covariances - gain @ cross.swapaxes(1, 2)
    return (
        parents.means + transform(gain, clusters.places - places),
        (covariances + covariances.swapaxes(1, 2)) / 2,
    )
