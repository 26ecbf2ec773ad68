"""The pairs of a track and a point that may belong together, and the likelihood of each."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import (
    PACKED_IDENTITY,
    determinant,
    inverse,
    largest_variance,
    normal_density,
    pack,
    position_spreads,
    product_trace,
    quadratic,
)
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.measurement.classes import may_be_one
from vmot_ros.tracking.measurement.doppler import Speeds
from vmot_ros.tracking.motion.constant_velocity import earlier_position
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import BoolArray, FloatArray

GATE = 8.0  # standard deviations of the innovation; wide enough to change no track by 1 mm


class Basis(NamedTuple):
    """The tracks as the points are to be weighed against them."""

    means: FloatArray  # (tracks, 4)
    covariances: FloatArray  # (tracks, 4, 4)
    is_predicted: BoolArray  # whether the state is yet to take in these points
    presence: FloatArray  # the chance of existence, with which a track competes for points

    def has_states_of(self, tracks: Tracks) -> bool:
        """Whether it holds their very arrays, so that what was computed from them still holds."""
        return self.means is tracks.means and self.covariances is tracks.covariances


class Fit(NamedTuple):
    """How well the point of each pair fits its track."""

    densities: FloatArray  # of the track's points there, 1/m²
    residuals: FloatArray  # (pairs, 2), m
    spreads: FloatArray  # (pairs, 3): the packed covariance of the track's position


class Pairs:
    """A batch's points, gated against the predicted tracks. Fields have a row for each pair, in
    the order of the tracks, so that the cost follows the pairs."""

    def __init__(
        self, batch: MeasurementBatch, prior: Tracks, tuning: Tuning, catalogue: Catalogue
    ) -> None:
        self.batch, self.prior = batch, prior
        track, point = pairs_within(batch.points, *_gates(batch, prior))
        if batch.has_classes:
            fits = may_be_one(catalogue.families(prior.ids)[track], batch.families[point])
            track, point = track[fits], point[fits]
        self.track, self.point, self.scan = track, point, batch.scan[point]
        self.group = self.scan * len(prior) + track  # a number for each scan and track
        counts = np.bincount(track, minlength=len(prior))
        self._occupied = counts.nonzero()[0]
        self._starts = (counts.cumsum() - counts)[self._occupied]

        # From the covers on, these have a row for each scan and a column for each track.
        exposures = [scan.rates.exposure(prior.ids) for scan in batch.scans]
        self.exposure = np.array(exposures).reshape(len(exposures), len(prior))
        self.sizes = tuning.of_sorts("extent_sigma", prior.sort)  # m
        self.covers = batch.covers(prior, self.sizes)
        if self.covers is not None:
            opacities = [s.rates.opacity.value if s.rates.opacity else 0.0 for s in batch.scans]
            self.shade = np.array(opacities)[:, None] * self.covers  # the share of hits lost
            self.exposure *= 1 - self.shade
        self.hit_chances = batch.scan_chance[:, None] * self.exposure  # if it is in view

        self.places = batch.points.take(point, 0)
        self.lags = batch.scan_lag[self.scan]
        self._rate = batch.scan_rate[self.scan]
        self.sensor_noise = batch.noise.take(point, 0)
        self._apply_responses()
        self.speeds: Speeds | None = None
        if batch.has_dopplers:
            self.speeds = Speeds.of(batch, prior, track, point, tuning.speed_sigma)
            self._rate *= self.speeds.fit
        if batch.has_lags:
            variances = np.broadcast_to(np.square(tuning.acceleration_sigmas), len(prior))
            self.sensor_noise += np.outer(variances[track] * self.lags**3 / 3, PACKED_IDENTITY)
        self.noise = self.sensor_noise  # R, of a point about its track's centre
        if batch.has_clouds:
            self.noise = self.noise + prior.extents[track] * ~batch.scan_detector[self.scan, None]
        self.precision = inverse(self.noise)

    def fit(self, basis: Basis) -> Fit:
        """Λ N(y; Hμ, HΣHᵀ + R) for a prediction, and else Λ N(y; Hμ, R) exp(−½ tr(R⁻¹HΣHᵀ))."""
        is_prior = basis.has_states_of(self.prior)
        residuals, spreads = self.innovations if is_prior else self._residuals(*basis[:2])
        predictions = np.count_nonzero(basis.is_predicted)
        if predictions == len(self.prior):
            densities = normal_density(residuals, spreads + self.noise)
        else:
            misfit = quadratic(self.precision, residuals) + product_trace(self.precision, spreads)
            densities = np.exp(-0.5 * misfit) / (math.tau * np.sqrt(determinant(self.noise)))
            if predictions:
                wide = normal_density(residuals, spreads + self.noise)
                densities = np.where(basis.is_predicted[self.track], wide, densities)
        return Fit(self._rate * densities, residuals, spreads)

    @cached_property
    def innovations(self) -> tuple[FloatArray, FloatArray]:
        """The residuals and spreads against the prediction."""
        return self._residuals(self.prior.means, self.prior.covariances)

    def _residuals(
        self, means: FloatArray, covariances: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each point less its track's position at the scan, and that position's covariance."""
        track = self.track
        if self.batch.has_lags:
            places, spreads = earlier_position(means[track], covariances[track], self.lags)
            return self.places - places, spreads
        places = means.take(track, 0)[:, :2]
        return self.places - places, position_spreads(covariances).take(track, 0)

    def sum_by_track(self, values: FloatArray) -> FloatArray:
        """(pairs, columns) to (tracks, columns)."""
        sums = np.zeros((len(self.prior), values.shape[1]))
        if len(values):
            sums[self._occupied] = np.add.reduceat(values, self._starts)
        return sums

    def sum_by_scan(self, values: FloatArray) -> FloatArray:
        """(pairs,) to (scans, tracks)."""
        shape = len(self.batch.scans), len(self.prior)
        sums = np.bincount(self.group, values, shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)

    def _apply_responses(self) -> None:
        for index, scan in enumerate(self.batch.scans):
            if not (responses := scan.rates.model.responses):
                continue
            pairs = np.flatnonzero(self.scan == index)
            named = np.array(sorted(responses))
            rows, found = locate(named, self.prior.ids[self.track[pairs]])
            for row in np.unique(rows[found]):
                response, mine = responses[int(named[row])], pairs[found & (rows == row)]
                if response.target_rate is not None and not scan.is_detector:
                    self._rate[mine] = response.target_rate
                if response.noise is not None:
                    self.sensor_noise[mine] = pack(response.noise)


def _gates(batch: MeasurementBatch, prior: Tracks) -> tuple[FloatArray, FloatArray]:
    """Centres and radii of discs that hold all that each track can have made in the batch."""
    spread = position_spreads(prior.covariances)
    spread = spread + prior.extents if batch.has_clouds else spread
    radii = GATE * np.sqrt(largest_variance(spread) + batch.largest_noise)
    if not batch.has_lags:
        return prior.means[:, :2], radii
    travel = batch.scan_lag.max() / 2 * prior.means[:, 2:]
    return prior.means[:, :2] - travel, radii + np.hypot(*travel.T)
