"""Which of a node's own points came from which track, and the statistics that follow."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from vmot_ros.numerics.linalg import inverse, outer, product
from vmot_ros.tracking.association.gating import Basis, Fit, Pairs
from vmot_ros.tracking.association.jipda import JipdaWeights
from vmot_ros.tracking.association.stray_boxes import stray_density
from vmot_ros.tracking.association.validation import is_another_object
from vmot_ros.tracking.association.variational import VariationalWeights
from vmot_ros.tracking.measurement import vagueness
from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import LEAST_WEIGHT, Contributions
from vmot_ros.types import FloatArray

Rule = VariationalWeights | JipdaWeights


class Weighing(NamedTuple):
    """What one pass of association makes of a batch."""

    prior: Tracks
    statistics: FloatArray  # (tracks, columns of omega)
    speeds: FloatArray | None  # (tracks, 5): the sums of the Speeds.terms, if there is Doppler
    supports: FloatArray  # (scans, tracks): the expected points of a track that exists
    visibility: FloatArray  # (scans, tracks): the chance that it was in view
    unexplained: FloatArray  # (points,): the chance that no track made the point
    covers: FloatArray | None = None  # (scans, tracks): the chance that another track hid it


class Association:
    """Weighs the gated `pairs`, each by the rule of its sensor's kind.

    Unless the targets are known, no track takes raw points that are another object's.
    """

    def __init__(self, pairs: Pairs, are_known: bool) -> None:
        self._pairs, self._batch, self._prior = pairs, pairs.batch, pairs.prior
        self._are_known = are_known
        scores = pairs.batch.scores[pairs.point]
        if pairs.covers is not None:  # a low score says little of what is half hidden
            scores = np.maximum(scores, scores * (1 - pairs.shade.take(pairs.group)))
        self._terms = omega.terms(pairs.precision, pairs.places, pairs.lags, 1.0, scores)
        self._margins: FloatArray | None = None  # of the prediction in each view, once needed

    def stray_density(self) -> FloatArray:
        """Of the false boxes about the reported tracks, at each point, 1/m²."""
        return stray_density(self._pairs)

    def omega(self, basis: Basis) -> FloatArray:
        """The paper's Ω1 and Ω2 alone, and their terms in the lag and the Doppler, if any."""
        weights = self._weights(self._rules(self._pairs.fit(basis), basis, self._pairs.hit_chances))
        terms = self._terms if self._batch.has_lags else self._terms[:, : omega.PAPER_WIDTH]
        return self._sums(weights, terms)[0]

    def weigh(self, basis: Basis) -> Weighing:
        """Ω, with the columns that decide a track's existence, extent and quality."""
        batch, pairs, prior = self._batch, self._pairs, self._prior
        if self._margins is None:
            self._margins = batch.margins(prior.means, prior.covariances)
            self._absence = batch.absence(
                self._margins, prior.status != TENTATIVE, self._pairs.hit_chances
            )
        is_prior = basis.has_states_of(prior)
        margins = self._margins if is_prior else batch.margins(basis.means, basis.covariances)
        visibility, fit = ndtr(margins), pairs.fit(basis)
        rules = self._rules(fit, basis, self._pairs.hit_chances * visibility)
        weights = self._weights(rules)

        statistics, speeds = self._sums(weights, self._terms)
        evidence = self._by_kind([rule.evidence() for rule in rules], (slice(None), None))
        supports = pairs.sum_by_scan(weights)
        if batch.is_vague is not None:
            is_vague = pairs.sum_by_scan(weights * batch.is_vague[pairs.point]) > supports / 2
            evidence = np.where(is_vague, np.minimum(evidence, vagueness.MOST_EVIDENCE), evidence)
        statistics[:, omega.EVIDENCE] = np.add.reduce(evidence)
        statistics[:, omega.ABSENCE] = self._absence
        # A detector says nothing of the extent, so it votes for the extent as it stands.
        if batch.has_clouds:
            scatter = outer(fit.residuals) + fit.spreads - pairs.sensor_noise
            if batch.has_detectors:
                scatter = self._by_kind([scatter, prior.extents[pairs.track]], (pairs.scan, None))
            statistics[:, omega.SCATTER] = pairs.sum_by_track(weights[:, None] * scatter)
        else:
            statistics[:, omega.SCATTER] = statistics[:, omega.SUPPORT, None] * prior.extents
        unexplained = self._by_kind([rule.unexplained() for rule in rules], batch.scan)
        return Weighing(prior, statistics, speeds, supports, visibility, unexplained, pairs.covers)

    def rows_by_scan(self, basis: Basis) -> Contributions:
        """Where each scan saw each track, with the scan's number as the origin and no evidence."""
        pairs = self._pairs
        chances = self._pairs.hit_chances * ndtr(
            self._batch.margins(basis.means, basis.covariances)
        )
        weights = self._weights(self._rules(pairs.fit(basis), basis, chances))
        supports = pairs.sum_by_scan(weights)
        scan, track = np.nonzero(supports >= LEAST_WEIGHT)
        terms = weights * self._terms.T[: omega.PAPER_WIDTH]
        sums = np.column_stack([pairs.sum_by_scan(each)[scan, track] for each in terms])
        return Contributions.misses(self._prior.ids[track]).changed(
            origins=scan,
            places=product(inverse(sums[:, omega.MATRIX]), sums[:, omega.VECTOR]),
            matrices=sums[:, omega.MATRIX],
            lags=self._batch.scan_lag[scan],
            supports=supports[scan, track],
            confirmed=self._prior.status[track] == CONFIRMED,
        )

    def _rules(self, fit: Fit, basis: Basis, chances: FloatArray) -> list[Rule]:
        """The rule of each kind of sensor in the batch, that of raw points first."""
        pairs = self._pairs
        rules: list[Rule] = []
        given = basis.presence, chances
        if self._batch.has_clouds:
            rules.append(VariationalWeights(pairs, fit.densities, *given))
            if not self._are_known:
                strange = is_another_object(pairs, rules[0].values, *given)
                if np.count_nonzero(strange):
                    rules[0] = VariationalWeights(pairs, fit.densities * ~strange, *given)
        if self._batch.has_detectors or not rules:
            rules.append(JipdaWeights(pairs, fit.densities, *given))
        return rules

    def _weights(self, rules: list[Rule]) -> FloatArray:
        return self._by_kind([rule.values for rule in rules], self._pairs.scan)

    def _by_kind(self, results: list[FloatArray], scans: Any) -> FloatArray:
        """Of the rules' `results`, for each row that of its scan's kind. Only a centre has two."""
        if len(results) == 1:
            return results[0]
        return np.where(self._batch.scan_detector[scans], results[1], results[0])

    def _sums(self, weights: FloatArray, terms: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        pairs = self._pairs
        statistics = pairs.sum_by_track(weights[:, None] * terms)
        if pairs.speeds is None:
            return statistics, None
        speeds = pairs.sum_by_track(weights[:, None] * pairs.speeds.terms)
        return omega.with_speeds(statistics, speeds), speeds
