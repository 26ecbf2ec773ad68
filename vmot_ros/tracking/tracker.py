"""One node's tracker. Whoever drives it supplies the sums over all sensors.

One update is `begin`, then `statistics`, `update` and `settle` in turn, then `finish`.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import expit

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.association.association import Association, Weighing
from vmot_ros.tracking.association.gating import Basis, Pairs
from vmot_ros.tracking.association.refutation import learn_recall, refute
from vmot_ros.tracking.management.birth_map import BirthMap
from vmot_ros.tracking.management.recovery import Recovery
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.measurement.markov_detection import MarkovRates
from vmot_ros.tracking.measurement.rates import Rates
from vmot_ros.tracking.measurement.scans import PreparedScan
from vmot_ros.tracking.models import KnownTargets, SensorModel
from vmot_ros.tracking.motion.prediction import predicted
from vmot_ros.tracking.motion.survival import SurvivalMap
from vmot_ros.tracking.step import Step
from vmot_ros.tracking.tracks import CERTAIN_LOG_ODDS, CONFIRMED, NO_TRACKS, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT, VALIDATION_GATE, Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray, Scan, scan_time

PROPOSAL_PASSES = 3  # over a node's own points, in an update in which it proposes tracks
MILD_DIVERGENCE = 15.0  # nats of an update with a node's own sums, below which no track is ruined
# A neighbour's prediction replaces ours at this ratio of position variances.
BETTER_VARIANCE_RATIO = 0.5


class Tracker:
    """The paper's tracker: the targets are known, and none comes or goes.

    Unless `recovers` is false, one whose track has strayed is looked for again.
    """

    def __init__(
        self,
        node: str,
        sensors: Mapping[str, SensorModel],
        tuning: Tuning,
        known: KnownTargets | None = None,
        recovers: bool = True,
    ) -> None:
        self.node, self.tuning = node, tuning
        rates = MarkovRates if tuning.additions.markov_detection else Rates
        self.rates = {name: rates(model, tuning) for name, model in sensors.items()}
        self._refutes = any(each.recall for each in self.rates.values())
        self.catalogue = Catalogue()
        self.survival_map = SurvivalMap(tuning) if tuning.additions.survival_map else None
        self._birth_map = BirthMap(tuning) if tuning.additions.birth_map else None
        self.time: float | None = None
        self.tracks = NO_TRACKS  # during an update, the prediction
        self._recovery: Recovery | None = None
        if known is not None:
            state = known.ids, known.means, known.covariances, CERTAIN_LOG_ODDS
            self.time = known.time
            self.tracks = Tracks.new(*state, tuning.extent_sigma, CONFIRMED).in_order()
            self._recovery = Recovery(self.tracks, known.time, tuning) if recovers else None
        self.step = Step(0, self.tracks, tuning, self.catalogue)
        self.batch = MeasurementBatch(())
        self.proposed = NO_TRACKS  # the priors that this node has added in this update
        self.is_unaided = False  # whether no other sensor could refute a weak proposal in time
        # Which of a scan's points, given their noise, are to be left to a sharper sensor.
        self.is_seen_better: Callable[[Scan, FloatArray], BoolArray] | None = None
        self._is_alone = False  # whether its own scans are all that this update's sums hold
        self._association: Association | None = None  # for the tracks as they stand
        self._weighing: Weighing | None = None  # the last of this update
        self._is_weighed = False  # whether that is against the posterior as it stands

    @property
    def posterior(self) -> Posterior:
        return self.step.posterior

    @property
    def is_idle(self) -> bool:
        """Whether it is alone with neither a track nor a point, as a robot mostly is."""
        return self._is_alone and not (len(self.tracks) or len(self.batch.points))

    @property
    def own_passes(self) -> int:
        """How many iterations the node's own scans need, whatever other sensors may add.

        More than one find the middle of a cloud of points, and drop the needless proposals.
        """
        is_plain = self._is_weighed and len(self.batch.scans) == 1 and not self.batch.has_clouds
        if len(self.proposed) and not is_plain:
            return PROPOSAL_PASSES
        return 1 + (self.batch.has_clouds and len(self.batch.points) > 0)

    def begin(self, index: int, scans: Sequence[Scan], prior: Tracks | None = None) -> None:
        """Start update `index`, which is to use `scans`. The `prior` may be predicted elsewhere."""
        tuning, time = self.tuning, scan_time(index, self.tuning.period)
        seconds, self.time = tuning.seconds_between(self.time, time), time
        if prior is None:
            prior = predicted(self.tracks, seconds, tuning, self.survival_map)
        self.batch = MeasurementBatch(
            [PreparedScan.of(s, self.rates[s.sensor], time) for s in scans]
        )
        self.proposed, self._weighing, self._is_alone = NO_TRACKS, None, False
        self.take_over(Step(index, prior, tuning, self.catalogue))
        self._propose(seconds)

    def take_over(self, step: Step) -> None:
        """Within an update: go on from this step, which may have been taken elsewhere."""
        self.step, self.tracks = step, step.prior
        self._association, self._is_weighed = None, False

    def statistics(self) -> FloatArray:
        """This node's Ω (tracks, columns), from its own points and the current states."""
        self.posterior.counted[:] = True
        return self._associated().omega(self._basis())

    def contributions(self) -> Contributions:
        """The same statistics, for a node that has weighed against other states than these."""
        weighing, basis = self.weighing(), self._basis()
        rows = Contributions.of(weighing.statistics, weighing.speeds, self.tracks, *basis[:3])
        return rows.without_existence() if self.tuning.are_known else rows

    def contributions_by_scan(self) -> Contributions:
        """Where each of the update's scans saw each track. The origins count the scans."""
        return self._associated().rows_by_scan(self._basis())

    def weighing(self) -> Weighing:
        """All that association makes of the node's own points, against the current states."""
        if self.is_idle:
            none = np.empty((len(self.batch.scans), 0))
            return Weighing(
                self.tracks, np.empty((0, omega.SCORE + 1)), None, none, none, np.empty(0)
            )
        if self._weighing is None or not self._is_weighed:
            self._weighing, self._is_weighed = self._associated().weigh(self._basis()), True
            if self._refutes:
                refute(self._weighing, self.batch, self.catalogue.families(self.tracks.ids))
        return self._weighing

    def update(self, sums: FloatArray, is_sound: bool = True) -> None:
        """Update the prediction with the sums of all sensors' statistics.

        Sums that are not `is_sound`, as after lost messages, must be strong to move a track far.
        """
        posterior, prior = self.posterior, self.step.prior
        counted = sums if self._is_alone else sums * posterior.counted[:, None]
        if not self.tuning.are_known:
            posterior.update_existence(prior, counted)
        elif self._recovery:
            posterior.sums = omega.widen(sums, omega.SCORE + 1)[:, : omega.SCORE + 1]
        posterior.update_states(prior, counted, math.inf if is_sound else VALIDATION_GATE)
        posterior.passes = posterior.passes + posterior.counted
        self._is_weighed = False

    def settle(self, is_final: bool) -> None:
        """Merge tracks between iterations; if the sums are final, choose those to report."""

    def iterate_alone(self, iterations: int) -> None:
        """All iterations on this node's own statistics, as at a centre."""
        self._is_alone = True
        for iteration in range(1, iterations + 1) if not self.is_idle else ():
            self.update(self.statistics())
            self.settle(iteration == iterations)

    def finish(self) -> None:
        """End the update. Its outcome is then in `tracks`."""
        assert self.time is not None
        if self._recovery:
            self.note_finds(self.tracks.ids[self.found_again], self.time)
        self.learn_rates(step := self.step)
        if self.is_idle:
            return
        self.tracks = step.survivors(step.conclude(has_scatter=step.posterior.passes > 1))
        is_mild = not np.count_nonzero(step.posterior.divergence > MILD_DIVERGENCE)
        if not (self.tuning.are_known or (self._is_alone and is_mild)):
            self.tracks = self.tracks.possible()
        self.review(self.tracks, self.time, self.posterior)

    def learn_rates(
        self, step: Step, renamed: Callable[[IntArray], IntArray] | None = None
    ) -> None:
        """Count the update's scans towards the open rates, by the outcome of this `step`, in which
        the tracks may have been `renamed`."""
        learners = [(n, scan) for n, scan in enumerate(self.batch.scans) if scan.rates.is_learning]
        if not learners:
            return
        weighing = self.weighing() if self.tuning.are_known else self._weighing or self.weighing()
        prior, existence = weighing.prior, expit(step.prior.log_odds + step.posterior.evidence)
        if prior.ids is not step.prior.ids:
            rows, held = locate(step.prior.ids, renamed(prior.ids) if renamed else prior.ids)
            existence = np.append(existence, 0.0)[np.where(held, rows, -1)]
        if self._refutes:
            learn_recall(weighing, self.batch, self.catalogue.families(prior.ids))
        for number, scan in learners:
            supports = weighing.supports[number]
            scan.rates.learn_clutter(max(len(scan.noise) - float(supports.dot(existence)), 0.0))
            visibility = weighing.visibility[number]
            if weighing.covers is not None and (opacity := scan.rates.opacity):
                covers = weighing.covers[number]
                trust = visibility * existence * (prior.status == CONFIRMED)
                expected = trust * scan.hit_chance * scan.rates.exposure(prior.ids)
                visibility = visibility * opacity.is_open(covers)
                opacity.learn(covers, expected, trust * (supports >= LEAST_SUPPORT))
            scan.rates.learn_detection(prior, existence, supports, visibility)

    def learn_places(self, tracks: Tracks) -> None:
        """Count where targets come and go, from the tracks after each update."""
        if self.survival_map:
            self.survival_map.note(tracks)
        if self._birth_map:
            self._birth_map.note(tracks)

    def review(self, tracks: Tracks, time: float, posterior: Posterior) -> None:
        """Note from an update's outcome which known targets' tracks seem to have strayed."""
        if self._recovery:
            shares = [1.0 if s.is_detector else s.detection_probability for s in self.batch.scans]
            rate = float(self.batch.scan_rate @ shares)
            self._recovery.note(tracks, time, posterior.sums, rate)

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
        better, ours = held.copy(), _variance(self.tracks)[rows[held]]
        better[held] = _variance(offered)[held] < BETTER_VARIANCE_RATIO * ours
        wanted = np.flatnonzero(better | self._accepts_new(offered, ~held))
        if len(wanted):
            kept = np.ones(len(self.tracks), bool)
            kept[rows[better]] = False
            self._edit(kept, offered.take(wanted[: MAX_TRACKS - kept.sum()]))
        return bool(better.any())

    def _accepts_new(self, offered: Tracks, unknown: BoolArray) -> BoolArray:
        return np.zeros(len(offered), bool)

    def _propose(self, seconds: float) -> None:
        """Add priors for what the prediction, by so many seconds, does not explain."""
        if self._recovery and self._recovery.doubted.any() and self.batch.scans:
            assert self.time is not None
            search = self.tracks, self.time, self.batch, self.weighing().unexplained, seconds
            self.proposed = self._recovery.search(*search)
            self._replace(self.proposed)

    def _associated(self) -> Association:
        if self._association is None:
            pairs = Pairs(self.batch, self.step.prior, self.tuning, self.catalogue)
            self._association = Association(pairs, self.tuning.are_known)
        return self._association

    def _basis(self) -> Basis:
        posterior = self.posterior
        is_predicted = posterior.passes == 0
        return Basis(posterior.means, posterior.covariances, is_predicted, posterior.presence)

    def _replace(self, priors: Tracks) -> None:
        if len(priors):
            self._edit(~locate(priors.ids, self.tracks.ids)[1], priors)

    def _edit(self, kept: BoolArray, added: Tracks | None = None) -> None:
        """Drop and add tracks during an update, keeping them in order of id."""
        tracks, posterior = self.tracks, self.posterior
        rows = kept.nonzero()[0]
        if added is not None:
            rows = np.concatenate([rows, len(tracks) + np.arange(len(added))])
            tracks, posterior = tracks.join(added), posterior.join(Posterior.before(added))
            rows = rows[np.argsort(tracks.ids[rows])]
        edited = tracks.take(rows), self.tuning, self.catalogue, posterior.take(rows)
        self.take_over(Step(self.step.index, *edited))


def _variance(tracks: Tracks) -> FloatArray:
    return tracks.covariances[:, 0, 0] + tracks.covariances[:, 1, 1]
