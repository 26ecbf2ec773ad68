"""The table of tracks that a node carries from one scan to the next."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.numerics.linalg import all_definite, is_definite, is_semidefinite, pack, unpack
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.management.rating import scores_of
from vmot_ros.types import BoolArray, Estimate, FloatArray, IntArray

TENTATIVE, CONFIRMED, LOST = 0, 1, 2
CERTAIN_LOG_ODDS = 700.0  # of a known target
STATE_WIDTH = 22  # columns of a track on the wire
EXTENT_PRIOR_POINTS = 30.0  # how many points the scenario's extent is worth


@dataclass(eq=False)
class Tracks(Table):
    """All that a node knows of its tracks, confirmed or not."""

    ids: IntArray
    means: FloatArray  # (tracks, 4)
    covariances: FloatArray  # (tracks, 4, 4)
    log_odds: FloatArray  # of existence
    extents: FloatArray  # (tracks, 3), packed, m²
    extent_points: FloatArray  # how many points the extent rests on
    quality: FloatArray  # running sum of the log-odds that the detections' scores give
    unseen: FloatArray  # s
    status: IntArray  # TENTATIVE, CONFIRMED or LOST
    crowded: IntArray  # scans in a row with a near twin; each node counts for itself
    disputed: IntArray  # scans in a row in which most sensors saw it elsewhere; likewise
    noise_scale: FloatArray  # the logarithm of a learned factor on its acceleration's σ; likewise
    streak: IntArray  # scans in which it was seen, less a penalty for each miss; likewise
    wide: IntArray  # scans in which its points spread as far as two targets', less others; likewise
    sort: IntArray  # in a mixed scene, as motion/sorts.py numbers them; likewise
    tallies: FloatArray  # (tracks, 3): its life so far, as management/rating.py counts it; likewise

    @classmethod
    def new(
        cls,
        ids: IntArray,
        means: FloatArray,
        covariances: FloatArray,
        log_odds: FloatArray | float,
        extent_sigma: float = 0.0,
        status: int = TENTATIVE,
    ) -> "Tracks":
        # Columns are replaced and never written to, so they can share these.
        zeros, counts = np.zeros(len(ids)), np.zeros(len(ids), np.int64)
        return cls(
            ids,
            means,
            covariances,
            log_odds=zeros + log_odds,
            extents=zeros[:, None] + (extent_sigma**2, 0.0, extent_sigma**2),
            extent_points=zeros + EXTENT_PRIOR_POINTS,
            quality=zeros,
            unseen=zeros,
            status=counts + status,
            crowded=counts,
            disputed=counts,
            noise_scale=zeros,
            streak=counts,
            wide=counts,
            sort=counts,
            tallies=np.zeros((len(ids), 3)),
        )

    @classmethod
    def from_rows(cls, ids: IntArray, rows: FloatArray) -> "Tracks":
        """The inverse of `to_rows`."""
        return cls.new(ids, rows[:, :4], unpack(rows[:, 4:14]), rows[:, 14]).changed(
            extents=rows[:, 15:18],
            extent_points=rows[:, 18],
            quality=rows[:, 19],
            unseen=rows[:, 20],
            status=rows[:, 21].clip(-1, LOST + 1).astype(np.int64),
        )

    def to_rows(self) -> FloatArray:
        """(tracks, STATE_WIDTH), as OmegaStatistics.states lays them out."""
        state = (self.means, pack(self.covariances), self.log_odds)
        history = (self.extents, self.extent_points, self.quality, self.unseen, self.status)
        return np.column_stack(state + history)

    def is_possible(self) -> BoolArray:
        return (
            is_possible_state(self.means, self.covariances)
            & is_semidefinite(self.extents)
            & (self.extent_points > 0)
            & (self.unseen >= 0)
            & (self.status >= TENTATIVE)
            & (self.status <= LOST)
        )

    def in_order(self) -> "Tracks":
        return self.take(np.argsort(self.ids, kind="stable"))

    def possible(self) -> "Tracks":
        """Without those that rounding or wild statistics have ruined."""
        if np.abs(self.means).max(initial=0.0) <= MAX_COORDINATE and all_definite(self.covariances):
            return self
        return self.take(is_possible_state(self.means, self.covariances))

    def estimate(self, node: str, time: float) -> Estimate:
        """The confirmed tracks."""
        shown = (self.status == CONFIRMED).nonzero()[0]
        columns = self.ids, self.means, self.covariances, self.log_odds, self.extents
        ids, means, covariances, log_odds, extents = [each.take(shown, 0) for each in columns]
        scores = scores_of(self.log_odds, self.quality, self.tallies).take(shown)
        state = ids, means, covariances, expit(log_odds), unpack(extents)
        return Estimate(node, time, *state, scores=scores)

    def __len__(self) -> int:
        return len(self.ids)


NO_IDS: IntArray = np.empty(0, np.int64)
NO_TRACKS = Tracks.new(NO_IDS, np.empty((0, 4)), np.empty((0, 4, 4)), 0.0)


def is_possible_state(means: FloatArray, covariances: FloatArray) -> BoolArray:
    return (np.abs(means) <= MAX_COORDINATE).all(axis=1) & is_definite(covariances)
