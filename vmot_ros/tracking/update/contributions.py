"""Sensors' own statistics, in a form that keeps its meaning under another prediction.

A row says that a sensor's scan, against the track's absence, has the likelihood ratio

    exp(peak − ½ (z − x)ᵀ Ω1 (z − x))        with z = Ω1⁻¹ Ω2

where x is the track's position at the time of the scan. Whoever has the rows of several sensors can
add them up, whatever state each sensor weighed its points against.
"""

from dataclasses import dataclass

import numpy as np

from vmot_ros.numerics.linalg import (
    PACKED_IDENTITY,
    determinant,
    inverse,
    outer,
    product,
    product_trace,
    quadratic,
    widest_axes,
)
from vmot_ros.numerics.table import Table, locate
from vmot_ros.tracking.motion.constant_velocity import earlier_position
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.types import BoolArray, FloatArray, IntArray

LEAST_WEIGHT = 0.02  # points; a row with less is a miss
LEAST_ABSENCE = 0.03  # nats; a miss that says less is left out
LEAST_SPEED_PRECISION = 0.01  # s/m; a radial speed with less is left out
TAG_BITS = 32


@dataclass(eq=False)
class Contributions(Table):
    """What the sensors say of one scan, with a row for each sensor and track.

    A miss has a support of zero, and nothing but its absence. It matters only to a node that holds
    the track, so it may come with just the last TAG_BITS of the id. Until it is `named`, its id is
    then −1 minus those.
    """

    ids: IntArray
    origins: IntArray  # a number for each sensor
    places: FloatArray  # (rows, 2): z, m
    matrices: FloatArray  # (rows, 3): Ω1, packed, 1/m²
    lags: FloatArray  # s by which the points are older than the update
    supports: FloatArray  # Σ w, in points
    peaks: FloatArray  # log-likelihood ratio of a target exactly at z
    absences: FloatArray  # the same, had the sensor seen no point
    scatters: FloatArray  # (rows, 3): of a point about the track, less the noise, m²; 0: unmeasured
    scores: FloatArray  # Σ w · the score's log-odds
    confirmed: BoolArray  # whether the sensor's node was reporting the track
    speeds: FloatArray  # (rows, 3): the radial speed's ray (x, y) and its value, each over its σ

    @classmethod
    def misses(cls, ids: IntArray, absences: FloatArray | float = 0.0) -> "Contributions":
        zeros, packed, origins = np.zeros(len(ids)), np.zeros((len(ids), 3)), np.zeros_like(ids)
        absences = zeros + absences
        state = packed[:, :2], packed, zeros, zeros, absences, absences
        return cls(ids, origins, *state, packed, zeros, np.zeros(len(ids), bool), packed)

    @classmethod
    def of(
        cls,
        statistics: FloatArray,
        speed_sums: FloatArray | None,
        prior: Tracks,
        means: FloatArray,
        covariances: FloatArray,
        predicted: BoolArray,
    ) -> "Contributions":
        """From one sensor's `statistics`, weighed against these states as in Association.weigh."""
        is_hit = statistics[:, omega.SUPPORT] >= LEAST_WEIGHT
        hit = is_hit.nonzero()[0]
        own = statistics.take(hit, 0)
        matrices, supports = own[:, omega.MATRIX], own[:, omega.SUPPORT]
        noise = inverse(matrices)
        places = product(noise, own[:, omega.VECTOR])
        lags = np.zeros(len(hit))
        if own.shape[1] == omega.FULL_WIDTH:
            lags = own[:, omega.LAG_MATRIX] @ PACKED_IDENTITY / (matrices @ PACKED_IDENTITY)

        # The evidence is a mean over the state: of the ratio if predicted, else of its logarithm.
        centres, spreads = earlier_position(means.take(hit, 0), covariances.take(hit, 0), lags)
        offsets, wide = places - centres, spreads + noise
        predicted = predicted[hit]
        misfit = quadratic(inverse(wide), offsets)
        misfit += np.log(determinant(wide) * determinant(matrices))
        if np.count_nonzero(predicted) < len(hit):
            updated = quadratic(matrices, offsets) + product_trace(matrices, spreads)
            misfit = np.where(predicted, misfit, updated)
        hits = cls(
            prior.ids[hit],
            np.zeros(len(hit), np.int64),
            places,
            matrices,
            lags,
            supports,
            own[:, omega.EVIDENCE] + misfit / 2,
            own[:, omega.ABSENCE],
            own[:, omega.SCATTER] * (~predicted / supports)[:, None],
            own[:, omega.SCORE],
            prior.status[hit] == CONFIRMED,
            np.zeros((len(hit), 3)) if speed_sums is None else _radial_speeds(speed_sums[hit]),
        )
        missed = (~is_hit & (statistics[:, omega.ABSENCE] <= -LEAST_ABSENCE)).nonzero()[0]
        if not len(missed):
            return hits
        return hits.join(cls.misses(prior.ids[missed], statistics[missed, omega.ABSENCE]))

    def without_existence(self) -> "Contributions":
        """The hits, with only what is of use for known targets."""
        hits = self.take(self.supports > 0)
        unused = ("peaks", "absences", "scatters", "scores", "confirmed")
        return hits.changed(**{name: np.zeros_like(getattr(hits, name)) for name in unused})

    def __len__(self) -> int:
        return len(self.ids)

    def named(self, ids: IntArray) -> "Contributions":
        """With whole ids for the misses of these tracks."""
        if not (len(ids) and np.count_nonzero(self.ids < 0)):
            return self
        tags = -1 - ids % 2**TAG_BITS
        order = tags.argsort()
        rows, found = locate(tags[order], self.ids)
        return self.changed(ids=np.where(found, ids[order[rows]], self.ids))

    def distances(self, means: FloatArray, covariances: FloatArray) -> FloatArray:
        """Each row's squared Mahalanobis distance from its own state, as one of its points."""
        centres, spreads = earlier_position(means, covariances, self.lags)
        hit = self.supports > 0
        noise = inverse(np.where(hit[:, None], self.matrices, PACKED_IDENTITY))
        noise *= np.maximum(self.supports, 1.0)[:, None]
        return quadratic(inverse(spreads + noise), self.places - centres) * hit

    def evidence(self, means: FloatArray, covariances: FloatArray) -> FloatArray:
        """Each row's mean log-likelihood ratio under its own state, and at least that of a miss."""
        centres, spreads = earlier_position(means, covariances, self.lags)
        misfit = quadratic(self.matrices, self.places - centres)
        misfit += product_trace(self.matrices, spreads)
        return np.maximum(self.peaks - misfit / 2, self.absences)

    def sums(self, track: IntArray, extents: FloatArray) -> FloatArray:
        """Statistics (tracks, columns) with no evidence, each row added to its `track`.

        A row that has not measured the extent votes for the tracks' `extents` as they stand.
        """
        terms = omega.terms(self.matrices, self.places, self.lags, self.supports, self.scores)
        terms[:, omega.ABSENCE] = self.absences
        scatters = extents.take(track, 0)
        if np.count_nonzero(self.scatters):
            scatters = np.where(self.scatters.any(axis=1, keepdims=True), self.scatters, scatters)
        terms[:, omega.SCATTER] = self.supports[:, None] * scatters
        if np.count_nonzero(self.speeds):
            rays = self.speeds[:, :2]
            terms = omega.with_speeds(terms, np.hstack([outer(rays), self.speeds[:, 2:] * rays]))
        width = terms.shape[1]
        cells = (track[:, None] * width + np.arange(width)).ravel()
        sums = np.bincount(cells, terms.ravel(), len(extents) * width)
        return sums.astype(np.float64, copy=False).reshape(-1, width)

    def last_of_each(self, ranks: FloatArray | IntArray) -> "Contributions":
        """Of the rows that share an origin and an id, the one with the highest rank."""
        order = np.lexsort((ranks, self.ids, self.origins))
        ids, origins = self.ids[order], self.origins[order]
        last = np.ones(len(order), bool)
        last[:-1] = (ids[1:] != ids[:-1]) | (origins[1:] != origins[:-1])
        return self.take(order[last])


def _radial_speeds(sums: FloatArray) -> FloatArray:
    """The one value of Contributions.speeds that comes nearest to (n, 5) sums over close rays."""
    rays = widest_axes(sums[:, :3])
    roots = np.sqrt(np.maximum(quadratic(sums[:, :3], rays), 1e-30))
    speeds = np.column_stack([rays * roots[:, None], (rays * sums[:, 3:]).sum(axis=1) / roots])
    return speeds * (roots > LEAST_SPEED_PRECISION)[:, None]
