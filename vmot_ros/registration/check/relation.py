"""What a node has found out about one pair of sensors that are taken to share a frame."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vmot_ros.registration.calibration import Cause
from vmot_ros.registration.check import searches
from vmot_ros.registration.check.comparison import (
    LAG,
    MOTION,
    NO_DIFFERENCE,
    SCALES,
    Agreement,
    Comparison,
    refined,
)
from vmot_ros.registration.check.history import History, Window, median
from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.types import FloatArray

SIGHTINGS = 150  # by each sensor that are compared, if they lie within these seconds:
SHORTEST_SPAN, LONGEST_SPAN = 1.0, 6.0
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 8.0  # s between two searches
FINDINGS = 3  # searches in a row that give one cause, before it is told

# The priors of a difference.
LAG_SIGMA, SCALE_SIGMA = 1.0, 0.05  # s, and a share
SHIFT_SIGMA, TURN_SIGMA = 1.0, 0.15  # m and rad, of a wrong pose
SLIGHT_SHIFT, SLIGHT_TURN = 0.5, 0.01  # σ of two sightings' difference, and rad: of a right one
POSE_ODDS = 4.0  # log-odds of a wrong pose against wrong scales, where both would explain as much

SURE_SIGMAS = 3.5  # by which a change must exceed its σ
# Real sensors' stamps differ by about as long as a scan takes. No clock is set for so little.
SCAN_TIME, STAMP_SIGMA = 0.1, 0.015  # s

GOOD_SHARE, POOR_SHARE = 0.7, 0.5  # of the expected matches
DROP = 0.75  # of the share that is usual for a pair, below which a search is made
SOME_EVIDENCE, PLAIN_EVIDENCE = 3.0, 7.0  # nats
CROWD = 2.5  # unseen targets at a time, that walls and false tracks hardly explain
BLIND_SHARE = 0.15  # of the other's tracks in its view, that a blind sensor has as sightings
BLIND_MISSES, FROZEN_MISSES = 12.0, 4.0
# Displacements, in σ of two sightings' difference:
NOTABLE, HARMFUL = 0.8, 1.8


class Measure(NamedTuple):
    """What a pair's matches say of its clocks and scales, whatever is applied at present."""

    time: float  # s, steady
    lag: float  # s by which the second's Calibration.clock should exceed the first's
    lag_sigma: float
    lag_effect: float  # σ of displacement for a second of it
    scale_matrix: FloatArray  # (2, 2) and (2,): information on both Calibration.scale, less 1
    scale_vector: FloatArray
    scale_effect: float  # σ of displacement for a unit of it


class Explanation(NamedTuple):
    """The likeliest difference under one prior."""

    difference: FloatArray
    evidence: float  # nats for that prior, up to a constant
    cost: float  # nats that a fit must gain, to pay for its freedom

    @classmethod
    def of(
        cls, matrix: FloatArray, vector: FloatArray, mean: FloatArray, sigmas: FloatArray
    ) -> "Explanation":
        scaled = sigmas[:, None] * matrix * sigmas + _UNITS
        steps = np.linalg.solve(scaled, sigmas * (vector - matrix @ mean))
        found, cost = mean + sigmas * steps, float(steps @ steps + np.linalg.slogdet(scaled)[1]) / 2
        return cls(found, float(found @ (vector - matrix @ found / 2)) - cost, cost)


class Conflict(NamedTuple):
    """Why two sensors are not to be fused."""

    cause: Cause
    culprit: int | None = None  # 0 or 1, where the pair itself shows which is at fault
    difference: FloatArray | None = None  # that would make them agree, if one was found


