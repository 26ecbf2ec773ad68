"""Finding a difference between two sensors that is too large to be refined from nothing."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.registration.check.comparison import (
    LAG,
    MOTION,
    NO_DIFFERENCE,
    Comparison,
    X,
    Y,
    refined,
    shared_looks,
)
from vmot_ros.registration.check.history import Window, median
from vmot_ros.registration.observations import ComplexArray, to_points
from vmot_ros.types import FloatArray, IntArray

WIDE_KERNELS, NEAR_KERNELS = (5.0, 3.5, 2.5, 1.7, 1.2, 1.0), (2.5, 1.5, 1.0)
LONGEST_LAG, MOST_LAGS = 4.0, 20  # s, and steps, to either side
LAG_KERNEL = 1.5  # and a step moves the targets by twice so many σ at most
LAG_LOOKS = 5
MOST_VOTES, VOTE_KERNEL = 1_500, 2.5  # pairs of sightings, and σ within which their shifts are one

TRACK_LAGS = (0.0, 0.4, -0.4, 0.8, -0.8, 1.2, -1.2)  # s; a larger one shows in the messages
MOST_TRACKS, MOST_GUESSES, GUESSES_REFINED = 30, 60, 4
FEWEST_LOOKS = 5  # that two tracks share
# In σ of the difference of two sightings:
LEAST_SPREAD = 2.5  # of a track about its middle, for it to show a turn
MOST_MISFIT = 2.0  # of two tracks that are laid on each other
GUESS_KERNEL = 4.0  # within which a guess brings two other tracks together
RIVAL_DISTANCE = 4.0
SUPPORT = 4.0  # novel matches of one target, for it to bear a guess out
FEWEST_TARGETS = 2
LEAST_SHARE, LEAST_EVIDENCE = 0.6, 25.0
RIVAL_EVIDENCE = 0.5  # of the best's, at which there is no telling them apart


def best_lag(start: Comparison) -> FloatArray:
    """The difference that is only a lag, and that gives the most matches."""
    one, other = start.one, start.other
    speed = math.sqrt(np.mean(np.abs(other.velocities) ** 2))
    sigma = math.sqrt(one.noise + other.noise)
    step = min(LAG_KERNEL * sigma / max(speed, 1e-9), LONGEST_LAG / MOST_LAGS)
    span = LAG_LOOKS * np.ptp(one.times) / len(one.times)
    guesses = np.zeros((2 * MOST_LAGS + 1, 6))
    guesses[:, LAG] = step * np.arange(-MOST_LAGS, MOST_LAGS + 1)
    return max(guesses, key=lambda each: Comparison(one, other, span, each, LAG_KERNEL).gain)


def best_shift(start: Comparison) -> FloatArray:
    """The difference that is only a shift, and on which most pairs of sightings agree."""
    step = math.ceil(len(start.residuals) / MOST_VOTES)
    votes = to_points(start.residuals[::step])
    radius = VOTE_KERNEL * math.sqrt(median(start.variances))
    difference = NO_DIFFERENCE.copy()
    difference[X : Y + 1] = votes[
        cKDTree(votes).query_ball_point(votes, radius, return_length=True).argmax()
    ]
    return difference


def find_motion(one: Window, other: Window, span: float, prior: FloatArray) -> Comparison | None:
    """The turn and shift, of any size, that plainly lays the second's targets on the first's.

    One pair of moving tracks gives a whole guess, which is scored on all the others.
    """
    if not (len(one.ids) and len(other.ids)):
        return None
    guesses = sorted(
        (guess for lag in TRACK_LAGS for guess in _guesses(one, other, span, lag)),
        key=lambda guess: -guess[0],
    )
    fits: list[tuple[float, Comparison]] = []
    for _, difference in guesses[:GUESSES_REFINED]:
        difference = refined(one, other, span, difference, prior, NEAR_KERNELS)
        fit = Comparison(one, other, span, difference)
        fits.append((fit.agreement().evidence, fit))
    if not fits:
        return None
    evidence, best = max(fits, key=lambda each: each[0])
    if evidence < LEAST_EVIDENCE or best.agreement().share < LEAST_SHARE:
        return None
    for theirs, rival in fits:
        gap = rival.difference - best.difference
        gap[-1] = math.remainder(gap[-1], math.tau)
        if theirs > RIVAL_EVIDENCE * evidence and best.displacement(gap) > RIVAL_DISTANCE:
            return None
    return best if _targets(best) >= FEWEST_TARGETS else None


def _targets(fit: Comparison) -> int:
    """How many are matched, by the sensor that has fewer ids for them."""
    sides = fit.one.ids[fit.a], fit.other.ids[fit.b]
    sums = (np.bincount(np.unique(ids, return_inverse=True)[1], fit.weights) for ids in sides)
    return min(int((each >= SUPPORT).sum()) for each in sums)


class _Tracks(NamedTuple):
    """A window's longest tracks in some of its looks, as (tracks, looks)."""

    seen: FloatArray  # 1 or 0
    places: ComplexArray  # about the sensor's last position; 0 where it was not seen

    @classmethod
    def of(cls, window: Window, looks: IntArray) -> "_Tracks":
        rows = np.flatnonzero(window.tracked & (window.looks >= looks[0]))
        _, track, counts = np.unique(window.ids[rows], return_inverse=True, return_counts=True)
        places = np.full((len(counts), len(window.times)), np.nan, complex)
        places[track, window.looks[rows]] = window.places[rows] - window.positions[-1]
        places = places[np.argsort(-counts, kind="stable")[:MOST_TRACKS]][:, looks]
        return cls(1.0 - np.isnan(places), np.nan_to_num(places))


