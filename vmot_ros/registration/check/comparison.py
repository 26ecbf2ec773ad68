"""How well two sensors' sightings pair up, as they are or under a difference between the sensors.

A difference is six numbers. LAG is added to the second sensor's times. Each SCALE is the share by
which one sensor's ranges are lengthened. Then the second's places are turned about a pivot, and
shifted.
"""

import cmath
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vmot_ros.registration.check.history import Window
from vmot_ros.registration.observations import ComplexArray
from vmot_ros.types import FloatArray, IntArray

LAG, FIRST_SCALE, SECOND_SCALE, X, Y, TURN = range(6)
SCALES, MOTION = slice(1, 3), slice(3, 6)
NO_DIFFERENCE = np.zeros(6)

LONGEST_GAP = 0.3  # s between two looks that are compared
# Lengths, in σ of the difference of two sightings:
DENSITY_RADIUS = 10.0  # within which the density of sightings is taken, for that of chance matches
BORDER = 2.0  # by which a sighting must lie inside a view, to be expected of its sensor
PLACE_SIZE, MOST_PLACES = 2.5, 5  # that a target must go to show something new, and how often
SHARED_CHANCE = 0.5  # at least, that a sensor sees a target in its view that the other sees


class Agreement(NamedTuple):
    """All are sums over the looks, each weighted by its novelty. Pairs are of the two sensors."""

    evidence: float  # log-likelihood ratio that they see the same targets, against chance
    matched: float
    expected: float  # matches, by the one that sees fewer in the other's view
    tracked: tuple[float, float]  # sightings of tracks in the other's view
    seen: tuple[float, float]  # all sightings there
    looks: float

    @property
    def share(self) -> float:
        return self.matched / max(self.expected, self.matched, 1e-9)


class Comparison:
    """The last `span` seconds that two windows share, under one `difference`.

    `kernel` widens the σ within which sightings match.
    """

    def __init__(
        self, one: Window, other: Window, span: float, difference: FloatArray, kernel: float = 1.0
    ) -> None:
        self.one, self.other, self.span, self.difference = one, other, span, difference
        self.pivot = complex(other.positions[-1])
        lag, first_scale, second_scale, x, y, turn = difference.tolist()
        self._spin, self._shift = cmath.rect(1, turn), complex(x, y)
        self._looks, self._partners = shared_looks(one, other, span, lag)
        self.a, self.b = a, b = _pairs(one, other, self._looks, self._partners)
        seconds = one.times[one.looks[a]] - lag - other.times[other.looks[b]]
        moved = (other.places + second_scale * other.arms)[b] + seconds * other.velocities[b]
        self._turned = self._spin * (moved - self.pivot)
        self.residuals = (one.places + first_scale * one.arms)[a] - self._turned
        self.residuals -= self.pivot + self._shift
        self.variances = one.variances[a] + other.variances[b]
        self.variances += seconds**2 * other.velocity_variances[b]
        self._variances = kernel**2 * self.variances
        squares = (self.residuals.real**2 + self.residuals.imag**2) / self._variances
        near = np.bincount(a, squares < (DENSITY_RADIUS / kernel) ** 2, len(one.ids))
        odds = np.exp(-np.minimum(squares, 100.0) / 2) * (DENSITY_RADIUS / kernel) ** 2 / 2
        odds *= SHARED_CHANCE / (1 - SHARED_CHANCE) / np.maximum(near, 1.0)[a]
        rivalry = np.maximum(np.bincount(a, odds)[a], np.bincount(b, odds)[b]) if len(a) else odds
        self._rivalry, self.chances = rivalry, odds / (1 + rivalry)
        self.weights = self.chances * one.novelty[one.looks[a]]

    @cached_property
    def gain(self) -> float:
        """The log-likelihood ratio of the matches alone."""
        return float(self.weights @ self._ratios)

    @property
    def distinct_gain(self) -> float:
        """The same, where a target counts once in each place, and in a few places at most.

        Some difference always lays one thing that stands on another, or one walker on a companion.
        """
        used = np.flatnonzero(self.chances > 0.5)
        a, gains = self.a[used], (self.chances * self._ratios)[used]
        _, target, counts = np.unique(self.one.ids[a], return_inverse=True, return_counts=True)
        places = self.one.places[a]
        middles = (
            np.bincount(target, places.real) + 1j * np.bincount(target, places.imag)
        ) / counts
        squares = np.abs(places - middles[target]) ** 2 / self.variances[used]
        ways = np.sqrt(12 * np.maximum(np.bincount(target, squares) / counts - 1, 0))  # in σ
        visited = np.minimum(np.minimum(1 + ways / PLACE_SIZE, MOST_PLACES), counts)
        return float(np.bincount(target, gains) / counts @ visited) if len(used) else 0.0

    @cached_property
    def _ratios(self) -> FloatArray:
        return np.maximum(np.log((1 - SHARED_CHANCE) * (1 + self._rivalry)), 0.0)

    def agreement(self) -> Agreement:
        one, other, looks, partners = self.one, self.other, self._looks, self._partners
        sigma = math.sqrt(self.variances.mean()) if len(self.a) else 0.0
        counts = []
        for own, rest, own_looks, others in (
            (one, other, looks, partners),
            (other, one, partners, looks),
        ):
            rows, pair = _rows(own.starts[own_looks], own.starts[own_looks + 1])
            arms = own.places[rows] - self.pivot
            arms = (
                (arms - self._shift) / self._spin if own is one else self._spin * arms + self._shift
            )
            inside = rest.depth(arms + self.pivot, others[pair]) > BORDER * sigma
            counts += [
                np.bincount(pair, w, len(looks)) for w in (inside & own.tracked[rows], inside)
            ]
        novelty = one.novelty[looks]
        expected = np.maximum(np.minimum(counts[0], counts[3]), np.minimum(counts[2], counts[1]))
        matched = np.bincount(one.looks[self.a], self.chances, len(one.times))[looks]
        missed = np.maximum(expected - matched, 0.0) @ novelty
        sums = (np.array([matched, expected, *counts]) @ novelty).tolist()
        tracked, seen = (sums[2], sums[4]), (sums[3], sums[5])
        evidence = self.gain + float(missed) * math.log(1 - SHARED_CHANCE)
        return Agreement(evidence, sums[0], sums[1], tracked, seen, float(novelty.sum()))

    def normal_equations(self) -> tuple[FloatArray, FloatArray]:
        """What the matches say of the difference, as an information matrix and vector."""
        used, slopes = self._slopes
        weighted = slopes.conj() * (self.weights / self._variances)[used]
        matrix = (weighted @ slopes.T).real
        return matrix, (weighted @ self.residuals[used]).real + matrix @ self.difference

    def displacement(self, change: FloatArray) -> float:
        """By how many σ a change of the difference moves the matched sightings, as an RMS."""
        return math.sqrt(max(float(change @ self._metric @ change), 0.0))

    @cached_property
    def _metric(self) -> FloatArray:
        used, slopes = self._slopes
        weights = self.weights[used]
        shares = weights / (self.variances[used] * max(weights.sum(), 1e-9))
        return (slopes.conj() * shares @ slopes.T).real

    @cached_property
    def _slopes(self) -> tuple[IntArray, ComplexArray]:
        """The likely pairs, and (6, pairs) how far each number moves their second sighting."""
        used = (self.chances > 0.02).nonzero()[0]
        a, b, ones = self.a[used], self.b[used], np.ones(len(used))
        # Arms end at the pair's mean. With a sighting's own noise in them, shrinking both sensors'
        # ranges would seem to improve the fit.
        share, residuals = self.one.variances[a] / self.variances[used], self.residuals[used]
        own = (
            -self._spin * self.other.velocities[b],
            share * residuals - self.one.arms[a],
            (1 - share) * residuals + self._spin * self.other.arms[b],
        )
        return used, np.array([*own, ones, 1j * ones, 1j * self._turned[used]])


