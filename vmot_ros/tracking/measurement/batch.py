"""The scans that one node has for one update, as flat arrays of points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit, ndtr

from vmot_ros.numerics.linalg import PACKED_IDENTITY, largest_variance, pack, position_sigmas
from vmot_ros.tracking.measurement.catalogue import families_of
from vmot_ros.tracking.measurement.rates import MOST_DETECTION, Rates
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray, IntArray, Pose, Scan

BORDER_CAUTION = 1.5  # standard deviations inside a view at which a miss counts by half
LEAST_SCORE = 1e-3  # and 1 minus this is the most, so that no score is proof
LEAST_NOISE_RATIO = 1e-6  # of a detection's smallest variance to its largest


@dataclass(frozen=True, eq=False)
class PreparedScan:
    """One scan, with its sensor's rates as they stood."""

    rates: Rates
    pose: Pose
    lag: float  # s before the update
    points: FloatArray  # (n, 2)
    noise: FloatArray  # (n, 3), packed
    scores: FloatArray  # (n,), log-odds
    area: float  # m²
    clutter: float  # 1/m²
    scan: Scan  # with only those points

    @classmethod
    def of(cls, scan: Scan, rates: Rates, time: float, extent_sigma: float) -> "PreparedScan":
        model = rates.model
        pose, scan = scan.pose or model.pose, wanted_part(scan, model)
        points, noise, scores = scan.points, noise_of(scan, model, pose), np.zeros(len(scan.points))
        if scan.scores is not None:
            scores = _log_odds(scan.scores, model)
        variance = noise[0, 0] + noise[0, 2] if len(noise) else model.noise.trace()
        area = rates.area(points, math.sqrt(variance / 2 + extent_sigma**2))
        lag = time - scan.time if time - scan.time > STAMP_TOLERANCE else 0.0
        clutter = rates.clutter_rate(len(points)) / area
        return cls(rates, pose, lag, points, noise, scores, area, clutter, scan)

    @property
    def families(self) -> IntArray:
        classes = self.scan.classes
        return np.zeros(len(self.points), np.int64) if classes is None else families_of(classes)


