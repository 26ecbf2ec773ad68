"""One node's variational tracker. Whoever drives it supplies the sums over all sensors.

One update is `begin`, then `statistics` and `update` in turn, then `finish`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from vmot_ros.core import omega
from vmot_ros.core.association import Association, Weights
from vmot_ros.core.beliefs import Beliefs
from vmot_ros.core.linalg import unpack
from vmot_ros.core.models import KnownTargets, SensorModel, TargetModel
from vmot_ros.core.motion import predict
from vmot_ros.core.rates import Rates
from vmot_ros.core.tracks import CONFIRMED, Tracks, is_possible_state, locate
from vmot_ros.core.tuning import Tuning
from vmot_ros.core.types import BoolArray, Estimate, FloatArray, Scan, scan_time
from vmot_ros.core.window import Window
from vmot_ros.limits import MAX_TRACKS

LONGEST_PREDICTION = 1_000  # periods; beyond it the prior says nothing, and rounding would ruin it
CERTAIN = 700.0  # log-odds of a known target
UNSOUND_GATE = 6.0  # σ
BETTER = 0.5  # a neighbour's prediction replaces ours at this ratio of position variances


class Tracker:
    """The paper's tracker: the targets are known, and none comes or goes."""

    def __init__(
        self,
        node: str,
        period: float,
        sensors: Mapping[str, SensorModel],
        targets: TargetModel,
        known: KnownTargets | None = None,
    ) -> None:
        self.node = node
        self._tuning = Tuning.of(targets, sensors.values(), period)
        self._rates = {name: Rates(model) for name, model in sensors.items()}
        self._sigmas: FloatArray | float = targets.acceleration_sigma
        self._time: float | None = None
        self.tracks = Tracks.empty()  # during an update, the prediction
        if known is not None:
            order = np.argsort(known.ids)
            self._time, self._sigmas = known.time, known.acceleration_sigmas[order]
            self.tracks = Tracks.new(
                known.ids, known.means, known.covariances, CERTAIN, targets.extent_sigma, CONFIRMED
            ).take(order)
        self.beliefs = Beliefs.before(self.tracks)
        self._window = Window((), self._rates, 0.0, 0.0)
        self._association: Association | None = None

    def periods_since(self, index: int) -> float:
        """From the tracks' time to that of update `index`; 0 before there are any tracks."""
        return 0.0 if self._time is None else index - self._time / self._tuning.period

    def begin(self, index: int, scans: Sequence[Scan]) -> None:
        """Predict to the time of update `index`, which is to use `scans`."""
        time = scan_time(index, self._tuning.period)
        seconds = 0.0 if self._time is None else max(time - self._time, 0.0)
        self._time = time
        self._window = Window(scans, self._rates, time, self._tuning.extent_sigma)
        self._predict(index, min(seconds, LONGEST_PREDICTION * self._tuning.period))

    def statistics(self) -> FloatArray:
        """This node's Ω (tracks, columns), from its own points and the current states."""
        self.beliefs.counted[:] = True
        return self._gated().statistics(self._weigh())

    def update(self, sums: FloatArray, is_sound: bool = True) -> None:
        """Update the prediction with the sums of all sensors' statistics.

        Sums that are not `is_sound`, as after lost messages, must be strong to move a track far.
        """
        gate = math.inf if is_sound else UNSOUND_GATE
        prior, beliefs = self.tracks, self.beliefs
        beliefs.means, beliefs.covariances, beliefs.divergence = omega.update(
            prior.means, prior.covariances, sums * beliefs.counted[:, None], gate
        )
        beliefs.passes = beliefs.passes + beliefs.counted
        # Overflow and rounding can ruin a row; its prediction then stands.
        sound = (np.einsum("naa->na", beliefs.covariances) > 0) & (np.abs(beliefs.means) < 1e12)
        if not sound.all():
            self._distrust(~sound.all(axis=1))

    def settle(self, decisive: bool) -> None:
        """Merge and end tracks between iterations; if `decisive`, choose those to report."""

    def finish(self) -> Estimate:
        self._distrust(~is_possible_state(self.beliefs.means, self.beliefs.covariances))
        self._learn_rates()
        self.tracks = self._conclude()
        shown = self.tracks.take(self.tracks.status == CONFIRMED)
        assert self._time is not None
        return Estimate(
            self.node,
            self._time,
            shown.ids,
            shown.means,
            shown.covariances,
            expit(shown.log_odds),
            unpack(shown.extents),
        )

    def adopt(self, offered: Tracks) -> bool:
        """Take a neighbour's predictions that are new or far better. Says if any was better."""
        rows, held = locate(self.tracks.ids, offered.ids)
        better = held.copy()
        better[held] = _variance(offered)[held] < BETTER * _variance(self.tracks)[rows[held]]
        wanted = np.flatnonzero(better | self._welcomes(offered, ~held))
        if len(wanted):
            kept = np.ones(len(self.tracks), bool)
            kept[rows[better]] = False
            self._edit(kept, offered.take(wanted[: MAX_TRACKS - kept.sum()]))
        return bool(better.any())

    def _welcomes(self, offered: Tracks, unknown: BoolArray) -> BoolArray:
        return np.zeros(len(offered), bool)

    def _predict(self, index: int, seconds: float) -> None:
        old = self.tracks
        means, covariances = predict(old.means, old.covariances, seconds, self._sigmas)
        self.tracks = replace(old, means=means, covariances=covariances)
        self.beliefs = Beliefs.before(self.tracks)
        self._association = None

    def _conclude(self) -> Tracks:
        return replace(self.tracks, means=self.beliefs.means, covariances=self.beliefs.covariances)

    def _gated(self) -> Association:
        if self._association is None:
            self._association = Association(self._window, self.tracks, self._sigmas)
        return self._association

    def _weigh(self, visibility: FloatArray | None = None) -> Weights:
        beliefs = self.beliefs
        return self._gated().weigh(
            beliefs.means, beliefs.covariances, beliefs.passes == 0, beliefs.presence, visibility
        )

    def _edit(self, kept: BoolArray, added: Tracks | None = None) -> None:
        """Drop and add tracks during an update, keeping them in order of id."""
        tracks, beliefs = self.tracks, self.beliefs
        rows = np.flatnonzero(kept)
        if added is not None:
            rows = np.concatenate([rows, len(tracks) + np.arange(len(added))])
            tracks, beliefs = tracks.join(added), beliefs.join(Beliefs.before(added))
            rows = rows[np.argsort(tracks.ids[rows])]
        self.tracks, self.beliefs, self._association = tracks.take(rows), beliefs.take(rows), None

    def _distrust(self, rows: BoolArray) -> None:
        if rows.any():
            prior, beliefs = self.tracks, self.beliefs
            beliefs.means = np.where(rows[:, None], prior.means, beliefs.means)
            beliefs.covariances = np.where(
                rows[:, None, None], prior.covariances, beliefs.covariances
            )
            beliefs.divergence = np.where(rows, 0.0, beliefs.divergence)

    def _learn_rates(self) -> None:
        window, beliefs = self._window, self.beliefs
        if not any(look.rates.is_learning for look in window.looks):
            return
        visibility = window.visibility(beliefs.means, beliefs.covariances)
        weights = self._weigh(visibility)
        existence = expit(self.tracks.log_odds + beliefs.evidence)
        points = self._gated().points_by_look(weights)
        counts = np.bincount(window.look, minlength=len(window.looks))
        false_points = np.maximum(counts - points @ existence, 0.0)
        # Tracks that were confirmed before this scan, so that its misses are counted too.
        trusted = visibility * existence * (self.tracks.status == CONFIRMED)
        true_points = (points * trusted).sum(axis=1)
        sightings = (visibility * trusted).sum(axis=1)
        for look, *tallies in zip(window.looks, false_points, true_points, sightings, strict=True):
            look.rates.learn(*tallies)


def _variance(tracks: Tracks) -> FloatArray:
    return tracks.covariances[:, 0, 0] + tracks.covariances[:, 1, 1]
