"""A node's own rows: it weighs its sensor's points, and weighs them again for a revision."""

from collections.abc import Sequence

import numpy as np

from vmot_ros.network.graph import key_of
from vmot_ros.network.relay.news import News
from vmot_ros.numerics.linalg import position_spreads, product, quadratic
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.step import Step
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import FloatArray, Scan

REFUTING_MISS = -10.0  # nats: the miss that is sent for a track that is to end
SCATTER_SCANS = 4  # targets with no extent_sigma have their scatter sent in one scan of so many
FAINT_SUPPORT = 0.1  # points; a row with fewer is left to the revision, if there is to be one
# A revision sends the rows that would change their track by more than one of these.
LEAST_SHIFT = 0.04  # of the position, in its standard deviations
LEAST_EVIDENCE = 0.5  # nats, if the track's existence is in doubt
DOUBTFUL_LOG_ODDS = 12.0  # log-odds of existence, either way, within which it is


class RowMaker:
    """Turns a node's own scans into the rows that it sends."""

    def __init__(self, tracker: Tracker, will_revise: bool) -> None:
        self._tracker = tracker
        self._will_revise = will_revise
        self._sent = Contributions.misses(NO_IDS)  # of this scan, as they stand after all revisions

    def weigh(self, prior: Tracks, index: int, scans: Sequence[Scan]) -> News:
        """The first rows of update `index`, against its `prior`."""
        tracker = self._tracker
        tracker.begin(index, scans, prior)
        held = tracker.tracks.ids
        for _ in range(tracker.own_passes - 1):
            tracker.update(tracker.statistics())
            tracker.settle(is_final=False)
        rows = self._rows()
        if self._will_revise:
            # A miss matters only where the others' rows leave doubt, which the revision will see.
            sure = tracker.tracks.ids[tracker.tracks.status == CONFIRMED]
            rows = rows.take((rows.supports > FAINT_SUPPORT) | ~locate(sure, rows.ids)[1])
        proposed = tracker.proposed
        if len(tracker.tracks) < len(held):
            # A stray point's track that gave way to a proposal here must end at the others too.
            ended = np.setdiff1d(held, np.concatenate([tracker.tracks.ids, proposed.ids]))
            rows = rows.join(Contributions.misses(ended, REFUTING_MISS))
        self._sent = rows
        proposed = proposed.take(locate(tracker.tracks.ids, proposed.ids)[1])
        # Carried over a lag, a very sharp first sight may be too nearly singular to code.
        return News(rows, proposed.possible() if tracker.batch.has_lags else proposed)

    def revise(self, step: Step) -> Contributions:
        """The rows that change, now that `step` holds the other sensors' too."""
        step.posterior.passes += 2  # the sensors' own, and that of the step
        self._tracker.take_over(step)
        fresh, ids = self._rows(), step.prior.ids
        before, after = (_effects(rows, step) for rows in (self._sent, fresh))
        change = after - before
        spreads = position_spreads(step.posterior.covariances)
        moves = quadratic(spreads, change[:, :2]) > LEAST_SHIFT**2
        in_doubt = np.abs(step.prior.log_odds + step.posterior.evidence) < DOUBTFUL_LOG_ODDS
        changed = ids[moves | (in_doubt & (np.abs(change[:, 2]) > LEAST_EVIDENCE))]
        gone = changed[~locate(np.sort(fresh.ids), changed)[1]]
        withdrawn = Contributions.misses(gone)
        rows = fresh.take(locate(changed, fresh.ids)[1]).join(withdrawn)
        self._sent = self._sent.take(~locate(changed, self._sent.ids)[1]).join(rows)
        return rows

    def _rows(self) -> Contributions:
        tracker = self._tracker
        rows = tracker.contributions()
        is_due = (tracker.step.index + key_of(tracker.node)) % SCATTER_SCANS == 0
        if not (tracker.batch.has_clouds and (tracker.tuning.extent_sigma or is_due)):
            rows.scatters = np.zeros(rows.scatters.shape)
        return rows


def _effects(rows: Contributions, step: Step) -> FloatArray:
    """For each of the step's tracks, its row's pull Ω1 (z − x) in 1/m, and its evidence."""
    track, held = locate(step.prior.ids, rows.ids)
    rows, track = rows.take(held), track[held]
    means, covariances = step.posterior.means[track], step.posterior.covariances[track]
    offsets = rows.places - means[:, :2] + rows.lags[:, None] * means[:, 2:]
    effects = np.zeros((len(step.prior), 3))
    effects[track, :2] = product(rows.matrices, offsets)
    effects[track, 2] = rows.evidence(means, covariances)
    return effects
