"""One node's variational tracker. Whoever drives it supplies the sums over all sensors.

One update is `begin`, then `statistics` and `update` in turn, then `finish`.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.association.strays import stray_rows
from vmot_ros.tracking.association.variational import Association, Weights
from vmot_ros.tracking.management.initiator import PROPOSAL_LOG_ODDS
from vmot_ros.tracking.management.recovery import Recovery
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.measurement.rates import AdaptiveRates, Rates
from vmot_ros.tracking.models import KnownTargets, SensorModel, TargetModel
from vmot_ros.tracking.motion.constant_velocity import predict_tracks
from vmot_ros.tracking.motion.survival import SurvivalMap
from vmot_ros.tracking.tracks import CONFIRMED, NO_TRACKS, TENTATIVE, Tracks, is_possible_state
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT, Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray, Scan, scan_time

CERTAIN_LOG_ODDS = 700.0  # log-odds of a known target
UNSOUND_GATE = 6.0  # σ
# A neighbour's prediction replaces ours at this ratio of position variances.
BETTER_VARIANCE_RATIO = 0.5


class Tracker:
    """The paper's tracker: the targets are known, and none comes or goes.

    Unless `recovers` is false, one whose track has strayed is looked for again.
    """

    def __init__(
        self,
        node: str,
        period: float,
        sensors: Mapping[str, SensorModel],
        targets: TargetModel,
        known: KnownTargets | None = None,
        recovers: bool = True,
    ) -> None:
        self.node = node
        self.tuning = Tuning.of(targets, sensors.values(), period)
        rates = AdaptiveRates if targets.adaptive and known is None else Rates
        self.rates = {name: rates(model) for name, model in sensors.items()}
        self.catalogue = Catalogue()
        self.survival_map = (
            SurvivalMap(self.tuning) if self.tuning.is_adaptive and known is None else None
        )
        self.known_sigmas: FloatArray | None = None  # of each known target's acceleration
        self.time: float | None = None
        self.tracks = NO_TRACKS  # during an update, the prediction
        self._recovery: Recovery | None = None
        if known is not None:
            order = np.argsort(known.ids)
            self.time, self.known_sigmas = known.time, known.acceleration_sigmas[order]
            self.tracks = Tracks.new(
                known.ids,
                known.means,
                known.covariances,
                CERTAIN_LOG_ODDS,
                targets.extent_sigma,
                CONFIRMED,
            ).take(order)
            if recovers:
                self._recovery = Recovery(self.tracks, known.time, self.known_sigmas, self.tuning)
        self.posterior = Posterior.before(self.tracks)
        self.proposed = NO_TRACKS  # the priors that this node has added in this update
        self._batch = MeasurementBatch((), self.rates, 0.0, 0.0)
        self._prediction: Tracks | None = None  # for the next update, if made elsewhere
        self._association: Association | None = None
        self._in_view: tuple[Weights, FloatArray] | None = None  # for the posterior as they stand
        self.least_proposal = PROPOSAL_LOG_ODDS

    @property
    def _sigmas(self) -> FloatArray | float:
        return self.tuning.acceleration_sigma if self.known_sigmas is None else self.known_sigmas

    def periods_since(self, index: int) -> float:
        """From the tracks' time to that of update `index`; 0 before there are any tracks."""
        return 0.0 if self.time is None else index - self.time / self.tuning.period

    def begin(self, index: int, scans: Sequence[Scan]) -> None:
        """Predict to the time of update `index`, which is to use `scans`."""
        time = scan_time(index, self.tuning.period)
        seconds = self.tuning.seconds_between(self.time, time)
        self.time = time
        self._batch = MeasurementBatch(scans, self.rates, time, self.tuning.extent_sigma)
        self.proposed = NO_TRACKS
        prior, self._prediction = self._prediction, None
        self._start_from(self._predicted(seconds) if prior is None else prior, index, seconds)
        if self._recovery and self._recovery.doubted.any() and scans:
            search = self.tracks, time, self._batch, self._unexplained(), seconds
            self.proposed = self._recovery.search(*search)
            self._replace(self.proposed)

    def resume(self, prediction: Tracks, time: float | None) -> None:
        """Between updates: the next starts from a prediction, made elsewhere from this time."""
        self._prediction, self.time = prediction, time

    def catch_up(self) -> None:
        """Between updates: do what the last one could put off. Else the next one does it."""

    def take_over(self, prior: Tracks, posterior: Posterior) -> None:
        """Within an update: go on from these, which were filtered elsewhere."""
        self.tracks, self.posterior = prior, posterior
        self._association = self._in_view = None

    def statistics(self) -> FloatArray:
        """This node's Ω (tracks, columns), from its own points and the current states."""
        self.posterior.counted[:] = True
        return self._gated().statistics(self._weigh())

    def rows(self) -> Contributions:
        """The same statistics, for a node that has weighed against other states than these."""
        statistics, weights = self._row_statistics()
        speeds = self._gated().speed_sums(weights)
        return Contributions.of(
            statistics, speeds, self.tracks, self.posterior.means, *self._weighing_basis()
        )

    def rows_by_scan(self) -> Contributions:
        """After an update: where each of its scans saw a target, tracked or not. Origins count the
        scans."""
        rows = self._gated().rows_by_look(self._weigh_in_view()[0])
        return rows.join(stray_rows(self._batch, self._unexplained(), self.tuning.extent_sigma))

    def update(self, sums: FloatArray, is_sound: bool = True) -> None:
        """Update the prediction with the sums of all sensors' statistics.

        Sums that are not `is_sound`, as after lost messages, must be strong to move a track far.
        """
        gate = math.inf if is_sound else UNSOUND_GATE
        posterior = self.posterior
        posterior.update(self.tracks, sums * posterior.counted[:, None], gate)
        posterior.passes = posterior.passes + posterior.counted
        self._in_view = None
        if self._recovery:
            posterior.sums = omega.widen(sums, posterior.sums.shape[1])[
                :, : posterior.sums.shape[1]
            ]

    def settle(self, decisive: bool) -> None:
        """Merge and end tracks between iterations; if `decisive`, choose those to report."""

    def finish(self) -> None:
        """End the update. Its outcome is then in `tracks`."""
        posterior = self.posterior
        posterior.distrust(self.tracks, ~is_possible_state(posterior.means, posterior.covariances))
        self.learn_rates(expit(self.tracks.log_odds + posterior.evidence))
        assert self.time is not None
        self.note_finds(self.tracks.ids[self.found_again], self.time)
        self.tracks = self._conclude()
        self.review(self.tracks, self.time, posterior)

    def learn_rates(self, existence: FloatArray) -> None:
        """Count this update towards the open rates, given the chance that each track exists."""
        batch = self._batch
        if not any(look.rates.is_learning for look in batch.looks):
            return
        weights, visibility = self._weigh_in_view()
        points = self._gated().points_by_look(weights)
        counts = np.bincount(batch.look, minlength=len(batch.looks))
        false_points = np.maximum(counts - points @ existence, 0.0)
        # Tracks that were confirmed before this scan, so that its misses are counted too.
        trusted = visibility * existence * (self.tracks.status == CONFIRMED)
        true_points = (points * trusted).sum(axis=1)
        sightings = (visibility * trusted).sum(axis=1)
        for look, *tallies in zip(batch.looks, false_points, true_points, sightings, strict=True):
            look.rates.learn(*tallies)
        ids, real = self.tracks.ids, (self.tracks.status != TENTATIVE) & (existence > 0.5)
        for look, seen, in_view in zip(batch.looks, points, visibility > 0.5, strict=True):
            if isinstance(rates := look.rates, AdaptiveRates):
                hit = seen >= LEAST_SUPPORT
                rates.misses.note(ids, rates.misses.runs(ids), hit, in_view, real)
                rates.learn_hits(seen[hit & real])

    def review(self, tracks: Tracks, time: float, posterior: Posterior) -> None:
        """Note from an update's outcome which known targets' tracks seem to have strayed."""
        if self._recovery:
            rate = self._batch.look_rate @ np.where(
                self._batch.look_detector, 1.0, self._batch.look_unhidden
            )
            self._recovery.note(tracks, time, posterior.sums, float(rate))

    def note_finds(self, ids: IntArray, time: float) -> None:
        """Some node has found these known targets again."""
        if self._recovery and len(ids):
            self._recovery.note_finds(np.isin(self.tracks.ids, ids), time)

    @property
    def found_again(self) -> BoolArray:
        """The known targets whose prior has been replaced in this update, here or elsewhere."""
        return (self.tracks.log_odds < CERTAIN_LOG_ODDS) & (self._recovery is not None)

    def adopt_finds(self, offered: Tracks, may_refuse: bool) -> bool:
        """Take a neighbour's finds; the surest wins. If it `may_refuse`, this node keeps the
        tracks of which it is certain."""
        if not self._recovery:
            return False
        rows, held = locate(self.tracks.ids, offered.ids)
        ours = np.where(self.found_again, self.tracks.log_odds, -np.inf)[rows]
        wanted = held & ~(self._recovery.certain[rows] & may_refuse)
        wanted &= (ours < offered.log_odds) & (offered.log_odds < CERTAIN_LOG_ODDS)
        self._replace(offered.take(wanted))
        return bool(wanted.any())

    def adopt(self, offered: Tracks) -> bool:
        """Take a neighbour's predictions that are new or far better. Says if any was better."""
        rows, held = locate(self.tracks.ids, offered.ids)
        better = held.copy()
        better[held] = (
            _variance(offered)[held] < BETTER_VARIANCE_RATIO * _variance(self.tracks)[rows[held]]
        )
        wanted = np.flatnonzero(better | self._accepts_new(offered, ~held))
        if len(wanted):
            kept = np.ones(len(self.tracks), bool)
            kept[rows[better]] = False
            self._edit(kept, offered.take(wanted[: MAX_TRACKS - kept.sum()]))
        return bool(better.any())

    def _accepts_new(self, offered: Tracks, unknown: BoolArray) -> BoolArray:
        return np.zeros(len(offered), bool)

    def _predicted(self, seconds: float) -> Tracks:
        return predict_tracks(self.tracks, seconds, self._sigmas)

    def _start_from(self, prior: Tracks, index: int, seconds: float) -> None:
        self.take_over(prior, Posterior.before(prior))

    def _conclude(self) -> Tracks:
        return self.tracks.changed(
            means=self.posterior.means,
            covariances=self.posterior.covariances,
            log_odds=np.full(len(self.tracks), CERTAIN_LOG_ODDS),
        )

    def _gated(self) -> Association:
        if self._association is None:
            self._association = Association(
                self._batch, self.tracks, self._sigmas, self.tuning.speed_sigma, self.catalogue
            )
        return self._association

    def _row_statistics(self) -> tuple[FloatArray, Weights]:
        weights, gated = self._weigh(), self._gated()
        return gated.add_support(gated.statistics(weights), weights), weights

    def _weighing_basis(self) -> tuple[FloatArray, BoolArray]:
        """The covariances to weigh against, and which of them are to count as predictions."""
        return self.posterior.covariances, self.posterior.passes == 0

    def _weigh(self, visibility: FloatArray | None = None) -> Weights:
        posterior = self.posterior
        return self._gated().weigh(
            posterior.means, *self._weighing_basis(), posterior.presence, visibility
        )

    def _weigh_in_view(self) -> tuple[Weights, FloatArray]:
        """The weights that allow for each track being out of view, and its visibility."""
        if self._in_view is None:
            visibility = self._batch.visibility(self.posterior.means, self.posterior.covariances)
            self._in_view = self._weigh(visibility), visibility
        return self._in_view

    def _unexplained(self) -> FloatArray:
        """The chance that no predicted track made each point."""
        return self._gated().unexplained(self._weigh_in_view()[0], self.posterior.presence)

    def _replace(self, priors: Tracks) -> None:
        if len(priors):
            self._edit(~locate(priors.ids, self.tracks.ids)[1], priors)

    def _edit(self, kept: BoolArray, added: Tracks | None = None) -> None:
        """Drop and add tracks during an update, keeping them in order of id."""
        tracks, posterior = self.tracks, self.posterior
        rows = np.flatnonzero(kept)
        if added is not None:
            rows = np.concatenate([rows, len(tracks) + np.arange(len(added))])
            tracks, posterior = tracks.join(added), posterior.join(Posterior.before(added))
            rows = rows[np.argsort(tracks.ids[rows])]
        self.take_over(tracks.take(rows), posterior.take(rows))


def _variance(tracks: Tracks) -> FloatArray:
    return tracks.covariances[:, 0, 0] + tracks.covariances[:, 1, 1]
