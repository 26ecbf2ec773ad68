"""Track initiation where one point is too little: from raw points, and in heavy clutter.

Each cluster of the points that no track explains is a component of the birth intensity: a Gaussian
state with the odds that a target is there. It inherits from the earlier component that predicts it
best, so weak evidence adds up over scans at one node. A component with enough odds is proposed, and
all sensors' evidence then decides.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.numerics.linalg import determinant, inverse, normal_density, transform, unpack
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.management.clusters import LEAST_UNEXPLAINED, Clusters, find_clusters
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.motion.constant_velocity import earlier_position, predict
from vmot_ros.tracking.tracks import is_possible_state
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

PROPOSAL_ODDS = 0.005  # low, since the network can refute a proposal in one scan
UNAIDED_LOG_ODDS = -1.0  # the most that a node with no such help asks of one
LEAST_ODDS = 2e-5  # of a component that is kept, in the birth_rate
MOST_COMPONENTS = 5_000
MOST_PROPOSALS = 500  # by one node in one scan
PARENTS = 6  # nearest earlier components that are tried
PROPOSAL_SPREAD = 2.0  # a proposal's position covariance, in those of one point
ORPHAN_SPREAD = 100.0  # the same for a component with no parent, before its points are counted


@dataclass(eq=False)
class BirthIntensity(Table):
    """Possible targets that are too weak to be proposed as tracks."""

    means: FloatArray  # (components, 4)
    covariances: FloatArray  # (components, 4, 4)
    log_odds: FloatArray
    ages: FloatArray  # s since the last point

    def __len__(self) -> int:
        return len(self.ages)


NO_COMPONENTS = BirthIntensity(np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0), np.empty(0))


class Initiator:
    """Keeps one node's components, and proposes the strong ones as tracks.

    No component's log-odds rise above `ceiling`.
    """

    def __init__(self, tuning: Tuning, ceiling: float = 0.0) -> None:
        self._ceiling = ceiling
        self._floor = math.log(LEAST_ODDS * tuning.birth_rate)
        self._tuning = tuning
        self.intensity = NO_COMPONENTS  # as of the last scan that was taken in

    def propose(
        self, batch: MeasurementBatch, unexplained: FloatArray, seconds: float, is_unaided: bool
    ) -> BirthIntensity:
        """Priors for this update, whose own odds do not yet count the batch's points."""
        has_points = np.count_nonzero(unexplained > LEAST_UNEXPLAINED)
        if not (has_points or len(self.intensity)):
            return NO_COMPONENTS
        old, tuning = self.intensity, self._tuning
        means, covariances = predict(old.means, old.covariances, seconds, tuning.acceleration_sigma)
        old = BirthIntensity(means, covariances, old.log_odds, old.ages + seconds)
        old = old.take(old.ages <= tuning.unproven_time)

        before = old.log_odds
        old.log_odds = before + batch.absence(batch.margins(old.means, old.covariances))
        if not has_points:
            self.intensity = old.take(old.log_odds > self._floor)
            return NO_COMPONENTS

        clusters = find_clusters(batch, unexplained, tuning)
        parents, density = _orphans(clusters, tuning), clusters.birth_density
        best = np.ones(len(density), bool)
        if len(before):
            # Each cluster gives two. In dense clutter a chain is at first the less likely.
            rows, inherited = _likeliest_parents(old, before, clusters)
            best = np.concatenate([inherited <= density, inherited > density])
            has_child = np.zeros(len(before), bool)
            has_child[rows[inherited > density]] = True
            parents, clusters = parents.join(old.take(rows)), clusters.join(clusters)
            density = np.concatenate([density, np.maximum(inherited, 1e-300)])
            old = old.take(~has_child)

        # What is proposed stays too: a track has one hypothesis, and may follow the wrong point.
        log_odds = np.log(density) + clusters.log_ratio
        state = _condition(parents, clusters, clusters.noise / clusters.sizes[:, None])
        new = BirthIntensity(*state, log_odds.clip(max=self._ceiling), np.zeros(len(density)))
        both = new.join(old)
        self.intensity = both.take(strongest(both.log_odds, self._floor, MOST_COMPONENTS))

        least = math.log(PROPOSAL_ODDS)
        if is_unaided:  # nobody could refute a weak one, so it waits for more points
            least = min(least + max(tuning.confirm_log_odds, 0.0), UNAIDED_LOG_ODDS)
        chosen = strongest(np.where(best, log_odds, -np.inf), least, MOST_PROPOSALS)
        if not len(chosen):
            return NO_COMPONENTS
        parents, clusters = parents.take(chosen), clusters.take(chosen)
        spread = PROPOSAL_SPREAD * clusters.noise
        mass = density[chosen] * math.tau * np.sqrt(determinant(spread))
        state = _condition(parents, clusters, spread)
        priors = BirthIntensity(*state, np.log(mass).clip(max=0), parents.ages)
        return priors.take(is_possible_state(*state))


def strongest(odds: FloatArray, least: float, most: int) -> IntArray:
    """Rows of the `most` highest above `least`; ascending, so that no rounding changes an id."""
    rows = (odds > least).nonzero()[0]
    if len(rows) <= most:
        return rows
    return np.sort(rows[np.argsort(-odds[rows], kind="stable")[:most]])


def initial_states(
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
    state = initial_states(clusters.places, ORPHAN_SPREAD * clusters.noise, clusters.lags, tuning)
    return BirthIntensity(*state, *np.zeros((2, len(clusters.lags))))


def _likeliest_parents(
    components: BirthIntensity, log_odds: FloatArray, clusters: Clusters
) -> tuple[IntArray, FloatArray]:
    """For each cluster, the component that puts the most density on it, and that in 1/m²."""
    count, tries = len(clusters.lags), min(PARENTS, len(log_odds))
    if tries == len(log_odds):
        tried = np.arange(tries)[None].repeat(count, axis=0)
    else:
        tree = cKDTree(components.means[:, :2] - clusters.lags.mean() * components.means[:, 2:])
        tried = tree.query(clusters.places, tries)[1].reshape(count, tries)
    component, cluster = tried.ravel(), np.arange(count).repeat(tries)
    places, spreads = earlier_position(
        components.means[component], components.covariances[component], clusters.lags[cluster]
    )
    fit = normal_density(clusters.places[cluster] - places, spreads + clusters.noise[cluster])
    fit = (fit * np.exp(log_odds[component])).reshape(count, tries)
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
    means = parents.means + transform(gain, clusters.places - places)
    return means, (covariances + covariances.swapaxes(1, 2)) / 2