class Relation:
    """Two sensors agree, conflict, or have shown neither.

    That their sightings fail to pair up is no conflict, since each may see what is hidden from the
    other. It takes a difference under which they do pair up.
    """

    def __init__(self, one: History, other: History) -> None:
        self.histories = one, other
        self.agrees = False
        self.conflict: Conflict | None = None
        self.measure: Measure | None = None
        self.overlap = 0.0  # targets at a time that both should see
        self.checked = self.searched = -math.inf  # s, steady
        self.is_doubtful = False  # whether a search might find a difference
        # Matches are expected by the sensor that sees fewer, and need a sighting by the other.
        # From here on, the share follows what the two are found to have in common.
        self._good_share = GOOD_SHARE * max(map(_chance_of_points, (one.model, other.model)))
        self._findings = 0
        self._pause, self._next_search = FIRST_PAUSE, -math.inf

    def renew(self) -> None:
        """Something has changed, so that a search may now find more."""
        self._pause, self._next_search = FIRST_PAUSE, -math.inf

    def wants_search(self, now: float) -> bool:
        return self.is_doubtful and now >= self._next_search

    @property
    def is_tired(self) -> bool:
        """Whether many searches in a row have been made."""
        return self._pause >= LONGEST_PAUSE

    @property
    def is_explained(self) -> bool:
        """Whether its conflict has a settled cause."""
        is_plain = self.conflict is not None and self.conflict.culprit is not None
        return is_plain or self._findings >= FINDINGS

    @property
    def bears_on_scales(self) -> bool:
        return self.measure is not None and bool(self.measure.scale_matrix.any())

    def check(self, now: float) -> None:
        """Compare the sightings as they are."""
        self.checked, span = now, self._span
        start = min(each.newest.time for each in self.histories) - span
        one, other = (each.window(start) for each in self.histories)
        plain = Comparison(one, other, span, NO_DIFFERENCE)
        found = plain.agreement()
        self.overlap = found.expected / max(found.looks, 1e-9)
        self.is_doubtful = False
        if dead := self._dead_sensor(found):
            self.agrees, self.conflict, self.measure = False, dead, None
            return
        if self.conflict and self.conflict.culprit is not None and found.matched >= 1:
            self.conflict = None
        if found.expected < 1:
            return
        if found.share >= self._good_share:
            (difference, *_), measure = self._explained(plain, now)
            if plain.displacement(difference) < NOTABLE:
                if found.evidence > SOME_EVIDENCE:
                    self.agrees, self.conflict, self.measure = True, None, measure
                    self._pause = max(self._pause / 2, FIRST_PAUSE)
                    self._next_search = min(self._next_search, now + self._pause)
                    self._good_share = min(max(self._good_share, DROP * found.share), GOOD_SHARE)
                return
        self.is_doubtful = True
        if found.evidence < 0:
            self.agrees, self.measure = False, None

    def search(self, now: float) -> None:
        """Look for a difference that makes the sightings pair up."""
        self.searched = now
        self._next_search, self._pause = now + self._pause, min(2 * self._pause, LONGEST_PAUSE)
        one, other = (each.window() for each in self.histories)
        plain = Comparison(one, other, self._span, NO_DIFFERENCE)
        if not len(plain.a):
            return
        before = plain.agreement()
        best, found = self._best_fit(plain, before)
        (difference, _, cost), measure = self._explained(best, now)
        gain = min(found.evidence - before.evidence, best.distinct_gain - plain.distinct_gain)
        is_better = gain > cost and found.share >= POOR_SHARE and found.evidence > PLAIN_EVIDENCE
        parts = {name: best.displacement(difference * part) for name, part in _PARTS.items()}
        cause = max(parts, key=parts.__getitem__)
        is_harmful = best.displacement(difference) > HARMFUL and (
            cause != "clock" or abs(difference[LAG]) > tolerated_lag(measure.lag_sigma)
        )
        if is_better and is_harmful and self._may_blame(cause):
            is_same = self.conflict is not None and self.conflict.cause == cause
            self._findings = 1 + self._findings * is_same
            self.agrees, self.conflict = False, Conflict(cause, None, difference)
            self.measure = measure
        elif before.evidence > SOME_EVIDENCE and not (self.conflict and is_harmful):
            self.agrees, self.conflict = True, None
            self.measure = measure if is_better or not is_harmful else None
            self.is_doubtful = is_better
            if found.share * DROP < before.share:
                self._good_share = min(DROP * before.share, GOOD_SHARE)
        elif found.evidence < -PLAIN_EVIDENCE:  # what was found earlier holds no more
            self.conflict = None

    @property
    def _span(self) -> float:
        return min(max(SHORTEST_SPAN, *(h.span(SIGHTINGS) for h in self.histories)), LONGEST_SPAN)

    def _dead_sensor(self, found: Agreement) -> Conflict | None:
        for side, history in enumerate(self.histories if self._see_alike else ()):
            theirs = found.tracked[1 - side]
            if found.matched >= POOR_SHARE * theirs:
                continue
            if theirs - found.matched >= FROZEN_MISSES and history.is_frozen():
                return Conflict("frozen", side)
            is_blind = theirs >= max(BLIND_MISSES, CROWD * found.looks)
            if is_blind and found.seen[side] < BLIND_SHARE * theirs and history.model.view:
                return Conflict("blind", side)
        return None

    @property
    def _see_alike(self) -> bool:
        one, other = (each.model.classes for each in self.histories)
        return set(one or ()) == set(other or ())

    def _may_blame(self, cause: Cause) -> bool:
        """The pose of a sensor with the keys for it is left to the Aligner."""
        models = (each.model for each in self.histories)
        return cause != "pose" or not any(m.is_unsure and m.origin != UNKNOWN for m in models)

    def _best_fit(self, plain: Comparison, found: Agreement) -> tuple[Comparison, Agreement]:
        """The cheapest searches come first, and one that succeeds spares the rest."""
        windows, prior = (plain.one, plain.other, plain.span), loose_prior(plain.one, plain.other)
        is_near = found.share >= POOR_SHARE and found.evidence > PLAIN_EVIDENCE

        def differences() -> Iterator[FloatArray]:
            if self.conflict and self.conflict.difference is not None:
                yield refined(*windows, self.conflict.difference, prior, searches.NEAR_KERNELS)
            yield refined(*windows, NO_DIFFERENCE, prior, searches.WIDE_KERNELS)
            for search in searches.best_lag, searches.best_shift:
                yield refined(*windows, search(plain), prior, searches.NEAR_KERNELS)
            if not is_near and (fit := searches.find_motion(*windows[:2], LONGEST_SPAN, prior)):
                yield fit.difference

        best = plain
        for difference in differences():
            fit = Comparison(*windows, difference)
            if fit.gain > best.gain and (theirs := fit.agreement()).evidence > found.evidence:
                best, found = fit, theirs
            if found.share >= self._good_share:
                break
        return best, found

    def _explained(self, fit: Comparison, now: float) -> tuple[Explanation, Measure]:
        """The likeliest difference, as one of scales or one of poses, and what to keep of it."""
        matrix, vector = fit.normal_equations()
        one, other = (each.newest for each in self.histories)
        doubts = np.hypot(one.estimate[4:6], other.estimate[4:6])
        shift = math.hypot(SLIGHT_SHIFT * math.sqrt(median(fit.variances)), doubts[0])
        by_scale = np.array([LAG_SIGMA, SCALE_SIGMA, SCALE_SIGMA, shift, shift, SLIGHT_TURN])
        by_scale[-1] = math.hypot(SLIGHT_TURN, doubts[1])
        by_pose = np.maximum(loose_prior(fit.one, fit.other), np.abs(fit.difference))
        by_pose[SCALES] = 1e-6
        scales = np.array([one.calibration.scale, other.calibration.scale]) - 1
        unscaled = np.zeros(6)
        unscaled[SCALES] = -scales
        best, prior = Explanation.of(matrix, vector, unscaled, by_scale), by_scale
        moved = Explanation.of(matrix, vector, NO_DIFFERENCE, by_pose)
        is_notable = fit.displacement(moved.difference * _PARTS["pose"]) > NOTABLE
        if is_notable and moved.evidence + POSE_ODDS > best.evidence:
            best, prior = moved, by_pose
        lag_sigma = math.sqrt(np.linalg.inv(matrix + np.diag(prior**-2))[LAG, LAG])
        of_scales = _marginal(matrix, vector, prior) if prior is by_scale else np.zeros((2, 3))
        return best, Measure(
            now,
            other.calibration.clock - one.calibration.clock + best.difference[LAG],
            lag_sigma,
            fit.displacement(_PARTS["clock"]),
            of_scales[:, :2],
            of_scales[:, 2] + of_scales[:, :2] @ scales,
            fit.displacement(_UNITS[SCALES.start]),
        )


