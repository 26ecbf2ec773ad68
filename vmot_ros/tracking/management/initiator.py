"""Proposals for new tracks, from the points that no track explains.

Each cluster of such points is a seed: a Gaussian state with the odds that a target is there. A
seed inherits from the earlier seed that predicts it best, so weak evidence adds up over scans at
one node. A seed with enough odds is proposed, and all sensors' evidence then decides.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from vmot_ros.numerics.linalg import determinant, inverse, normal_density, transform, unpack
from vmot_ros.numerics.proximity import FEW_PAIRS
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.management.clusters import LEAST_UNEXPLAINED, Clusters, find_clusters
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.motion.constant_velocity import earlier_position, predict
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

PROPOSAL_LOG_ODDS = math.log(0.005)  # low, since the network can refute a proposal in one scan
LEAST_LOG_ODDS = math.log(1e-6)  # of a seed that is kept
MOST_SEEDS = 5_000
MOST_PROPOSALS = 500  # by one node in one scan
PARENTS = 6  # nearest earlier seeds that are tried
PROPOSAL_SPREAD = 2.0  # a proposal's position covariance, in those of one point
ORPHAN_SPREAD = 100.0  # the same for a seed with no parent, before its points are counted


@dataclass(eq=False)
class BirthIntensity(Table):
    """Possible targets that are too weak to be proposed as tracks."""

    means: FloatArray  # (seeds, 4)
    covariances: FloatArray  # (seeds, 4, 4)
    log_odds: FloatArray
    ages: FloatArray  # s since the last point


NO_SEEDS = BirthIntensity(np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0), np.empty(0))


class Initiator:
    """Keeps one node's seeds, and proposes the strong ones as tracks.

    No seed's log-odds rise above `ceiling`.
    """

    def __init__(self, tuning: Tuning, ceiling: float = 0.0) -> None:
        self._ceiling = ceiling
        self._tuning = tuning
        self.seeds = NO_SEEDS  # as of the last scan that was taken in
        self._postponed: tuple[MeasurementBatch, FloatArray, float] | None = None

    def propose(
        self, batch: MeasurementBatch, unexplained: FloatArray, seconds: float, least: float
    ) -> BirthIntensity:
        """Priors for this update, of the seeds whose log-odds are above `least`. Their own odds do
        not yet count the batch's points."""
        self.catch_up()
        if self._could_propose(batch, unexplained, seconds, least):
            return self._take_in(batch, unexplained, seconds, least)
        self._postponed = batch, unexplained, seconds
        return NO_SEEDS

    def catch_up(self) -> None:
        """Take in a scan that could give no proposal, and so did not have to hold its update up."""
        if self._postponed is not None:
            self._take_in(*self._postponed, math.inf)
            self._postponed = None

    def _could_propose(
        self, batch: MeasurementBatch, unexplained: FloatArray, seconds: float, least: float
    ) -> bool:
        """Whether the scan may give a proposal. Only for one detector's scan can it be sure not."""
        if not len(free := (unexplained > LEAST_UNEXPLAINED).nonzero()[0]):
            return False
        seeds, tuning = self.seeds, self._tuning
        is_simple = len(batch.looks) == 1 and batch.has_detectors and not batch.has_lags
        if not is_simple or len(free) * len(seeds.ages) > FEW_PAIRS:
            return True
        means, spreads = predict(seeds.means, seeds.covariances, seconds, tuning.acceleration_sigma)
        widest = spreads[:, 0, 0] + spreads[:, 1, 1] + batch.largest_noise
        distances = cdist(batch.points[free], means[:, :2], "sqeuclidean")
        inherited = np.exp(seeds.log_odds - distances / (2 * widest)).max(axis=1, initial=0.0)
        inherited /= math.tau * np.sqrt(determinant(batch.noise[free]))
        (look,) = batch.looks
        births = look.rates.birth_rate(tuning.birth_rate, len(look.points))
        density = np.maximum(inherited, births / look.area)
        gain = batch.look_rate[0] / (1 - batch.look_chance[0]) / batch.clutter[free]
        return bool((density * gain * unexplained[free]).max() > math.exp(least))

    def _take_in(
        self, batch: MeasurementBatch, unexplained: FloatArray, seconds: float, least: float
    ) -> BirthIntensity:
        old, tuning = self.seeds, self._tuning
        means, covariances = predict(old.means, old.covariances, seconds, tuning.acceleration_sigma)
        old = BirthIntensity(means, covariances, old.log_odds, old.ages + seconds)
        old = old.take(old.ages <= tuning.unproven_time)

        before = old.log_odds
        old.log_odds = before + batch.absence(old.means, old.covariances)
        if not (unexplained > LEAST_UNEXPLAINED).any():
            self.seeds = old.take(old.log_odds > LEAST_LOG_ODDS)
            return NO_SEEDS

        clusters = find_clusters(batch, unexplained, tuning)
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
        seeds = BirthIntensity(
            *state, log_odds.clip(max=self._ceiling), np.zeros(len(density))
        ).join(old)
        self.seeds = seeds.take(_strongest(seeds.log_odds, LEAST_LOG_ODDS, MOST_SEEDS))

        chosen = _strongest(np.where(best, log_odds, -np.inf), least, MOST_PROPOSALS)
        if not len(chosen):
            return NO_SEEDS
        chosen.sort()  # so that no rounding in the odds can change an id
        parents, clusters = parents.take(chosen), clusters.take(chosen)
        spread = PROPOSAL_SPREAD * clusters.noise
        mass = density[chosen] * math.tau * np.sqrt(determinant(spread))
        return BirthIntensity(
            *_condition(parents, clusters, spread), np.log(mass).clip(max=0), parents.ages
        )


