"""Finding a known target again, after its track has strayed.

A track comes into doubt while it gets far fewer points than it should, as it does too where
it shares its target with another. The points that no track explains are then searched for a target,
as if for a birth. Since there are no targets but the known ones, one that is found belongs to a
track in doubt.
"""

import math

import numpy as np

from vmot_ros.numerics.linalg import PACKED_IDENTITY, normal_density, position_spreads
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.management.initiator import Initiator
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.motion.constant_velocity import predict
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.types import BoolArray, FloatArray

STRAY_RATE = 1 / 3  # share of the expected points that a track on no target is taken to get
SHARED_RATE = 1 / 2  # the same, for each of two tracks on one target
WELL_SEEN = 0.8  # a track is expected to get half the points of this quantile of all tracks
SEARCH_DOUBT, LOST_DOUBT, MOST_DOUBT = 4.0, 10.0, 15.0  # log-odds that a track has strayed
MOST_DOUBT_STEP = 1.5  # rise of those in one update, so that no one scan puts a track in doubt
LEAST_FIND_LOG_ODDS, MOST_FIND_LOG_ODDS = 3.0, 50.0  # that unexplained points are a track's target
# The chance that a lost track's target is anywhere, and not near where the track was last sound.
ANYWHERE_IF_IN_VIEW, ANYWHERE_IF_OUT_OF_VIEW = 1e-3, 1e-6
SHARING_GATE = 1.5  # σ of a point, within which two tracks may be on one target
# Factor on a found state's covariance, since its points are about to count again.
FOUND_SPREAD = 2.0


class Recovery:
    """Notices the known targets whose tracks have strayed, and searches for them.

    The tracks are always the same ones, in the same order.
    """

    def __init__(self, prior: Tracks, time: float, tuning: Tuning) -> None:
        self._sigmas, self._tuning = tuning.acceleration_sigmas, tuning
        self._doubts = np.zeros(len(prior))
        self._found = np.full(len(prior), -np.inf)  # when each was last found again
        self._last = prior, time
        # Each track as it was before it came into doubt, predicted to the last update.
        self._sound = prior.means, prior.covariances
        self._initiator: Initiator | None = None

    @property
    def doubted(self) -> BoolArray:
        return self._doubts >= SEARCH_DOUBT

    @property
    def certain(self) -> BoolArray:
        return self._doubts == 0

    def note_finds(self, rows: BoolArray, time: float) -> None:
        """These tracks were put on a target at this time, and have yet to prove themselves."""
        self._found[rows] = time
        self._doubts[rows] = np.minimum(self._doubts[rows], SEARCH_DOUBT / 2)

    def note(self, tracks: Tracks, time: float, sums: FloatArray, own_rate: float) -> None:
        """Judge the tracks after an update with these `sums`, in which this node's own sensors
        should have had `own_rate` points from a target in view."""
        tuning, (last, then) = self._tuning, self._last
        variance = tuning.point_variance
        points = np.maximum(sums[:, omega.MATRIX] @ PACKED_IDENTITY * variance / 2, 0.0)
        places = tracks.means[:, :2]
        radii = np.full(len(places), SHARING_GATE * math.sqrt(variance))
        crowded = np.bincount(pairs_within(places, places, radii)[0]) > 1
        typical, well_seen = np.quantile(points, [0.5, WELL_SEEN])
        expected = np.maximum(own_rate, np.where(crowded, typical, well_seen / 2))
        share = np.where(crowded, SHARED_RATE, STRAY_RATE)
        change = points * np.log(share) + expected * (1 - share)  # a ratio of Poisson likelihoods
        change[time < self._found] = 0.0
        was_certain = self.certain
        self._doubts = (self._doubts + np.minimum(change, MOST_DOUBT_STEP)).clip(0.0, MOST_DOUBT)

        # A state is trusted only once the next update has borne it out.
        trusted = was_certain & self.certain
        means = np.where(trusted[:, None], last.means, self._sound[0])
        covariances = np.where(trusted[:, None, None], last.covariances, self._sound[1])
        self._sound = predict(means, covariances, tuning.seconds_between(then, time), self._sigmas)
        self._last = tracks, time
        if not self.doubted.any():
            self._initiator = None

    def search(
        self,
        prior: Tracks,
        time: float,
        batch: MeasurementBatch,
        unexplained: FloatArray,
        seconds: float,
    ) -> Tracks:
        """New priors for the tracks that are found again, with the log-odds of each find."""
        self._initiator = self._initiator or Initiator(self._tuning, MOST_FIND_LOG_ODDS)
        self._initiator.propose(batch, unexplained, seconds, is_unaided=True)
        finds = self._initiator.intensity
        finds, rows = finds.take(finds.ages == 0), np.flatnonzero(self.doubted)
        since = self._tuning.seconds_between(self._last[1], time)
        means, covariances = predict(*self._sound, since, self._sigmas)
        spreads = position_spreads(covariances[rows])[:, None] + position_spreads(finds.covariances)
        near = normal_density(finds.means[:, :2] - means[rows, None, :2], spreads)
        in_view = batch.margins(prior.means[rows], prior.covariances[rows]).max(axis=0) > 0
        anywhere = np.where(in_view, ANYWHERE_IF_IN_VIEW, ANYWHERE_IF_OUT_OF_VIEW)
        anywhere *= self._doubts[rows] >= LOST_DOUBT
        # A find's odds are those of a birth. Each track's own density takes the place of that one.
        area = max(scan.area for scan in batch.scans)
        gain = (near * area + anywhere[:, None]) / self._tuning.birth_rate
        log_odds = finds.log_odds + np.log(np.maximum(gain, 1e-300))
        log_odds[log_odds < LEAST_FIND_LOG_ODDS] = 0.0
        from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

        lost, find = linear_sum_assignment(log_odds, maximize=True)
        lost, find = (each[log_odds[lost, find] > 0] for each in (lost, find))
        rows, finds = rows[lost], finds.take(find).changed(log_odds=log_odds[lost, find])
        priors = prior.take(rows).changed(means=finds.means, log_odds=finds.log_odds)
        priors.covariances = FOUND_SPREAD * finds.covariances
        return priors.take(priors.is_possible())
