"""A node's own rows: it weighs its sensor's points, and weighs them again for a revision."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from vmot_ros.network.graph import key_of
from vmot_ros.numerics.linalg import position_spreads, quadratic, transform, unpack
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.association.jipda import Jipda
from vmot_ros.tracking.management.initiator import PROPOSAL_LOG_ODDS
from vmot_ros.tracking.measurement.rates import AdaptiveRates
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.news import News, Weighing
from vmot_ros.tracking.update.row_filter import Step
from vmot_ros.types import FloatArray, Scan

LONE_PROPOSAL = -1.0  # log-odds from which a node that is alone proposes a seed
LONE_MARGIN = 2.0  # log-odds by which that lies below those of confirmation, at least
REFUTING_MISS = -10.0  # nats: the miss that is sent for a track that is to end
PROPOSAL_PASSES = 2  # beyond the first, in a scan with proposals
SCATTER_SCANS = 4  # targets with no extent_sigma have their scatter sent in one scan of so many
FAINT_SUPPORT = 0.1  # points; a row with fewer is left to the revision, if there is to be one
# A revision sends the rows that would change their track by more than one of these.
LEAST_SHIFT = 0.04  # of the position, in its standard deviations
LEAST_EVIDENCE = 0.5  # nats, if the track's existence is in doubt
DOUBTFUL_LOG_ODDS = 12.0  # log-odds of existence, either way, within which it is


class RowMaker:
    """Turns a node's own scans into the rows that it sends."""

    def __init__(self, tracker: Tracker, gives_points: bool, will_revise: bool) -> None:
        self._gives_points = gives_points
        self._tracker = tracker
        self._will_revise = will_revise
        self._jipda: Jipda | None = None
        rates = tracker.rates[tracker.node]
        if isinstance(rates, AdaptiveRates) and not (gives_points or will_revise):
            self._jipda = Jipda(tracker.node, tracker.tuning, rates, tracker.catalogue)
        self._has_spotted = False  # in this scan, so that the tracker has nothing to learn from
        self._index = 0
        self._concluded: Step | None = None
        self._sent = Contributions.empty()  # of this scan, as they stand after all revisions

    def weigh(
        self, prior: Tracks, since: float | None, index: int, scans: Sequence[Scan], is_alone: bool
    ) -> News | Weighing:
        """The first rows of a scan, against the `prior` that was predicted from the time `since`.

        A node `is_alone` if no other's rows come in time. Nobody can then help it to judge a weak
        proposal, and it keeps that among its seeds until it has more points.
        """
        jipda = self._jipda
        self._has_spotted = bool(jipda and len(scans) == 1 and jipda.suits(scans[0], prior))
        if jipda and self._has_spotted:
            return jipda.weigh(scans[0], prior, index)
        tracker = self._tracker
        lone = min(LONE_PROPOSAL, tracker.tuning.confirm_log_odds - LONE_MARGIN)
        tracker.least_proposal = max(lone, PROPOSAL_LOG_ODDS) if is_alone else PROPOSAL_LOG_ODDS
        tracker.resume(prior, since)
        tracker.begin(index, scans)
        held = tracker.tracks.ids
        # More passes find the middle of a cloud of points, and drop the needless proposals.
        more = PROPOSAL_PASSES if len(tracker.proposed) else int(self._gives_points and bool(scans))
        for _ in range(more):
            tracker.update(tracker.statistics())
            tracker.settle(decisive=False)
        self._index = index
        rows = self._rows()
        if self._will_revise:
            # A miss matters only where the others' rows leave doubt, which the revision will see.
            sure = tracker.tracks.ids[tracker.tracks.status == CONFIRMED]
            rows = rows.take((rows.supports > FAINT_SUPPORT) | ~locate(sure, rows.ids)[1])
        proposed = tracker.proposed
        if len(tracker.tracks) < len(held):
            # A stray point's track that gave way to a proposal here must end at the others too.
            ended = np.setdiff1d(held, np.concatenate([tracker.tracks.ids, proposed.ids]))
            rows = rows.join(
                Contributions.misses(
                    ended, np.zeros_like(ended), np.full(len(ended), REFUTING_MISS)
                )
            )
        self._sent = rows
        return News(rows, proposed.take(locate(tracker.tracks.ids, proposed.ids)[1]))

    def revise(self, step: Step) -> Contributions:
        """The rows that change, now that `step` holds the other sensors' too."""
        self._tracker.take_over(step.prior, step.posterior)
        fresh, ids = self._rows(), step.prior.ids
        before, after = (_effects(rows, step) for rows in (self._sent, fresh))
        change = after - before
        spreads = position_spreads(step.posterior.covariances)
        moves = quadratic(spreads, change[:, :2]) > LEAST_SHIFT**2
        in_doubt = np.abs(step.prior.log_odds + step.posterior.evidence) < DOUBTFUL_LOG_ODDS
        changed = ids[moves | (in_doubt & (np.abs(change[:, 2]) > LEAST_EVIDENCE))]
        gone = changed[~locate(np.sort(fresh.ids), changed)[1]]
        withdrawn = Contributions.misses(gone, np.zeros_like(gone), np.zeros(len(gone)))
        rows = fresh.take(locate(changed, fresh.ids)[1]).join(withdrawn)
        self._sent = self._sent.take(~locate(changed, self._sent.ids)[1]).join(rows)
        return rows

    def conclude(self, step: Step) -> None:
        """Keep the scan's update as it was reported, for `catch_up` to learn from."""
        self._concluded = None if self._has_spotted else step

    def catch_up(self) -> None:
        """Count the last scan towards the sensor's rates, and its points towards the seeds."""
        self._tracker.catch_up()
        step, self._concluded = self._concluded, None
        if step is None:
            return
        ids, existence = (
            self._tracker.tracks.ids,
            expit(step.prior.log_odds + step.posterior.evidence),
        )
        rows, held = locate(step.prior.ids, step.state.aliases.resolve(ids))
        self._tracker.learn_rates(np.append(existence, 0.0)[np.where(held, rows, -1)])

    def _rows(self) -> Contributions:
        tracker = self._tracker
        rows = tracker.rows()
        if not tracker.tuning.extent_sigma and (self._index + key_of(tracker.node)) % SCATTER_SCANS:
            rows.scatters = np.zeros_like(rows.scatters)
        return rows


def _effects(rows: Contributions, step: Step) -> FloatArray:
    """For each of the step's tracks, its row's pull Ω1 (z − x) in 1/m, and its evidence."""
    track, held = locate(step.prior.ids, rows.ids)
    rows, track = rows.take(held), track[held]
    means, covariances = step.posterior.means[track], step.posterior.covariances[track]
    offsets = rows.places - means[:, :2] + rows.lags[:, None] * means[:, 2:]
    effects = np.zeros((len(step.prior), 3))
    effects[track, :2] = transform(unpack(rows.matrices), offsets)
    effects[track, 2] = rows.evidence(means, covariances)
    return effects