def _strongest(log_odds: FloatArray, least: float, most: int) -> IntArray:
    rows = np.flatnonzero(log_odds > least)
    return rows if len(rows) <= most else rows[np.argsort(-log_odds[rows], kind="stable")[:most]]


def first_sight(
    places: FloatArray, noise: FloatArray, lags: FloatArray, tuning: Tuning
) -> tuple[FloatArray, FloatArray]:
    """The states of targets of which nothing is known but their places `lags` seconds ago."""
    means, covariances = np.zeros((len(lags), 4)), np.zeros((len(lags), 4, 4))
    means[:, :2], covariances[:, :2, :2] = places, unpack(noise)
    covariances[:, 2, 2] = covariances[:, 3, 3] = tuning.speed_sigma**2
    if not np.count_nonzero(lags):
        return means, covariances
    forward = np.eye(4) + lags[:, None, None] * np.eye(4, k=2)
    return means, forward @ covariances @ forward.swapaxes(1, 2)


def _orphans(clusters: Clusters, tuning: Tuning) -> BirthIntensity:
    """For each cluster, the prior of a target that has never been seen before."""
    state = first_sight(clusters.places, ORPHAN_SPREAD * clusters.noise, clusters.lags, tuning)
    return BirthIntensity(*state, *np.zeros((2, len(clusters.lags))))


def _likeliest_parents(
    seeds: BirthIntensity, log_odds: FloatArray, clusters: Clusters
) -> tuple[IntArray, FloatArray]:
    """For each cluster, the seed that puts the most density on it, and that density in 1/m²."""
    count, tries = len(clusters.lags), min(PARENTS, len(log_odds))
    if tries == len(log_odds):
        tried = np.arange(tries)[None].repeat(count, axis=0)
    else:
        tree = cKDTree(seeds.means[:, :2] - clusters.lags.mean() * seeds.means[:, 2:])
        tried = tree.query(clusters.places, tries)[1].reshape(count, tries)
    seed, cluster = tried.ravel(), np.arange(count).repeat(tries)
    places, spreads = earlier_position(
        seeds.means[seed], seeds.covariances[seed], clusters.lags[cluster]
    )
    fit = normal_density(clusters.places[cluster] - places, spreads + clusters.noise[cluster])
    fit = (fit * np.exp(log_odds[seed])).reshape(count, tries)
    return tried[np.arange(count), fit.argmax(axis=1)], fit.max(axis=1)


def _condition(
    parents: BirthIntensity, clusters: Clusters, noise: FloatArray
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
