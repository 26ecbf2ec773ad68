"""First sight: tracks from a detector's single points.

A detector gives a target one point or none, so there is no cloud whose middle is yet to be found.
Each point that no track explains is a new Bernoulli component, as in the track-oriented filter of
Williams. Only where clutter is too heavy for that must the Initiator gather evidence first.
"""

import math

import numpy as np

from vmot_ros.numerics.linalg import determinant, inverse
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.association.association import Weighing
from vmot_ros.tracking.management import initiator
from vmot_ros.tracking.management.initiator import PROPOSAL_ODDS, PROPOSAL_SPREAD, BirthIntensity
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.classes import may_be_one
from vmot_ros.tracking.measurement.scans import PreparedScan
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.types import IntArray

MOST_CONFUSION = 0.1  # false points on the ground that a new target may reach in a period
# Odds that a point of under an even score needs, if the min_quality would hide its track anyway.
POOR_SCORE_ODDS = 0.02
REFUTABLE_ODDS = 0.001  # the same, where a camera may yet confirm or refute it
# Double detections: a detector may report one object twice. A point starts no track within so many
# σ of one that a track has taken, by the lesser of the noise and the extent.
DOUBLE_GATE = 3.3


def suffices(scan: PreparedScan, tuning: Tuning) -> bool:
    """Whether one point of this scan, of an even score, is enough to start a track from.

    It must be likely enough to be a target's, and the track must be able to find the next point.
    """
    reach = math.tau * (tuning.speed_sigma * tuning.period) ** 2  # m²
    is_clear = scan.clutter * reach < MOST_CONFUSION
    is_likely = scan.births > PROPOSAL_ODDS * scan.clutter
    return tuning.additions.first_sight and scan.is_detector and is_clear and is_likely


class FirstSights:
    """The points of a batch that start tracks, after it was weighed against the prediction."""

    def __init__(self, batch: MeasurementBatch, weighing: Weighing, tuning: Tuning) -> None:
        self._batch, self._weighing, self._tuning = batch, weighing, tuning
        unexplained = weighing.unexplained
        # The odds that each point is a new target's.
        self._odds = unexplained * batch.births / (batch.clutter + (1 - unexplained) * batch.births)
        least = POOR_SCORE_ODDS if tuning.min_quality > 0 else PROPOSAL_ODDS
        least = REFUTABLE_ODDS if tuning.additions.refutation else least
        is_wanted = (unexplained > 0.5) & ((batch.scores >= 0) | (self._odds > least))
        points = initiator.strongest(self._odds * is_wanted, 0.0, initiator.MOST_PROPOSALS)
        if len(points) and tuning.additions.double_detections:
            points = self._without_doubles(points)
        self.points = points

    def take(self) -> BirthIntensity:
        """A prior around each point, which takes over the batch's density of births there."""
        batch, points = self._batch, self.points
        self._scans, self._noise = batch.scan[points], batch.noise.take(points, 0)
        self._places, self._lags = batch.points.take(points, 0), batch.scan_lag[self._scans]
        mass = math.tau * PROPOSAL_SPREAD * np.sqrt(determinant(self._noise)) * batch.births[points]
        batch.births[points] = 0.0
        spreads = PROPOSAL_SPREAD * self._noise
        state = initiator.initial_states(self._places, spreads, self._lags, self._tuning)
        return BirthIntensity(*state, np.log(np.minimum(mass, 1.0)), np.zeros(len(points)))

    def weighing(self, prior: Tracks) -> Weighing:
        """The weighing, for a `prior` that ends with the new tracks. Each has its own point."""
        batch, points, old, count = self._batch, self.points, self._weighing, -len(self.points)
        scores = batch.scores[points]
        statistics = omega.terms(inverse(self._noise), self._places, self._lags, 1.0, scores)
        statistics[:, omega.EVIDENCE] = np.log(self._odds[points]) - prior.log_odds[count:]
        statistics[:, omega.ABSENCE] = np.log1p(-batch.scan_chance)[self._scans]
        statistics[:, omega.SCATTER] = prior.extents[count:]
        own = np.arange(len(batch.scans))[:, None] == self._scans
        by_scan = [np.concatenate([each, own], 1) for each in (old.supports, old.visibility)]
        width = max(statistics.shape[1], old.statistics.shape[1])
        both = np.concatenate([omega.widen(each, width) for each in (old.statistics, statistics)])
        covers = None if old.covers is None else np.concatenate([old.covers, 0.0 * own], 1)
        return Weighing(prior, both, None, by_scan[0], by_scan[1], old.unexplained, covers)

    def _without_doubles(self, points: IntArray) -> IntArray:
        batch, tuning = self._batch, self._tuning
        sigma = min(math.sqrt(tuning.noise_variance), tuning.extent_sigma)
        taken = (self._weighing.unexplained <= 0.5).nonzero()[0]
        reach = np.zeros(len(points)) + max(tuning.separation, DOUBLE_GATE * sigma)
        rows, near = pairs_within(batch.points.take(taken, 0), batch.points.take(points, 0), reach)
        if not len(rows):
            return points
        new, old = points[rows], taken[near]
        is_double = batch.scan[new] == batch.scan[old]
        if batch.has_classes:
            is_double &= may_be_one(batch.families[new], batch.families[old])
        return points[np.bincount(rows, is_double, len(points)) == 0]