_UNITS = np.eye(6)
_PARTS: dict[Cause, FloatArray] = {
    "clock": _UNITS[LAG],
    "scale": _UNITS[SCALES].sum(axis=0),
    "pose": _UNITS[MOTION].sum(axis=0),
}


def tolerated_lag(sigma: FloatArray | float) -> FloatArray:
    """The seconds by which two clocks may seem to differ, where that is known to this σ."""
    return np.asarray(SCAN_TIME + SURE_SIGMAS * np.hypot(sigma, STAMP_SIGMA))


def loose_prior(one: Window, other: Window) -> FloatArray:
    """σ of a difference that may have any of the causes."""
    shift = max(SHIFT_SIGMA, searches.WIDE_KERNELS[0] * math.sqrt(one.noise + other.noise))
    return np.array([LAG_SIGMA, SCALE_SIGMA, SCALE_SIGMA, shift, shift, TURN_SIGMA])


def _chance_of_points(model: SensorModel) -> float:
    """That a target in plain view gives at least one, where their Poisson rate is known."""
    return 1.0 if model.target_rate is None else -math.expm1(-model.target_rate)


def _marginal(matrix: FloatArray, vector: FloatArray, prior: FloatArray) -> FloatArray:
    """The information on the scales alone, (2, 3): its matrix and then its vector."""
    rest = [LAG, *range(6)[MOTION]]
    system = np.column_stack([matrix[:, SCALES], vector])
    inner = matrix[np.ix_(rest, rest)] + np.diag(prior[rest] ** -2)
    return system[SCALES] - matrix[SCALES, rest] @ np.linalg.solve(inner, system[rest])