class MeasurementBatch:
    """The points of one update's scans, joined into flat arrays.

    Fields that start with `look_` have a row for each scan; the others, for each point.
    """

    def __init__(
        self, scans: Sequence[Scan], rates: Mapping[str, Rates], time: float, extent_sigma: float
    ) -> None:
        self.looks = looks = [
            PreparedScan.of(s, rates[s.sensor], time, extent_sigma) for s in scans
        ]
        self.look_lag = np.array([look.lag for look in looks])
        self.look_rate = np.array([look.rates.target_rate for look in looks])
        self.look_unhidden = np.array([look.rates.detection_probability for look in looks])
        self.look_detector = np.array([look.rates.model.kind == "detector" for look in looks], bool)
        any_point = self.look_unhidden * -np.expm1(-self.look_rate)
        # The chance that a target in view gives at least one point.
        self.look_chance = np.minimum(
            np.where(self.look_detector, self.look_rate, any_point), MOST_DETECTION
        )

        self.look = np.repeat(np.arange(len(looks)), [len(look.points) for look in looks])
        self.points = np.concatenate([np.empty((0, 2)), *(look.points for look in looks)])
        self.noise = np.concatenate([np.empty((0, 3)), *(look.noise for look in looks)])
        self.scores = np.concatenate([np.empty(0), *(look.scores for look in looks)])
        self.clutter = np.array([look.clutter for look in looks])[self.look] * np.exp(-self.scores)
        self.has_lags = bool(self.look_lag.any())
        self.has_scores = bool(self.scores.any())
        self.has_detectors = bool(self.look_detector.any())
        self.has_dopplers = any(look.scan.dopplers is not None for look in looks)
        self.has_classes = any(look.scan.classes is not None for look in looks)

    @cached_property
    def families(self) -> IntArray:
        """Of each point's class."""
        return np.concatenate([look.families for look in self.looks])

    @cached_property
    def dopplers(self) -> FloatArray:
        """m/s; NaN for a point that has none."""
        return np.concatenate(
            [
                np.full(len(look.points), np.nan)
                if look.scan.dopplers is None
                else look.scan.dopplers
                for look in self.looks
            ]
        )

    @cached_property
    def doppler_noise(self) -> FloatArray:
        """m²/s²."""
        return np.square([look.rates.model.doppler_sigma for look in self.looks])[self.look]

    @cached_property
    def rays(self) -> FloatArray:
        """The unit vector (points, 2) from its sensor to each point."""
        rays = np.concatenate([look.points - look.pose[:2] for look in self.looks])
        return rays / np.maximum(np.hypot(*rays.T), 1e-9)[:, None]

    @cached_property
    def largest_noise(self) -> float:
        """The largest variance of any point in any direction, m²."""
        variances = [
            float(np.trace(response.noise))
            for look in self.looks
            for response in look.rates.model.responses.values()
            if response.noise is not None
        ]
        return max([largest_variance(self.noise).max(initial=0.0), *variances])

    def visibility(
        self, means: FloatArray, covariances: FloatArray, caution: FloatArray | float = 0.0
    ) -> FloatArray:
        """The chance (looks, n) that each of (n, 4) states was in each look's view.

        `caution` draws the border in by that many standard deviations of the position.
        """
        sigmas = position_sigmas(covariances)
        chances = np.ones((len(self.looks), len(means)))
        for chance, look in zip(chances, self.looks, strict=True):
            if view := look.rates.model.coverage:
                depth = view.depth(means[:, :2] - look.lag * means[:, 2:], look.pose)
                ndtr(depth / sigmas - caution, out=chance)
        return chances

    def exposure(self, ids: IntArray) -> FloatArray | float:
        """The factor (looks, tracks) by which earlier misses lower the chance of seeing each."""
        misses = [look.rates.misses for look in self.looks if look.rates.misses]
        return np.array([each.exposure(each.runs(ids)) for each in misses]) if misses else 1.0

    def absence(
        self,
        means: FloatArray,
        covariances: FloatArray,
        careful: BoolArray | bool = True,
        exposure: FloatArray | float = 1.0,
    ) -> FloatArray:
        """The log-likelihood (n,) that a target in each state gives no point in any look.

        A target near a border may be just outside it for every look and every scan alike, so
        there a miss counts for little against the states that are to be treated `careful`ly.
        """
        visibility = self.visibility(means, covariances, np.where(careful, BORDER_CAUTION, 0.0))
        return np.log1p(-self.look_chance[:, None] * exposure * visibility).sum(axis=0)


def wanted_part(scan: Scan, model: SensorModel) -> Scan:
    """The scan without the detections that score too little, or are of another class."""
    if scan.scores is not None and model.min_score:
        scan = scan.take(~(scan.scores < model.min_score))
    if scan.classes is not None and model.classes is not None:
        scan = scan.take(np.isin(np.char.lower(scan.classes), ["", *map(str.lower, model.classes)]))
    return scan


def noise_of(scan: Scan, model: SensorModel, pose: Pose) -> FloatArray:
    """The packed covariance (n, 3) of each point: its own if it has one, or else its sensor's."""
    if model.polar_noise is None:
        noise = pack(model.noise)[None].repeat(len(scan.points), axis=0)
    else:
        noise = pack(model.noise_at(scan.points, pose))
    if scan.covariances is None:
        return noise
    given = pack(scan.covariances)
    size = largest_variance(given)[:, None]
    return np.where(size > 1e-18, given + LEAST_NOISE_RATIO * size * PACKED_IDENTITY, noise)


def _log_odds(scores: FloatArray, model: SensorModel) -> FloatArray:
    even = min(max(model.even_score, LEAST_SCORE), 1 - LEAST_SCORE)
    odds = logit(np.minimum(np.maximum(scores, LEAST_SCORE), 1 - LEAST_SCORE)) - logit(even)
    odds[np.isnan(odds)] = 0.0
    return odds if model.score_gain == 1 else (model.score_gain * odds).clip(-30.0, 30.0)
