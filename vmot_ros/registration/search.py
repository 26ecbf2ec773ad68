"""Finding the shift and turn between two sensors from nothing but the pattern of their targets.

Every pair of sightings of one time votes for the shift that would make them one, at each of many
turns. The best peaks are refined, and then weighed against chance and against each other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from vmot_ros.registration.observations import BODY, ComplexArray
from vmot_ros.registration.pattern import Pattern
from vmot_ros.types import FloatArray, IntArray

SHARED_CHANCE = 0.6  # the chance that a sensor sees a target in its view that the other sees
GATE = 4.0  # σ of the prior
MOST_VOTES = 300_000
MOST_TURNS, MOST_CELLS = 120, 100  # of the grid of votes; the latter along each axis
PEAKS = 10
# Lengths, in σ of the difference of two sightings:
CELL = 2.0  # of the grid of votes
KERNELS = (2.5, 1.8, 1.3, 1.0, 1.0)  # of the steps that refine a peak
RIVAL_DISTANCE = 3.0  # by which two fits must differ to be rivals
# A fit stands if its log-odds against chance are so high, and no rival reaches all three others.
LEAST_LOG_ODDS = 4.0
RIVAL_PRIOR = -7.0  # log of its prior, over the fit's
RIVAL_MATCHED, RIVAL_SHARE = 0.5, 0.75  # of the fit's


class Fit(NamedTuple):
    """How to move the second pattern on to the first."""

    shift: complex  # m, at the pivot
    turn: float  # rad
    log_odds: float  # against chance
    is_clear: bool  # of rivals
    gain: float  # the share of its matches that there are not without it
    first: IntArray  # the sightings that it matches
    second: IntArray
    weights: FloatArray  # the chance of each match


def find_fit(
    first: Pattern, second: Pattern, pivot: complex, prior: FloatArray, blur: float = 0.0
) -> Fit | None:
    """The best fit, if it beats chance.

    `prior` is the covariance (3, 3) of the shift at the pivot and of the turn about it. `blur` is
    the variance that the shift's own change over the frames adds.
    """
    pairing = _Pairing(first, second, pivot, prior, blur)
    if not len(pairing.a):
        return None
    return pairing.choose(*pairing.refine(*pairing.peaks()))


class _Pairing:
    """The pairs of sightings that may be one target. Arrays of fits have the fit first."""

    def __init__(
        self, first: Pattern, second: Pattern, pivot: complex, prior: FloatArray, blur: float
    ) -> None:
        self._first, self._second, self._pivot = first, second, pivot
        self._sigma = math.sqrt(np.median(first.variances) + np.median(second.variances) + blur)
        self._prior = prior + np.diag([1e-6 * self._sigma**2] * 2 + [1e-14])
        self._precision = np.linalg.inv(self._prior)
        self._reach = GATE * math.sqrt(max(prior[0, 0], prior[1, 1], 0.0)) + CELL * self._sigma
        self._most_turn = min(GATE * math.sqrt(max(prior[2, 2], 0.0)), math.pi)

        starts = first.frames.searchsorted(second.frames)
        counts = first.frames.searchsorted(second.frames, "right") - starts
        b = np.arange(len(counts)).repeat(counts)
        a = np.arange(len(b)) - (counts.cumsum() - counts - starts).repeat(counts)
        targets, arms = first.places[a] - pivot, second.places[b] - pivot
        near = np.abs(targets - arms) <= self._reach + self._most_turn * np.abs(arms)
        near &= np.abs(np.abs(targets) - np.abs(arms)) <= self._reach
        near &= np.minimum(first.kinds[a], second.kinds[b]) != BODY
        self.a, self.b, self._targets, self._arms = a[near], b[near], targets[near], arms[near]
        self._variances = first.variances[self.a] + second.variances[self.b] + blur
        self._novelty = first.novelty(self._sigma), second.novelty(self._sigma)
        self._counts = np.minimum(self._novelty[0][self.a], self._novelty[1][self.b])
        self._density = np.maximum(
            first.density(self._sigma)[self.a], second.density(self._sigma)[self.b]
        )

    def peaks(self) -> tuple[ComplexArray, FloatArray]:
        """The shifts and turns with the most votes, after the fit that moves nothing."""
        from scipy.ndimage import maximum_filter  # slow to load, and most runs never search

        cell = max(CELL * self._sigma, 2 * self._reach / MOST_CELLS)
        side = 2 * math.ceil(self._reach / cell) + 2
        usual_arm = math.sqrt(np.mean(np.abs(self._arms) ** 2))
        half = min(round(self._most_turn * usual_arm / cell), MOST_TURNS // 2)
        turns = np.arange(-half, half + 1) * self._most_turn / max(half, 1)
        voters = np.arange(len(self.a))
        if len(turns) * len(self.a) > MOST_VOTES:  # the same places in every frame keep the peak
            nearest = np.argsort(np.abs(self._arms - self._arms.mean()), kind="stable")
            voters = nearest[: MOST_VOTES // len(turns)]
        shifts = (self._targets[voters] - np.exp(1j * turns)[:, None] * self._arms[voters]) / cell
        x, y = (np.floor(axis).astype(np.int64) + side // 2 for axis in (shifts.real, shifts.imag))
        inside = (x >= 0) & (x < side) & (y >= 0) & (y < side)
        cells = ((np.arange(len(turns))[:, None] * side + x) * side + y)[inside]
        weights = np.broadcast_to(self._counts[voters], inside.shape)[inside]
        votes = np.bincount(cells, weights, len(turns) * side**2).astype(np.float64, copy=False)
        votes = votes.reshape(-1, side, side)
        votes = votes[:, 1:] + votes[:, :-1]
        votes = votes[:, :, 1:] + votes[:, :, :-1]
        votes = votes * (1 - 0.01 * np.abs(turns))[:, None, None]  # a tie goes to the least turn
        best = votes.max(axis=0)
        x, y = np.nonzero((best == maximum_filter(best, 3)) & (best > 0))
        middles = cell * (x + 1j * y + (1 - side // 2) * (1 + 1j))
        found = _stacked(middles, turns[votes[:, x, y].argmax(axis=0)])
        worth = math.log(1 + SHARED_CHANCE / (math.tau * self._sigma**2 * np.median(self._density)))
        found = found[np.argsort(-worth * best[x, y] - self._log_prior(found))[:PEAKS]]
        return np.append(0, found[:, 0] + 1j * found[:, 1]), np.append(0, found[:, 2])

    def refine(self, shifts: ComplexArray, turns: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """Steps of expectation and maximisation with a shrinking kernel. The first fit stays."""
        for kernel in KERNELS:
            arms = np.exp(1j * turns)[:, None] * self._arms
            residuals = self._targets - arms - shifts[:, None]
            weights = self._chances(residuals, kernel)[0] * self._counts / self._variances
            pull = weights * residuals
            gradient = np.column_stack(
                [pull.real.sum(1), pull.imag.sum(1), (arms.conj() * pull).imag.sum(1)]
            )
            gradient -= _stacked(shifts, turns) @ self._precision
            system = _information(weights, arms) + self._precision
            steps = np.linalg.solve(system, gradient[..., None])[..., 0]
            steps[0] = 0.0
            shifts, turns = shifts + steps[:, 0] + 1j * steps[:, 1], turns + steps[:, 2]
        return shifts, turns

    def choose(self, shifts: ComplexArray, turns: FloatArray) -> Fit | None:
        first, second, pivot = self._first, self._second, self._pivot
        spins = np.exp(1j * turns)[:, None]
        arms = spins * self._arms
        moved = arms + shifts[:, None]
        chances, ratios = self._chances(self._targets - moved, 1.0)
        seen = (
            second.sees((first.places - pivot - shifts[:, None]) / spins + pivot, first.frames),
            first.sees(spins * (second.places - pivot) + shifts[:, None] + pivot, second.frames),
        )
        evidence, matched, possible = np.zeros((3, len(turns)))
        sides = zip((first, second), (second, first), ratios, seen, self._novelty, strict=True)
        for own, other, ratio, in_view, novelty in sides:
            counts = novelty * (in_view | (ratio > 1))
            # Each match shows on both sides. A body's counts in full, since nothing else stays
            # beside a robot, unseen by it.
            evidence += _evidence(ratio, counts, own.kinds, other.shares) @ (0.5, 0.5, 1.0)
            matched += (counts * ratio / (1 + ratio)).sum(axis=1)
            possible += counts.sum(axis=1)
        share = matched / np.maximum(possible, 1e-9)
        information = _information(chances * self._counts / self._variances, arms)
        narrowing = np.linalg.slogdet(np.eye(3) + self._prior @ information)[1] / 2
        priors = self._log_prior(_stacked(shifts, turns))
        log_odds = evidence + priors - narrowing
        best = int(log_odds[1:].argmax()) + 1 if len(turns) > 1 else 0
        if not best or log_odds[best] < LEAST_LOG_ODDS:
            return None

        used = np.flatnonzero(chances[best] > 0.1)
        gaps = np.abs(moved[:, used] - moved[best, used]) @ chances[best, used]
        rivals = gaps > RIVAL_DISTANCE * self._sigma * chances[best, used].sum()
        rivals &= (log_odds > log_odds[best] - LEAST_LOG_ODDS) | (
            (priors > priors[best] + RIVAL_PRIOR)
            & (matched > RIVAL_MATCHED * matched[best])
            & (share > RIVAL_SHARE * share[best])
        )
        outcome = float(log_odds[best]), not rivals.any(), 1 - matched[0] / matched[best]
        matches = self.a[used], self.b[used], chances[best, used]
        return Fit(complex(shifts[best]), float(turns[best]), *outcome, *matches)

    def _chances(
        self, residuals: ComplexArray, kernel: float
    ) -> tuple[FloatArray, tuple[FloatArray, FloatArray]]:
        """The chance of each pair; and for each pattern, the odds that a sighting has a match."""
        variances = kernel**2 * self._variances
        odds = np.exp(np.maximum((residuals.real**2 + residuals.imag**2) / (-2 * variances), -50))
        odds *= SHARED_CHANCE / (1 - SHARED_CHANCE) / (math.tau * variances * self._density)
        of_first = _sums(odds, self.a, len(self._first.places))
        of_second = _sums(odds, self.b, len(self._second.places))
        rivalry = np.maximum(of_first[:, self.a], of_second[:, self.b])
        return odds / (1 + rivalry), (of_first, of_second)

    def _log_prior(self, fits: FloatArray) -> FloatArray:
        return -0.5 * (fits @ self._precision * fits).sum(axis=1)


def _evidence(
    odds: FloatArray, counts: FloatArray, kinds: IntArray, shares: FloatArray
) -> FloatArray:
    """The log-likelihood ratio (fits, kinds) of one pattern given the other, against chance."""
    share = shares[kinds].T[:, None, :]
    terms = counts * np.log(1 - share + share * odds * (1 - SHARED_CHANCE) / SHARED_CHANCE)
    by_kind = terms @ (kinds[:, None] == np.arange(len(shares)))
    return logsumexp(by_kind, axis=0) - math.log(len(by_kind))


def _stacked(shifts: ComplexArray, turns: FloatArray) -> FloatArray:
    return np.column_stack([shifts.real, shifts.imag, turns])


def _sums(values: FloatArray, groups: IntArray, count: int) -> FloatArray:
    """Of (fits, pairs) values, the (fits, count) sums by the pairs' groups."""
    cells = np.arange(len(values))[:, None] * count + groups
    sums = np.bincount(cells.ravel(), values.ravel(), len(values) * count)
    return sums.astype(np.float64, copy=False).reshape(-1, count)


def _information(weights: FloatArray, arms: ComplexArray) -> FloatArray:
    """What weighted matches say of a shift and a turn, (fits, 3, 3)."""
    moment = (weights * arms).sum(axis=1)
    matrix = np.zeros((len(weights), 3, 3))
    matrix[:, 0, 0] = matrix[:, 1, 1] = weights.sum(axis=1)
    matrix[:, 0, 2] = matrix[:, 2, 0] = -moment.imag
    matrix[:, 1, 2] = matrix[:, 2, 1] = moment.real
    matrix[:, 2, 2] = (weights * (arms.real**2 + arms.imag**2)).sum(axis=1)
    return matrix
