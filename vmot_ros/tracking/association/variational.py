"""Which of a node's own points came from which track, and the statistics that follow."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmot_ros.numerics.linalg import (
    PACKED_IDENTITY,
    determinant,
    inverse,
    largest_variance,
    normal_density,
    outer,
    pack,
    position_spreads,
    product_trace,
    quadratic,
    transform,
    unpack,
)
from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.catalogue import Catalogue, may_be_one
from vmot_ros.tracking.measurement.doppler import Speeds
from vmot_ros.tracking.motion.constant_velocity import earlier_position
from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import LEAST_WEIGHT, Contributions
from vmot_ros.types import BoolArray, FloatArray

GATE = 8.0  # standard deviations of the innovation; wide enough to change no track by 1 mm
PROPAGATION_STEPS = 8  # of belief propagation between a detector's points and the tracks


@dataclass(frozen=True, eq=False)
class Weights:
    """How well each point fits each track, with one value for each gated pair."""

    values: FloatArray  # the chance that the point is the track's, given that the track exists
    odds: FloatArray  # the track's density at the point, over that of clutter and other tracks
    residuals: FloatArray  # (pairs, 2), m
    spreads: FloatArray  # (pairs, 3): the packed covariance of the track's position


class Association:
    """A batch's points, gated against the predicted tracks. Its cost follows the pairs."""

    def __init__(
        self,
        batch: MeasurementBatch,
        prior: Tracks,
        sigmas: FloatArray | float,
        speed_sigma: float,
        catalogue: Catalogue,
    ) -> None:
        self._batch = batch
        self._prior = prior
        self._exposure = batch.exposure(prior.ids)
        track, point = pairs_within(batch.points, *_gates(batch, prior))
        if batch.has_classes:
            fits = may_be_one(catalogue.families(prior.ids)[track], batch.families[point])
            track, point = track[fits], point[fits]
        self.track, self.point = track, point
        self._look = look = batch.look[point]
        self._group = look * len(prior) + track
        counts = np.bincount(track, minlength=len(prior))
        self._occupied = counts > 0
        self._starts = (counts.cumsum() - counts)[self._occupied]
        self._points = batch.points[point]
        self._clutter = batch.clutter[point]
        self._lag = batch.look_lag[look]
        self._detector = batch.look_detector[look]
        self._rate = batch.look_rate[look]
        self._sensor_noise = batch.noise[point]
        self._apply_responses()
        self._speeds: Speeds | None = None
        if batch.has_dopplers:
            self._speeds = Speeds.of(batch, prior, track, point, speed_sigma)
            self._rate *= self._speeds.fit
        if batch.has_lags:
            drift = np.broadcast_to(np.square(sigmas), len(prior))[track] * self._lag**3 / 3
            self._sensor_noise += drift[:, None] * PACKED_IDENTITY
        self._noise = self._sensor_noise + prior.extents[track] * ~self._detector[:, None]
        self._precision = inverse(self._noise)
        self._peak = self._rate / (math.tau * np.sqrt(determinant(self._noise)))
        self._terms = np.hstack([self._precision, transform(unpack(self._precision), self._points)])

    def weigh(
        self,
        means: FloatArray,
        covariances: FloatArray,
        predicted: BoolArray,
        presence: FloatArray,
        visibility: FloatArray | None,
    ) -> Weights:
        """Weights ∝ Λ N(y; Hμ, R) exp(−½ tr(R⁻¹HΣHᵀ)); or, if `predicted`, Λ N(y; Hμ, HΣHᵀ + R).

        A track competes for a point in proportion to its `presence`, the chance that it exists.
        """
        track = self.track
        if self._batch.has_lags:
            places, spreads = earlier_position(means[track], covariances[track], self._lag)
        else:
            places, spreads = means[track, :2], position_spreads(covariances)[track]
        residuals = self._points - places
        blur = product_trace(self._precision, spreads)
        density = self._peak * np.exp(-0.5 * (quadratic(self._precision, residuals) + blur))
        if predicted.any():
            wide = self._rate * normal_density(residuals, spreads + self._noise)
            density = np.where(predicted[track], wide, density)

        claim = presence[track] * density
        rivals = np.bincount(self.point, claim)[self.point] - claim
        odds = density / (self._clutter + rivals)
        values = odds / (1 + odds)
        if self._batch.has_detectors:
            mine = self._detector
            odds[mine], values[mine] = self._at_most_one(density[mine], presence, visibility)
        return Weights(values, odds, residuals, spreads)

    def statistics(self, weights: Weights) -> FloatArray:
        """Ω1 and Ω2 for each track, and their terms in the lag where the batch has any."""
        terms = weights.values[:, None] * self._terms
        statistics = self._sum_by_track(terms)
        if self._batch.has_lags:
            lagged = omega.lag_terms(terms, self._lag[:, None])
            statistics = omega.widen(statistics, omega.FULL_WIDTH)
            statistics[:, omega.LAG_COLUMNS] = self._sum_by_track(lagged)
        if (speeds := self.speed_sums(weights)) is not None:
            statistics = omega.with_speeds(statistics, speeds)
        return statistics

    def speed_sums(self, weights: Weights) -> FloatArray | None:
        """Each track's sums (tracks, 5) of its points' Speeds.terms, if they have Doppler."""
        if self._speeds is None:
            return None
        return self._sum_by_track(weights.values[:, None] * self._speeds.terms)

    def add_support(self, statistics: FloatArray, weights: Weights) -> FloatArray:
        """`statistics` with each track's expected number of points."""
        statistics = omega.widen(statistics, omega.SUPPORT + 1)
        statistics[:, omega.SUPPORT] = np.bincount(self.track, weights.values, len(statistics))
        return statistics

    def add_existence(
        self, statistics: FloatArray, weights: Weights, visibility: FloatArray
    ) -> FloatArray:
        """`statistics` with the columns that decide a track's existence and extent."""
        batch, values = self._batch, weights.values
        statistics = omega.widen(statistics, omega.SCORE + batch.has_scores)
        statistics = self.add_support(statistics, weights)
        statistics[:, omega.EVIDENCE] = self._evidence(weights.odds, visibility)
        statistics[:, omega.ABSENCE] = self._absence
        scatter = outer(weights.residuals) + weights.spreads - self._sensor_noise
        # A detector says nothing of the extent, so it votes for the extent as it stands.
        scatter = np.where(self._detector[:, None], self._prior.extents[self.track], scatter)
        statistics[:, omega.SCATTER] = self._sum_by_track(values[:, None] * scatter)
        if batch.has_scores:
            scores = values * batch.scores[self.point]
            statistics[:, omega.SCORE] = np.bincount(self.track, scores, len(statistics))
        return statistics

    def unexplained(self, weights: Weights, presence: FloatArray) -> FloatArray:
        """The chance (points,) that no track made each point."""
        present = presence[self.track]
        # From weights that assume the track to the chance that it both exists and made the point.
        made = present * weights.odds
        made = np.where(self._detector, present * weights.values, made / (1 + made))
        taken = np.bincount(self.point, made, minlength=len(self._batch.points))
        return np.maximum(1.0 - taken, 0.0)

    def points_by_look(self, weights: Weights) -> FloatArray:
        """The expected number (looks, tracks) of each track's points, given that it exists."""
        return self._sum_by_group(weights.values)

    def rows_by_look(self, weights: Weights) -> Contributions:
        """Where each look saw each track, with the look's number as the origin and no evidence."""
        supports = self.points_by_look(weights)
        look, track = np.nonzero(supports >= LEAST_WEIGHT)
        terms = weights.values * self._terms.T
        sums = np.column_stack([self._sum_by_group(each)[look, track] for each in terms])
        return Contributions.misses(self._prior.ids[track], look, np.zeros(len(look))).changed(
            places=transform(unpack(inverse(sums[:, omega.MATRIX])), sums[:, omega.VECTOR]),
            matrices=sums[:, omega.MATRIX],
            lags=self._batch.look_lag[look],
            supports=supports[look, track],
            confirmed=self._prior.status[track] == CONFIRMED,
        )

    @cached_property
    def _absence(self) -> FloatArray:
        prior = self._prior
        careful = prior.status != TENTATIVE
        return self._batch.absence(prior.means, prior.covariances, careful, self._exposure)

    def _at_most_one(
        self, density: FloatArray, presence: FloatArray, visibility: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Odds and weights when a track gives a detector one point or none (Williams and Lau)."""
        mine = self._detector
        point, group, present = self.point[mine], self._group[mine], presence[self.track[mine]]
        chance = self._batch.look_chance[self._look[mine]]
        if visibility is not None:
            chance = chance * (visibility * self._exposure).ravel()[group]
        alone = density / self._clutter[mine]
        strength = present * alone / (1 - present * chance)
        free = np.ones(len(point))  # message from point to track: no other track takes the point
        contested = len(point) and np.bincount(point).max() > 1
        for _ in range(PROPAGATION_STEPS if contested else 0):
            offers = strength * free
            bids = strength / (1 + (np.bincount(group, offers)[group] - offers))
            free = 1 / (1 + (np.bincount(point, bids)[point] - bids))
        odds = alone * free
        return odds, odds / (1 - chance + np.bincount(group, odds)[group])

    def _evidence(self, odds: FloatArray, visibility: FloatArray) -> FloatArray:
        """Σ over looks of log(P(no point) + P(these points)), each against the track's absence."""
        batch = self._batch
        total = self._sum_by_group(np.where(self._detector, odds, np.log1p(odds)))
        with np.errstate(divide="ignore"):
            poisson = total + np.log(-np.expm1(-total))
            poisson += (np.log(batch.look_unhidden) - batch.look_rate)[:, None]
            seen = np.where(batch.look_detector[:, None], np.log(total), poisson)
        missed = np.log1p(-batch.look_chance[:, None] * self._exposure * visibility)
        return np.logaddexp(missed, seen + np.log(self._exposure)).sum(axis=0)

    def _apply_responses(self) -> None:
        for index, look in enumerate(self._batch.looks):
            if not (responses := look.rates.model.responses):
                continue
            pairs = np.flatnonzero(self._look == index)
            named = np.array(sorted(responses))
            rows, found = locate(named, self._prior.ids[self.track[pairs]])
            for row in np.unique(rows[found]):
                response, mine = responses[int(named[row])], pairs[found & (rows == row)]
                if response.target_rate is not None and look.rates.model.kind == "points":
                    self._rate[mine] = response.target_rate
                if response.noise is not None:
                    self._sensor_noise[mine] = pack(response.noise)

    def _sum_by_track(self, values: FloatArray) -> FloatArray:
        sums = np.zeros((len(self._prior), values.shape[1]))
        if len(values):
            sums[self._occupied] = np.add.reduceat(values, self._starts)
        return sums

    def _sum_by_group(self, values: FloatArray) -> FloatArray:
        shape = len(self._batch.looks), len(self._prior)
        sums = np.bincount(self._group, values, minlength=shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)


def _gates(batch: MeasurementBatch, prior: Tracks) -> tuple[FloatArray, FloatArray]:
    """Centres and radii of discs that hold all that each track can have made in the batch."""
    spread = position_spreads(prior.covariances) + prior.extents
    radii = GATE * np.sqrt(largest_variance(spread) + batch.largest_noise)
    if not batch.has_lags:
        return prior.means[:, :2], radii
    half = batch.look_lag.max() / 2
    travel = half * prior.means[:, 2:]
    return prior.means[:, :2] - travel, radii + np.hypot(*travel.T)
