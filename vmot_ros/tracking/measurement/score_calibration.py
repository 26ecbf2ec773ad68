"""What a detector's scores mean, learned from its own stream.

A true object is detected scan after scan, and a false box flickers. So the share of detections that
are *steady* rises with their score as the share of true ones does, and Platt's logistic curve can
be fitted to it with no labels:

    P(steady | x) = f + (c − f) σ(gain · (x − even))

Here x is the score's log-odds, f the share of false boxes that are steady, and c that of true ones.
Where steadiness does not rise with the score, the scores are taken at their word.

The tracks take no part, since they follow from the calibration and would confirm any error in it.
"""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, xlogy

from vmot_ros.numerics.linalg import PACKED_IDENTITY, inverse, largest_variance, quadratic
from vmot_ros.numerics.proximity import best_pairs, pairs_within
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import BoolArray, FloatArray, IntArray, Scan

LEAST_SCORE = 1e-3  # and 1 minus this is the most, so that no score is proof
MOST_LOG_ODDS = 30.0  # under a given score_gain
# Log-odds. A true object that is far or half hidden scores as low as any false box.
LEAST_LEARNED, MOST_LEARNED = -2.0, 4.0

STEADY_SCANS = 3  # in a row before it, which must have shown a detection's object
LINK_GATE = 3.0  # σ within which a detection continues one of the last scan
EXTRAPOLATED_NOISE = 6.0  # the variance of z − (2 z₁ − z₂), in those of one detection
FALSE_STEADINESS = 0.03  # f
INDEPENDENCE = 0.3  # what a detection is worth as a sample, since most repeat the last scan's
MEMORY = 3_000  # detections of a class
REFIT_SHARE = 0.05  # by which the detections must have grown for another fit
LEAST_CONTRAST = 0.1  # nats by which a curve must fit better than none
MOST_CLASSES = 100  # for one sensor; any more share the curve of the unnamed class
# The prior takes the scores at their word: an even of 0 and a gain of 1.
EVEN_SIGMA = 2.0  # log-odds
GAIN_SIGMA = 0.35  # of its logarithm
USUAL_STEADINESS, STEADINESS_SIGMA = 0.9, 0.25  # of c

_BIN = 0.25  # log-odds
_HALF = round(logit(1 - LEAST_SCORE) / _BIN)
_BINS = _BIN * np.arange(-_HALF, _HALF + 1)
_EVENS = np.arange(-_HALF * _BIN, _HALF * _BIN, _BIN / 2)
_GAINS = tuple(2.0 ** (step / 2) for step in range(5))
_CEILINGS = (0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)


class ScoreCalibration:
    """Turns one sensor's scores into the log-odds that its detections are true."""

    def __init__(self, model: SensorModel, tuning: Tuning) -> None:
        self._model = model
        self._is_learned = model.learns_scores and not tuning.are_known
        self._chains = _Chains(tuning)
        self.curves: dict[str, Curve] = {}  # by class

    def log_odds(self, scan: Scan, noise: FloatArray) -> FloatArray:
        """Of each detection, with its packed `noise`; 0 with no score. Each scan is given once."""
        if scan.scores is None:
            return np.zeros(len(scan.points))
        raw = logit(np.minimum(np.maximum(scan.scores, LEAST_SCORE), 1 - LEAST_SCORE))
        if self._is_learned:
            return self._learned(scan, noise, raw)
        even = min(max(self._model.even_score, LEAST_SCORE), 1 - LEAST_SCORE)
        odds, gain = raw - logit(even), self._model.score_gain
        odds[np.isnan(odds)] = 0.0
        return odds if gain == 1 else (gain * odds).clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)

    def _learned(self, scan: Scan, noise: FloatArray, raw: FloatArray) -> FloatArray:
        is_steady, odds = self._chains.extend(scan, noise), np.zeros(len(raw))
        is_scored = raw == raw
        for name in ("",) if scan.classes is None else sorted(set(scan.classes.tolist())):
            rows = is_scored if scan.classes is None else is_scored & (scan.classes == name)
            curve, own = self._curve(name), raw[rows]
            if is_steady is not None:
                curve.count(own, is_steady[rows])
            odds[rows] = curve.gain * (own - curve.even)
        return np.minimum(np.maximum(odds, LEAST_LEARNED), MOST_LEARNED)

    def _curve(self, name: str) -> "Curve":
        if name not in self.curves:
            name = name if len(self.curves) < MOST_CLASSES else ""
            gain = self._model.score_gain
            self.curves.setdefault(name, Curve(_GAINS if gain == 1 else (gain,)))
        return self.curves[name]


