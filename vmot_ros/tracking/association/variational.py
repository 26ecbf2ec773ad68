"""The rule for sensors of raw points: the paper's, in which a target gives a Poisson number.

Each point is weighed by itself, since nothing limits how many a track may take.
"""

import numpy as np

from vmot_ros.tracking.association.gating import Pairs
from vmot_ros.types import FloatArray


class VariationalWeights:
    """w_jk ∝ the track's density at the point, and w_j0 ∝ the clutter's.

    `chances` (scans, tracks) are those of giving any point, for a track that exists.
    """

    def __init__(
        self, pairs: Pairs, densities: FloatArray, presence: FloatArray, chances: FloatArray
    ) -> None:
        self._pairs, self._chances = pairs, chances
        self._presence = presence[pairs.track]
        claims = self._presence * densities
        rivals = np.bincount(pairs.point, claims)[pairs.point] - claims
        self._odds = densities / (pairs.batch.clutter[pairs.point] + rivals)
        self.values = self._odds / (1 + self._odds)

    def unexplained(self) -> FloatArray:
        pairs, odds = self._pairs, self._presence * self._odds
        taken = np.bincount(pairs.point, odds / (1 + odds), len(pairs.batch.points))
        return np.maximum(1.0 - taken, 0.0)

    def evidence(self) -> FloatArray:
        batch = self._pairs.batch
        total = self._pairs.sum_by_scan(np.log1p(self._odds))
        unhidden = np.array([scan.detection_probability for scan in batch.scans])[:, None]
        with np.errstate(divide="ignore"):
            seen = total + np.log(-np.expm1(-total) * unhidden * self._pairs.exposure)
        return np.logaddexp(np.log1p(-self._chances), seen - batch.scan_rate[:, None])