def refined(
    one: Window,
    other: Window,
    span: float,
    start: FloatArray,
    prior: FloatArray,
    kernels: tuple[float, ...],
) -> FloatArray:
    """A difference, after a Gauss-Newton step at each kernel. `prior` has its σ about `start`."""
    precision = prior**-2
    difference: np.ndarray = start
    for kernel in kernels:
        matrix, vector = Comparison(one, other, span, difference, kernel).normal_equations()
        difference = np.linalg.solve(matrix + np.diag(precision), vector + precision * start)
    return difference


def shared_looks(one: Window, other: Window, span: float, lag: float) -> tuple[IntArray, IntArray]:
    """The first's looks in the last `span` seconds that both cover, and the other's nearest."""
    times = other.times + lag
    end = min(one.times[-1], times[-1] + LONGEST_GAP / 10)
    looks = np.arange(*one.times.searchsorted([end - span, end], "right"))
    partners = ((times[1:] + times[:-1]) / 2).searchsorted(one.times[looks])
    near = np.abs(times[partners] - one.times[looks]) <= LONGEST_GAP
    return looks[near], partners[near]


def _rows(starts: IntArray, ends: IntArray) -> tuple[IntArray, IntArray]:
    """All numbers from each start to its end, and which range each is from."""
    counts = ends - starts
    ranges = np.arange(len(counts)).repeat(counts)
    return np.arange(len(ranges)) + (starts - counts.cumsum() + counts)[ranges], ranges


def _pairs(
    one: Window, other: Window, looks: IntArray, partners: IntArray
) -> tuple[IntArray, IntArray]:
    a, pair = _rows(one.starts[looks], one.starts[looks + 1])
    b, row = _rows(other.starts[partners][pair], other.starts[partners + 1][pair])
    return a[row], b
