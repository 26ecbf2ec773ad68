"""A multi-Bernoulli tracker: each track has a probability of existence, and may come and go."""

import math
from collections.abc import Mapping

import numpy as np

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.linalg import position_sigmas
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.association.gating import Basis
from vmot_ros.tracking.management import first_sight, splitting
from vmot_ros.tracking.management.confirmation import expired
from vmot_ros.tracking.management.ids import new_ids
from vmot_ros.tracking.management.initiator import NO_COMPONENTS, BirthIntensity, Initiator
from vmot_ros.tracking.measurement.doppler import ghost_density
from vmot_ros.tracking.measurement.vagueness import lasting_noise
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.motion.sorts import sorted_births
from vmot_ros.tracking.step import Step
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT
from vmot_ros.types import BoolArray, FloatArray, IntArray

VAGUE_SIGMA = 3.0  # σ of a prediction, in those of a point
TOMBSTONE_SCANS = 4  # short, so that a node that was cut off cannot end what the others still see


class MultiBernoulliTracker(Tracker):
    """A Tracker for unknown targets: it proposes, confirms, merges and ends their tracks.

    Within an update, births, ends and confirmations only accumulate. Nodes that pass them on
    therefore agree, in whatever order they hear them.
    """

    def __init__(self, node: str, sensors: Mapping[str, SensorModel], tuning: Tuning) -> None:
        super().__init__(node, sensors, tuning)
        self._initiator = Initiator(self.tuning)
        self._tombstones: dict[int, int] = {}  # id: the scan in which it ended

    def statistics(self) -> FloatArray:
        self.posterior.counted[:] = True
        statistics = self.weighing().statistics
        if self._is_alone or np.count_nonzero(statistics[:, omega.SCORE :]):
            return statistics
        return statistics[:, : omega.SCORE]  # which takes fewer bytes

    def iterate_alone(self, iterations: int) -> None:
        # Further passes over one detector's scan would only weigh it against its own outcome.
        is_single = len(self.batch.scans) <= 1 and not self.batch.has_clouds
        super().iterate_alone(self.own_passes if is_single else iterations)

    def settle(self, is_final: bool) -> None:
        step, passes, is_alone = self.step, self.posterior.passes, self._is_alone
        for loser in step.duplicates(is_final):
            step.ended[loser] = True
        if is_final:
            # A track that arrived late has had too few iterations here; other nodes will judge it.
            is_ripe = is_alone or passes >= min(2, max(passes.max(initial=0), 1))
            step.decide(self._witnesses() if is_alone and len(self.rates) > 1 else 0, is_ripe)
        if not (is_final and is_alone):  # the next iteration is to go without them
            self._end(step.ended)

    def confirm(self, ids: IntArray) -> None:
        rows, held = locate(self.tracks.ids, ids)
        self.posterior.confirmed[rows[held]] = True

    def end(self, ids: IntArray) -> None:
        """End these tracks, and refuse them for a few scans. Unknown ids are ignored."""
        self._end(locate(np.sort(ids), self.tracks.ids)[1])

    def has_ended(self, ids: IntArray) -> BoolArray:
        return np.fromiter(map(self._tombstones.__contains__, ids.tolist()), bool, len(ids))

    def _end(self, rows: BoolArray) -> None:
        if np.count_nonzero(rows):
            self._tombstones.update(dict.fromkeys(self.tracks.ids[rows].tolist(), self.step.index))
            self._edit(~rows)

    def _witnesses(self) -> IntArray:
        """At a centre: how many of its sensors saw each track."""
        assert self._weighing is not None
        names = np.array([scan.source.sensor for scan in self.batch.scans])
        supports = (np.unique(names)[:, None] == names) @ self._weighing.supports
        return (supports >= LEAST_SUPPORT).sum(axis=0)

    def _basis(self) -> Basis:
        """As the Tracker's, but wider in the second pass for a track whose prediction is vague.

        Such a track is first updated with the mean of all the points that it covers, which may lie
        near none of them.
        """
        basis, passes = super()._basis(), self.posterior.passes
        if not (np.count_nonzero(passes) and np.count_nonzero(second := passes == 1)):
            return basis
        point_sigma = math.sqrt(self.tuning.point_variance)
        sigmas = position_sigmas(self.step.prior.covariances)
        vague = second & (sigmas > VAGUE_SIGMA * point_sigma)
        covariances = basis.covariances.copy()
        covariances[:, :2, :2] += (vague * sigmas * point_sigma)[:, None, None] * np.eye(2)
        return basis._replace(covariances=covariances, is_predicted=vague | basis.is_predicted)

    def _accepts_new(self, offered: Tracks, unknown: BoolArray) -> BoolArray:
        if not unknown.any():
            return unknown
        return unknown & ~self.has_ended(offered.ids) & ~expired(offered, self.tuning)

    def _propose(self, seconds: float) -> None:
        batch, tuning, index = self.batch, self.tuning, self.step.index
        oldest = index - TOMBSTONE_SCANS
        self._tombstones = {k: scan for k, scan in self._tombstones.items() if scan > oldest}
        if not (len(batch.points) or len(self.tracks) or len(self._initiator.intensity)):
            return
        if self.is_seen_better and len(batch.points):
            is_vague = np.concatenate([self.is_seen_better(s.source, s.noise) for s in batch.scans])
            if np.count_nonzero(is_vague):
                batch.is_vague, batch.noise = is_vague, batch.noise + lasting_noise(batch, is_vague)
        if tuning.additions.multipath_ghosts and batch.has_dopplers:
            batch.clutter += ghost_density(batch, self.tracks, tuning.point_variance)
        if tuning.additions.stray_boxes and batch.has_cameras and len(self.tracks):
            batch.clutter += self._associated().stray_density()
        births = [s.births * first_sight.suffices(s, tuning) for s in batch.scans]
        batch.births = np.array(births)[batch.scan] * batch.crowding
        if self._birth_map and any(births):
            batch.births += self._birth_map.intensity(batch.points) * (batch.births > 0)
        weighing, gathered = self.weighing(), NO_COMPONENTS
        if batch.is_vague is not None:
            weighing = weighing._replace(unexplained=weighing.unexplained * ~batch.is_vague)
        if not all(births) or len(self._initiator.intensity):
            unproven = weighing.unexplained * (batch.births == 0)
            gathered = self._initiator.propose(batch, unproven, seconds, self.is_unaided)
        if batch.has_clouds and np.count_nonzero(self.tracks.wide >= splitting.WIDE_SCANS):
            gathered = gathered.join(splitting.second_halves(self.tracks, tuning.extent_sigma))
        sights = first_sight.FirstSights(batch, weighing, tuning) if any(births) else None
        if not (sights and len(sights.points)):
            self._add(gathered, weighing.unexplained)
        elif len(gathered) or batch.has_dopplers:
            self._add(sights.take().join(gathered), weighing.unexplained)
        elif self._add(sights.take(), weighing.unexplained):
            self._weighing, self._is_weighed = sights.weighing(self.tracks), True

    def _add(self, priors: BirthIntensity, unexplained: FloatArray) -> bool:
        """Propose these priors. Says whether all have become tracks, after those that were held."""
        if not len(priors):
            return True
        tuning, index, held = self.tuning, self.step.index, self.tracks
        state = new_ids(index, self.node, len(priors)), priors.means, priors.covariances
        born = Tracks.new(*state, priors.log_odds, tuning.extent_sigma)
        ids = np.concatenate([held.ids, born.ids])
        is_sorted = not np.count_nonzero(ids[1:] <= ids[:-1])
        if not (is_whole := is_sorted and len(ids) <= MAX_TRACKS):
            is_new = ~locate(held.ids, born.ids)[1]
            born = born.take(is_new.nonzero()[0][: MAX_TRACKS - len(held)])
        for number, scan in enumerate(self.batch.scans):
            if scan.source.is_described:
                free = scan.source.take(unexplained[self.batch.scan == number] > 0.5)
                places = born.means[:, :2] - scan.lag * born.means[:, 2:]
                self.catalogue.observe(index, free, born.ids, places, tuning.describing_reach)
        self.proposed = sorted_births(born, self.catalogue, tuning)
        tracks = held.join(self.proposed) if is_whole else held.join(self.proposed).in_order()
        self.take_over(Step(index, tracks, tuning, self.catalogue))
        return is_whole
