"""The rule for detectors: a target gives one point or none, and a point has one source.

It is joint integrated probabilistic data association (JIPDA), with the marginal probabilities
found by loopy belief propagation, after Williams and Lau.
"""

import numpy as np

from vmot_ros.tracking.association.gating import Pairs
from vmot_ros.types import FloatArray

PROPAGATION_STEPS = 4
# Coalescence avoidance: two close tracks that share their points evenly are drawn together. So a
# track's chance of a hit is dealt out over the points as if all likelihoods had this power.
SHARPNESS, SHARP_STEPS = 2.0, 6
MOST_STRENGTH = 1e6  # of a pair, so that the sum of its power keeps the precision to subtract it


class JipdaWeights:
    """The marginal probability of each pair, against false points and those of new targets.

    `chances` (scans, tracks) are those of being detected, for a track that exists.
    """

    def __init__(
        self, pairs: Pairs, densities: FloatArray, presence: FloatArray, chances: FloatArray
    ) -> None:
        batch, point, group = pairs.batch, pairs.point, pairs.group
        ratios = densities * pairs.exposure.take(group) / (batch.clutter + batch.births)[point]
        boosts = (presence / (1 - presence * chances)).take(group)
        is_contested = np.count_nonzero(np.bincount(point)) < len(point)
        steps = PROPAGATION_STEPS if is_contested else 1
        self._claims, rivals = _propagate(pairs, ratios * boosts, steps)
        odds = ratios / rivals
        sums = pairs.sum_by_scan(odds)
        self._totals = sums + (1 - chances)
        if is_contested and pairs.avoids_coalescence:
            sharp = np.minimum(ratios * boosts, MOST_STRENGTH) ** SHARPNESS
            sharp /= _propagate(pairs, sharp, SHARP_STEPS)[1]
            odds = sharp * (sums / (pairs.sum_by_scan(sharp) + 1e-300)).take(group)
        self.values = odds / self._totals.take(group)

    def unexplained(self) -> FloatArray:
        return 1 / (1 + self._claims)

    def evidence(self) -> FloatArray:
        return np.log(self._totals)


def _propagate(pairs: Pairs, strengths: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
    """The sum of the tracks' bids for each point; and for each pair, 1 plus its rivals' bids."""
    point, group, offers = pairs.point, pairs.group, strengths
    for _ in range(steps):
        bids = strengths / (np.bincount(group, offers)[group] - offers + 1)
        claims = np.bincount(point, bids, len(pairs.batch.points))
        rivals = claims[point] - bids + 1
        offers = strengths / rivals
    return claims.astype(np.float64, copy=False), rivals