def _guesses(one: Window, other: Window, span: float, lag: float) -> list[tuple[float, FloatArray]]:
    """The two best differences with this lag that lie apart, each after its score."""
    looks, partners = shared_looks(one, other, span, lag)
    if len(looks) < FEWEST_LOOKS:
        return []
    a, b = _Tracks.of(one, looks), _Tracks.of(other, partners)
    counts = a.seen @ b.seen.T
    pairs = np.nonzero(counts >= FEWEST_LOOKS)
    counts = counts[pairs]

    def mean(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (first @ second.T)[pairs] / counts

    first, second = mean(a.places, b.seen), mean(a.seen, b.places)
    cross = mean(a.places, b.places.conj()) - first * second.conj()
    spreads = mean(np.abs(a.places) ** 2, b.seen) + mean(a.seen, np.abs(b.places) ** 2)
    spreads -= np.abs(first) ** 2 + np.abs(second) ** 2
    variance = one.noise + other.noise
    fits = spreads - 2 * np.abs(cross) < MOST_MISFIT**2 * variance
    usable = np.flatnonzero(fits & (np.abs(cross) > LEAST_SPREAD**2 * variance))
    usable = usable[np.argsort(-np.abs(cross * counts)[usable])[:MOST_GUESSES]]
    spins = (cross[usable] / np.abs(cross[usable]))[:, None]
    shifts = first[usable, None] - spins * second[usable, None]
    squares = spreads - 2 * (spins.conj() * cross).real
    squares += np.abs(first - spins * second - shifts) ** 2
    scores = np.exp(squares / (-2 * GUESS_KERNEL**2 * variance)) @ counts
    guesses: list[tuple[float, FloatArray]] = []
    while len(guesses) < 2 and scores.any():
        best, difference = int(scores.argmax()), NO_DIFFERENCE.copy()
        shift = shifts[best, 0] + one.positions[-1] - other.positions[-1]
        difference[LAG], difference[MOTION] = (
            lag,
            (shift.real, shift.imag, np.angle(spins[best, 0])),
        )
        guesses.append((float(scores[best]), difference))
        scores *= np.abs(shifts[:, 0] - shifts[best, 0]) ** 2 > (2 * GUESS_KERNEL) ** 2 * variance
    return guesses
