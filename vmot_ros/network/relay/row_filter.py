"""Tracks as a function of the sensors' rows, so that a scan can be filtered again at will.

Each sensor has weighed its points against the tracks that it then had. Here their rows are brought
under common ids and summed, for the Step that every fusion method takes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.network.relay import disputes
from vmot_ros.network.relay.aliases import NEVER, Aliases
from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.onlookers import is_unopposed
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.management.ids import age
from vmot_ros.tracking.motion.prediction import predicted
from vmot_ros.tracking.step import Step
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import CONFIRMED, TENTATIVE, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT
from vmot_ros.types import BoolArray, FloatArray, IntArray, scan_time


class State(NamedTuple):
    """What one scan leaves for the next."""

    time: float | None  # s; None before the first scan, unless the targets are known
    tracks: Tracks
    aliases: Aliases


class Filtered(NamedTuple):
    """One scan's step, and its outcome."""

    step: Step
    state: State


class RowFilter:
    """Takes the tracks from one scan to the next by the sensors' rows, under a `tracker`'s model.

    `holds` says which of (n, 2) places matter to this node. `memory` is the number of scans for
    which an alias is kept after its last use.
    """

    def __init__(
        self, tracker: Tracker, memory: int, holds: Callable[[FloatArray], BoolArray] | None = None
    ) -> None:
        self._tuning, self._catalogue = tracker.tuning, tracker.catalogue
        self._survival_map = tracker.survival_map
        self._memory = memory
        self._holds = holds
        self._last: tuple[State, int, Tracks] | None = None

    def prediction(self, state: State, scan: int) -> Tracks:
        """The tracks that a scan starts from. The last is kept, since it is asked for again."""
        if self._last is None or self._last[0] is not state or self._last[1] != scan:
            tuning = self._tuning
            seconds = tuning.seconds_between(state.time, scan_time(scan, tuning.period))
            self._last = state, scan, predicted(state.tracks, seconds, tuning, self._survival_map)
        return self._last[2].changed()  # a step sets columns of its own

    def filter(self, state: State, scan: int, news: News, awaited: IntArray) -> Filtered:
        """Update the state with one scan's news.

        `awaited` has the ascending ids that were seen lately by sensors not yet heard from. Those
        tracks are not lost for the want of rows.
        """
        time, prior = scan_time(scan, self._tuning.period), self.prediction(state, scan)
        if self._tuning.are_known:
            seconds = self._tuning.seconds_between(state.time, time)
            step, tracks = self._follow_known(scan, prior, news, seconds)
            return Filtered(step, State(time, tracks, state.aliases))

        prior, aliases = self._with_aliases(prior, state.aliases, news, scan)
        rows = aliases.rename_rows(news.rows)
        prior = self._with_newcomers(prior, news.births, rows, aliases)
        if news.reset is not None:
            prior = prior.take(age(prior.ids, scan) <= scan - news.reset)
        step, rows, track = self._update(scan, prior, rows.named(prior.ids))

        if merges := step.duplicates(never_together=partial(_never_together, rows, track)):
            # A loser with the lower id just ends. Its rows are those of a track that did not fit.
            prior, (losers, winners) = step.prior, np.array([*merges.items()]).T
            named = prior.ids[winners] < prior.ids[losers]
            pairs = prior.ids[np.column_stack([winners, losers])[named]]
            wanted = np.where(prior.status[losers[named]] == CONFIRMED, scan, NEVER)
            aliases = aliases.with_pairs(pairs, scan, wanted)
            prior = prior.take(np.delete(np.arange(len(prior)), losers))
            step, rows, track = self._update(scan, prior, aliases.rename_rows(rows))

        witnesses = np.bincount(track[rows.supports >= LEAST_SUPPORT], minlength=len(step.prior))
        if self._tuning.additions.onlookers and len(news.births) > 1:
            step.decide(witnesses, is_unopposed(step, rows, track, self._tuning.confirm_log_odds))
        else:
            step.decide(witnesses)
        prior = step.prior
        spared = locate(awaited, prior.ids)[1] & (prior.status == CONFIRMED)
        step.posterior.confirmed |= spared
        tracks = step.conclude(has_scatter=bool(np.count_nonzero(rows.scatters)))
        tracks.quality = np.where(spared, np.maximum(tracks.quality, prior.quality), tracks.quality)
        if self._holds is not None:
            step.ended |= ~self._holds(tracks.means[:, :2])
        return Filtered(step, State(time, step.survivors(tracks).possible(), aliases))

    def _update(
        self, scan: int, prior: Tracks, rows: Contributions
    ) -> tuple[Step, Contributions, IntArray]:
        """The step with the rows' sums taken in, the rows that went into it, and their tracks."""
        track, held = locate(prior.ids, rows.ids)
        if np.count_nonzero(held) < len(held):
            rows, track = rows.take(held), track[held]
        wild = disputes.is_wild(rows, prior, track)
        if np.count_nonzero(wild) or np.count_nonzero(prior.disputed):
            prior = disputes.settled(prior, rows, track, wild, self._tuning)
            fits = ~disputes.is_wild(rows, prior, track)
            rows, track = rows.take(fits), track[fits]

        step = Step(scan, prior, self._tuning, self._catalogue)
        posterior, sums = step.posterior, rows.sums(track, prior.extents)
        posterior.update_states(prior, sums)
        if self._tuning.are_known:
            posterior.sums = sums
        else:
            evidence = rows.evidence(
                posterior.means.take(track, 0), posterior.covariances.take(track, 0)
            )
            sums[:, omega.EVIDENCE] = np.bincount(track, evidence, len(prior))
            posterior.update_existence(prior, sums)
        return step, rows, track

    def _follow_known(
        self, scan: int, prior: Tracks, news: News, seconds: float
    ) -> tuple[Step, Tracks]:
        if len(news.births):
            found, held = locate(prior.ids, news.births.ids)
            prior = disputes.moved(prior, found[held], news.births.take(held))
        step = self._update(scan, prior, news.rows)[0]
        seen = step.posterior.sums[:, omega.SUPPORT] >= LEAST_SUPPORT
        unseen = np.where(seen, 0.0, prior.unseen + seconds)
        return step, step.conclude(has_scatter=False).changed(unseen=unseen)

    def _with_aliases(
        self, prior: Tracks, aliases: Aliases, news: News, scan: int
    ) -> tuple[Tracks, Aliases]:
        """The prior under its present ids, and the aliases that hold in this scan."""
        pairs = news.aliases
        if len(aliases):
            aliases = aliases.with_use_of(news.rows.ids, scan)
            aliases = aliases.take(scan - aliases.touched <= self._memory)
        if not (len(aliases) or len(pairs)):
            return prior, aliases
        if self._catalogue.entries:  # a node may have merged two tracks before it had their classes
            aliases = aliases.take(self._catalogue.may_merge(aliases.old, aliases.new))
            pairs = pairs[self._catalogue.may_merge(*pairs.T)]
        if len(pairs) and np.ptp(aliases.resolve(pairs), axis=1).any():
            aliases = aliases.with_pairs(pairs, scan)
            prior = aliases.rename_tracks(prior)
        return prior, aliases

    def _with_newcomers(
        self, prior: Tracks, births: Tracks, rows: Contributions, aliases: Aliases
    ) -> Tracks:
        """With the proposals, and with a track for each new id under which something was seen."""
        if len(births):
            new = ~locate(prior.ids, births.ids)[1] & (aliases.resolve(births.ids) == births.ids)
            prior = self._joined(prior, births.take(new))
        sure = (rows.supports >= LEAST_SUPPORT) & (rows.peaks > 0)
        strange = (sure & ~locate(prior.ids, rows.ids)[1]).nonzero()[0]
        if len(strange):
            first = np.unique(rows.ids[strange], return_index=True)[1]
            prior = self._joined(prior, disputes.sighted(rows.take(strange[first]), self._tuning))
        vouched = prior.status == TENTATIVE
        if np.count_nonzero(vouched):
            vouched &= locate(np.sort(rows.ids[sure & rows.confirmed]), prior.ids)[1]
        if not np.count_nonzero(vouched):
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


def _never_together(
    rows: Contributions, track: IntArray, one: IntArray, other: IntArray
) -> BoolArray:
    """For each pair of tracks, whether no sensor has a row for both."""
    origins = {each: set(rows.origins[track == each].tolist()) for each in {*one, *other}}
    return np.array([origins[a].isdisjoint(origins[b]) for a, b in zip(one, other, strict=True)])
