"""Tracks as a function of the sensors' rows: one scan's step, which can be taken again at will.

It is the second half of a Tracker's update, with the same update, merges and decisions. The first
half, the weighing of points, has been done by each sensor against the tracks that it then had.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.management import lifecycle, merging
from vmot_ros.tracking.management.aliases import NEVER, NO_ALIASES, Aliases
from vmot_ros.tracking.management.row_merging import duplicates, renamed, resolved
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.motion.constant_velocity import predict_tracks
from vmot_ros.tracking.motion.survival import SurvivalMap
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, TENTATIVE, Tracks, is_possible_state
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import disputes, omega
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.news import News, Weighing
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT, Posterior
from vmot_ros.types import BoolArray, FloatArray, IntArray, scan_time

MILD_DIVERGENCE = 15.0  # nats of an update, below which rounding cannot ruin a track


class State(NamedTuple):
    """What one scan's step leaves for the next."""

    time: float | None  # s; None before the first scan, unless the targets are known
    tracks: Tracks
    aliases: Aliases


class Step(NamedTuple):
    """One scan's update: the prediction, what the rows made of it, and the outcome."""

    prior: Tracks
    posterior: Posterior
    state: State


class RowFilter:
    """Takes the tracks from one scan to the next, by the sensors' rows.

    `sigmas` is each known target's acceleration σ, by ascending id; None if none are known. `holds`
    says which of (n, 2) places matter to this node. `memory` is the number of scans for which an
    alias is kept after its last use.
    """

    def __init__(
        self,
        tuning: Tuning,
        sigmas: FloatArray | None,
        memory: int,
        catalogue: Catalogue,
        holds: Callable[[FloatArray], BoolArray] | None = None,
        survival_map: SurvivalMap | None = None,
    ) -> None:
        self._tuning = tuning
        self._sigmas = sigmas
        self._memory = memory
        self._catalogue = catalogue
        self._holds = holds
        self._survival_map = survival_map
        self._last: tuple[State, int, Tracks] | None = None

    def prediction(self, state: State, scan: int) -> Tracks:
        """The tracks that a scan starts from. The last is kept, since it is asked for again."""
        if self._last is None or self._last[0] is not state or self._last[1] != scan:
            tuning, tracks = self._tuning, state.tracks
            seconds = tuning.seconds_between(state.time, scan_time(scan, tuning.period))
            if self._sigmas is None:
                tracks = lifecycle.predicted(tracks, seconds, tuning, self._survival_map)
            else:
                tracks = predict_tracks(tracks, seconds, self._sigmas)
            self._last = state, scan, tracks
        return self._last[2].changed()  # a step sets columns of its own

    def step(self, state: State, scan: int, news: News, awaited: IntArray) -> Step:
        """Update the state with one scan's news.

        `awaited` has the ascending ids that were seen lately by sensors not yet heard from.
        """
        tuning, time = self._tuning, scan_time(scan, self._tuning.period)
        prior = self.prediction(state, scan)
        if self._sigmas is not None:
            seconds = tuning.seconds_between(state.time, time)
            prior, posterior, tracks = self._follow_known(prior, news, seconds)
            return Step(prior, posterior, State(time, tracks, state.aliases))

        prior, aliases = self._with_aliases(prior, state.aliases, news, scan)
        rows = resolved(news.rows, aliases)
        prior = self._with_newcomers(prior, news.births, rows, aliases)
        if news.reset is not None:
            prior = prior.take(lifecycle.age(prior.ids, scan) <= scan - news.reset)
        prior, posterior, rows = self._weigh(prior, rows.named(prior.ids))

        winners, losers = duplicates(prior, posterior, rows, scan, tuning, self._catalogue)
        if len(losers):
            # A loser with the lower id just ends. Its rows are those of a track that did not fit.
            named = prior.ids[winners] < prior.ids[losers]
            pairs = prior.ids[np.column_stack([winners, losers])[named]]
            wanted = np.where(prior.status[losers[named]] == CONFIRMED, scan, NEVER)
            aliases = aliases.with_pairs(pairs, scan, wanted)
            prior, posterior, rows = self._weigh(prior.without(losers), resolved(rows, aliases))
        tracks = self._conclude(prior, posterior, rows, scan, locate(awaited, prior.ids)[1])
        return Step(prior, posterior, State(time, tracks, aliases))

    def step_alone(self, state: State, scan: int, weighing: Weighing) -> Step:
        """Update the state at a node with no neighbours, with its own scan's statistics.

        They have just been weighed against the `prediction`, so they need not become rows, nor be
        checked against anybody's.
        """
        prior, sums, tuning = weighing.prior, weighing.statistics, self._tuning
        posterior = Posterior.before(prior)
        posterior.update(prior, sums)
        bounds = sums.copy()
        bounds[:, omega.EVIDENCE] += posterior.divergence
        posterior.weigh_existence(prior, bounds)
        is_usual = not (
            self._holds
            or np.count_nonzero(prior.ids[1:] <= prior.ids[:-1])
            or np.count_nonzero(posterior.divergence < MILD_DIVERGENCE) < len(prior)
            or merging.any_overlap(posterior, tuning.separation)
        )
        if not is_usual:
            return self.step(state, scan, weighing.news(), NO_IDS)
        posterior.confirmed, refuted = lifecycle.judge(prior, posterior, scan, tuning)
        tracks = lifecycle.conclude(prior, posterior, tuning)
        tracks.crowded = np.zeros(len(prior), np.int64)
        tracks = tracks.take(~refuted) if np.count_nonzero(refuted) else tracks
        return Step(prior, posterior, State(scan_time(scan, tuning.period), tracks, NO_ALIASES))

    def _with_aliases(
        self, prior: Tracks, aliases: Aliases, news: News, scan: int
    ) -> tuple[Tracks, Aliases]:
        """The prior under its present ids, and the aliases that hold in this scan."""
        pairs = news.aliases
        if len(aliases):
            aliases = aliases.with_use_of(news.rows.ids, scan)
            aliases = aliases.take(scan - aliases.touched <= self._memory)
        if self._catalogue.entries:  # a node may have merged two tracks before it had their classes
            aliases = aliases.take(self._catalogue.may_merge(aliases.old, aliases.new))
            pairs = pairs[self._catalogue.may_merge(*pairs.T)]
        if len(pairs) and np.ptp(aliases.resolve(pairs), axis=1).any():
            aliases = aliases.with_pairs(pairs, scan)
            prior = renamed(prior, aliases)
        return prior, aliases

    def _follow_known(
        self, prior: Tracks, news: News, seconds: float
    ) -> tuple[Tracks, Posterior, Tracks]:
        if len(news.births):
            found, held = locate(prior.ids, news.births.ids)
            prior = disputes.moved(prior, found[held], news.births.take(held))
        prior, posterior, _ = self._weigh(prior, news.rows)
        posterior.distrust(prior, ~is_possible_state(posterior.means, posterior.covariances))
        seen = posterior.sums[:, omega.SUPPORT] >= LEAST_SUPPORT
        unseen = np.where(seen, 0.0, prior.unseen + seconds)
        tracks = prior.changed(
            means=posterior.means, covariances=posterior.covariances, unseen=unseen
        )
        return prior, posterior, tracks

    def _with_newcomers(
        self, prior: Tracks, births: Tracks, rows: Contributions, aliases: Aliases
    ) -> Tracks:
        """With the proposals, and with a track for each new id under which something was seen."""
        if len(births):
            new = ~locate(prior.ids, births.ids)[1] & (aliases.resolve(births.ids) == births.ids)
            prior = self._joined(prior, births.take(new))
        sure = (rows.supports >= LEAST_SUPPORT) & (rows.peaks > 0)
        strange = np.flatnonzero(sure & ~locate(prior.ids, rows.ids)[1])
        if len(strange):
            first = np.unique(rows.ids[strange], return_index=True)[1]
            prior = self._joined(prior, disputes.sighted(rows.take(strange[first]), self._tuning))
        vouched = locate(np.sort(rows.ids[sure & rows.confirmed]), prior.ids)[1]
        vouched &= prior.status == TENTATIVE
        if not vouched.any():
            return prior
        return prior.changed(
            status=np.where(vouched, CONFIRMED, prior.status),
            log_odds=np.where(vouched, np.maximum(prior.log_odds, 0.0), prior.log_odds),
        )

    def _joined(self, prior: Tracks, added: Tracks) -> Tracks:
        wanted = added.is_possible()
        if self._holds is not None:
            wanted &= self._holds(added.means[:, :2])
        return prior.join(added.take(wanted.nonzero()[0][: MAX_TRACKS - len(prior)])).in_order()

    def _weigh(self, prior: Tracks, rows: Contributions) -> tuple[Tracks, Posterior, Contributions]:
        """The update, and the prior and the rows that went into it."""
        track, held = locate(prior.ids, rows.ids)
        if not held.all():
            rows, track = rows.take(held), track[held]
        wild = disputes.is_wild(rows, prior, track)
        if np.count_nonzero(wild) or np.count_nonzero(prior.disputed):
            prior = disputes.settled(
                prior, rows, track, wild, self._tuning, self._sigmas is not None
            )
            fits = ~disputes.is_wild(rows, prior, track)
            rows, track = rows.take(fits), track[fits]

        posterior, sums = Posterior.before(prior), rows.sums(track, prior.extents)
        posterior.update(prior, sums)
        if not self._tuning.is_adaptive or rows.scatters.any():
            posterior.passes += 2  # the sensors have had their passes, and sent extents
        if self._sigmas is None:
            evidence = rows.evidence(posterior.means[track], posterior.covariances[track])
            sums[:, omega.EVIDENCE] = np.bincount(track, evidence, len(prior))
            posterior.weigh_existence(prior, sums)
        else:
            posterior.sums = sums
        return prior, posterior, rows

    def _conclude(
        self,
        prior: Tracks,
        posterior: Posterior,
        rows: Contributions,
        scan: int,
        awaited: BoolArray,
    ) -> Tracks:
        """The tracks after the update. One that is `awaited` is not lost for the want of rows."""
        witnessed: BoolArray | bool = False
        if self._tuning.is_adaptive and self._tuning.confirm_scans:
            track = locate(prior.ids, rows.ids[rows.supports >= LEAST_SUPPORT])[0]
            witnessed = np.bincount(track, minlength=len(prior)) > 1
        confirmed, refuted = lifecycle.judge(prior, posterior, scan, self._tuning, witnessed)
        awaited &= prior.status == CONFIRMED
        posterior.confirmed = confirmed | awaited
        tracks = lifecycle.conclude(prior, posterior, self._tuning)
        tracks.quality = np.where(
            awaited, np.maximum(tracks.quality, prior.quality), tracks.quality
        )
        if self._holds is not None:
            refuted |= ~self._holds(tracks.means[:, :2])
        return (tracks.take(~refuted) if refuted.any() else tracks).possible()