class Curve:
    """The likeliest `even` and `gain` for one class's detections so far."""

    def __init__(self, gains: tuple[float, ...]) -> None:
        self._gains = gains
        self.even, self.gain = 0.0, gains[0]
        self._counts = np.zeros(2 * len(_BINS))  # by bin: the unsteady, then the steady
        self._total = self._unfitted = 0.0

    def count(self, raw: FloatArray, is_steady: BoolArray) -> None:
        cells = (raw / _BIN + (_HALF + 0.5)).astype(np.int64) + len(_BINS) * is_steady
        self._counts += np.bincount(cells, minlength=len(self._counts))
        self._unfitted += len(raw)
        if self._unfitted > REFIT_SHARE * self._total:
            self._fit()

    def _fit(self) -> None:
        self._counts *= MEMORY / max(self._total + self._unfitted, MEMORY)
        self._total, self._unfitted = float(self._counts.sum()), 0.0
        candidates, priors, likelihoods = _grid(self._gains)
        used = self._counts.nonzero()[0]
        weights = (INDEPENDENCE * self._counts[used]).astype(np.float32)
        fits = priors + np.einsum("c,cg", weights, likelihoods[used])  # BLAS would start threads
        best = fits.argmax()
        is_telling = fits[best] > self._flat_fit() + LEAST_CONTRAST
        self.even, self.gain = candidates[best].tolist() if is_telling else (0.0, self._gains[0])

    def _flat_fit(self) -> float:
        """The log-posterior that steadiness has nothing to do with the score."""
        by_bin = self._counts.reshape(2, -1) / self._total
        shares, weights = by_bin.sum(axis=1), by_bin.sum(axis=0)
        # Few steady detections suggest poor scores only if there are better ones to be had.
        variety = min(weights @ _BINS**2 - (weights @ _BINS) ** 2, 1.0)
        misfit = variety * (max(USUAL_STEADINESS - shares[1], 0.0) / STEADINESS_SIGMA) ** 2
        return INDEPENDENCE * self._total * xlogy(shares, shares).sum() - misfit / 2


@lru_cache(maxsize=8)
def _grid(gains: tuple[float, ...]) -> tuple[FloatArray, FloatArray, np.ndarray]:
    """Each candidate's even and gain, its log-prior, and its log-likelihood of each cell."""
    even, gain, ceiling = (each.ravel() for each in np.meshgrid(_EVENS, gains, _CEILINGS))
    truth = expit(gain * (_BINS[:, None] - even))
    steady = FALSE_STEADINESS + (ceiling - FALSE_STEADINESS) * truth
    misfit = (even / EVEN_SIGMA) ** 2 + (np.log(gain) / GAIN_SIGMA) ** 2
    misfit += ((ceiling - USUAL_STEADINESS) / STEADINESS_SIGMA) ** 2
    likelihoods = np.log(np.vstack([1 - steady, steady])).astype(np.float32)
    return np.column_stack([even, gain]), -misfit / 2, likelihoods


class _Chains:
    """Links each detection to the one of the last scan that it continues, if any."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._scans, self._time = 0, 0.0
        self._places: FloatArray = np.empty((0, 2))
        self._velocities = self._places
        self._runs: IntArray = np.empty(0, np.int64)

    def extend(self, scan: Scan, noise: FloatArray) -> BoolArray | None:
        """Which of the scan's detections are steady; None while it is too early to tell."""
        points, seconds = scan.points, scan.time - self._time
        runs, velocities = np.zeros(len(points), np.int64), np.zeros(points.shape)
        if len(points) and len(self._places) and seconds > 0:
            new, old = self._links(points, noise, seconds)
            runs[new] = self._runs[old] + 1
            measured = (points[new] - self._places[old]) / seconds
            before = np.where(runs[new, None] > 1, self._velocities[old], measured)
            velocities[new] = (before + measured) / 2
        self._places, self._velocities, self._runs = points, velocities, runs
        self._scans, self._time = self._scans + 1, scan.time
        return runs >= STEADY_SCANS if self._scans > STEADY_SCANS else None

    def _links(
        self, points: FloatArray, noise: FloatArray, seconds: float
    ) -> tuple[IntArray, IntArray]:
        tuning, expected = self._tuning, self._places + seconds * self._velocities
        unknown, known = tuning.speed_sigma**2, tuning.acceleration_sigma**2 * seconds
        drift = np.where(self._runs, known, unknown) * seconds**2
        noise = EXTRAPOLATED_NOISE * noise
        radii = LINK_GATE * np.sqrt(drift + largest_variance(noise).max())
        old, new = pairs_within(points, expected, radii)
        spreads = noise[new] + drift[old, None] * PACKED_IDENTITY
        distances = quadratic(inverse(spreads), points[new] - expected[old])
        # Those whose velocity is known choose first.
        order = np.lexsort((distances, self._runs[old] == 0))
        order = order[distances[order] < LINK_GATE**2]
        return best_pairs(new[order], old[order])
