"""The rule for detectors: a target gives one point or none, and a point has one source.

It is joint integrated probabilistic data association (JIPDA), with the marginal probabilities
found by loopy belief propagation, after Williams and Lau.
"""

import numpy as np

from vmot_ros.tracking.association.gating import Pairs
from vmot_ros.types import FloatArray

PROPAGATION_STEPS = 4


class JipdaWeights:
    """The marginal probability of each pair, against false points and those of new targets.

    `chances` (scans, tracks) are those of being detected, for a track that exists.
    """

    def __init__(
        self, pairs: Pairs, densities: FloatArray, presence: FloatArray, chances: FloatArray
    ) -> None:
        batch, point, group = pairs.batch, pairs.point, pairs.group
        ratios = densities * pairs.exposure.take(group) / (batch.clutter + batch.births)[point]
        offers = strengths = ratios * (presence / (1 - presence * chances)).take(group)
        is_contested = np.count_nonzero(np.bincount(point)) < len(point)
        for _ in range(PROPAGATION_STEPS if is_contested else 1):
            bids = strengths / (np.bincount(group, offers)[group] - offers + 1)
            self._claims = np.bincount(point, bids, len(batch.points))
            rivals = self._claims[point] - bids + 1
            offers = strengths / rivals
        odds = ratios / rivals
        self._totals = pairs.sum_by_scan(odds) + (1 - chances)
        self.values = odds / self._totals.take(group)

    def unexplained(self) -> FloatArray:
        return 1 / (1 + self._claims)

    def evidence(self) -> FloatArray:
        return np.log(self._totals)
