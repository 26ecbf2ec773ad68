"""A tracker that finds and loses its targets."""

import math
from collections.abc import Mapping

import numpy as np

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.linalg import position_sigmas
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.association.variational import Weights
from vmot_ros.tracking.management import lifecycle, merging
from vmot_ros.tracking.management.initiator import Initiator
from vmot_ros.tracking.measurement.doppler import ghost_density
from vmot_ros.tracking.models import SensorModel, TargetModel
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.types import BoolArray, FloatArray, IntArray

VAGUE_SIGMA = 3.0  # σ of a prediction, in those of a point
TOMBSTONE_SCANS = 4  # short, so that a node that was cut off cannot end what the others still see


class MultiBernoulliTracker(Tracker):
    """A Tracker for unknown targets: it proposes, confirms, merges and ends their tracks.

    Within an update, births, ends and confirmations only accumulate. Nodes that pass them on
    therefore agree, in whatever order they hear them.
    """

    def __init__(
        self, node: str, period: float, sensors: Mapping[str, SensorModel], targets: TargetModel
    ) -> None:
        super().__init__(node, period, sensors, targets)
        self._births = Initiator(self.tuning)
        self._index = 0
        self._tombstones: dict[int, int] = {}  # id: the scan in which it ended

    def statistics(self) -> FloatArray:
        self.posterior.counted[:] = True
        (weights, visibility), gated = self._weigh_in_view(), self._gated()
        return gated.add_existence(gated.statistics(weights), weights, visibility)

    def update(self, sums: FloatArray, is_sound: bool = True) -> None:
        self.posterior.weigh_existence(self.tracks, sums * self.posterior.counted[:, None])
        super().update(sums, is_sound)

    def settle(self, decisive: bool) -> None:
        newborn = lifecycle.age(self.tracks.ids, self._index) == 0
        if newborn.any():
            merges = merging.newborn_duplicates(
                self.tracks, self.posterior, newborn, self.tuning, self.catalogue
            )
            self.end(self.tracks.ids[merges.losers])
        if not decisive:
            return
        prior, posterior = self.tracks, self.posterior
        # A track that arrived late has had too few iterations here; other nodes will judge it.
        ripe = posterior.passes >= min(2, max(posterior.passes.max(initial=0), 1))
        merges, crowded = merging.twins(prior, posterior, self.tuning, self.catalogue)
        confirmed, refuted = lifecycle.judge(prior, posterior, self._index, self.tuning)
        posterior.confirmed = posterior.confirmed | (ripe & confirmed)
        prior.crowded = (prior.crowded + 1) * crowded
        ended = ripe & refuted
        ended[merges.losers] = True
        self._end(ended)

    def catch_up(self) -> None:
        self._births.catch_up()

    def confirm(self, ids: IntArray) -> None:
        rows, held = locate(self.tracks.ids, ids)
        self.posterior.confirmed[rows[held]] = True

    def end(self, ids: IntArray) -> None:
        """End these tracks, and refuse them for a few scans. Unknown ids are ignored."""
        self._end(locate(np.sort(ids), self.tracks.ids)[1])

    def has_ended(self, ids: IntArray) -> BoolArray:
        return np.fromiter(map(self._tombstones.__contains__, ids.tolist()), bool, len(ids))

    def _end(self, rows: BoolArray) -> None:
        if rows.any():
            self._tombstones.update(dict.fromkeys(self.tracks.ids[rows].tolist(), self._index))
            self._edit(~rows)

    def _row_statistics(self) -> tuple[FloatArray, Weights]:
        return self.statistics(), self._weigh_in_view()[0]

    def _weighing_basis(self) -> tuple[FloatArray, BoolArray]:
        """As the Tracker's, but wider in the second pass for a track whose prediction is vague.

        Such a track is first updated with the mean of all the points that it covers, which may lie
        near none of them.
        """
        posterior, tuning = self.posterior, self.tuning
        second = posterior.passes == 1
        if not second.any():
            return super()._weighing_basis()
        point_sigma = math.sqrt(tuning.point_variance)
        sigmas = position_sigmas(self.tracks.covariances)
        vague = second & (sigmas > VAGUE_SIGMA * point_sigma)
        covariances = posterior.covariances.copy()
        covariances[:, :2, :2] += (vague * sigmas * point_sigma)[:, None, None] * np.eye(2)
        return covariances, vague | (posterior.passes == 0)

    def _accepts_new(self, offered: Tracks, unknown: BoolArray) -> BoolArray:
        if not unknown.any():
            return unknown
        return unknown & ~self.has_ended(offered.ids) & ~lifecycle.expired(offered, self.tuning)

    def _predicted(self, seconds: float) -> Tracks:
        return lifecycle.predicted(self.tracks.possible(), seconds, self.tuning, self.survival_map)

    def _start_from(self, prior: Tracks, index: int, seconds: float) -> None:
        tuning = self.tuning
        self._index = index
        self._tombstones = {
            track: scan
            for track, scan in self._tombstones.items()
            if index - scan < TOMBSTONE_SCANS
        }
        super()._start_from(prior, index, seconds)
        if tuning.is_adaptive and self._batch.has_dopplers:
            self._batch.clutter += ghost_density(self._batch, prior, tuning.point_variance)

        batch, unexplained = self._batch, self._unexplained()
        seeds = self._births.propose(batch, unexplained, seconds, self.least_proposal)
        if len(seeds.ages):
            ids = lifecycle.new_ids(index, self.node, len(seeds.ages))
            born = Tracks.new(
                ids, seeds.means, seeds.covariances, seeds.log_odds, tuning.extent_sigma
            )
            rows = np.flatnonzero(born.is_possible() & ~locate(self.tracks.ids, ids)[1])
            room = MAX_TRACKS - len(self.tracks)
            self.proposed = born = born.take(rows[:room])
            for number, look in enumerate(batch.looks):
                if look.scan.is_described:
                    free = look.scan.take(unexplained[batch.look == number] > 0.5)
                    places = born.means[:, :2] - look.lag * born.means[:, 2:]
                    self.catalogue.observe(index, free, born.ids, places, tuning.describing_reach)
            self._edit(np.ones(len(self.tracks), bool), self.proposed)

    def _conclude(self) -> Tracks:
        return lifecycle.conclude(self.tracks, self.posterior, self.tuning)
