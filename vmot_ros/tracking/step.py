"""The second half of a scan: the sums over all sensors update the tracks, which are then managed.

Every fusion method, and a node that is alone, takes this one step. They differ only in how the sums
come about.
"""

import numpy as np

from vmot_ros.tracking.management import confirmation, merging
from vmot_ros.tracking.management.ids import age
from vmot_ros.tracking.management.quality import updated_quality
from vmot_ros.tracking.management.rating import updated_tallies
from vmot_ros.tracking.management.splitting import updated_width
from vmot_ros.tracking.measurement.catalogue import Catalogue
from vmot_ros.tracking.measurement.extent import learned_extents, occlusion_spread
from vmot_ros.tracking.motion.process_noise import adapted_noise_scale
from vmot_ros.tracking.motion.sorts import sorts_of
from vmot_ros.tracking.tracks import CERTAIN_LOG_ODDS, Tracks, is_possible_state
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.posterior import Posterior
from vmot_ros.types import BoolArray, IntArray


class Step:
    """Update `index` of the `prior`. Once the `posterior` has the sums, it takes `duplicates`,
    `decide` and `conclude`, in that order."""

    def __init__(
        self,
        index: int,
        prior: Tracks,
        tuning: Tuning,
        catalogue: Catalogue,
        posterior: Posterior | None = None,
    ) -> None:
        self.index, self.prior = index, prior
        self.posterior = Posterior.before(prior) if posterior is None else posterior
        self.ended = np.zeros(len(prior), bool)
        self._tuning, self._catalogue = tuning, catalogue

    def duplicates(
        self, is_final: bool = True, never_together: merging.PairTest | None = None
    ) -> merging.Merges:
        """The tracks to merge. Until the sums are final, only proposals are judged."""
        prior, posterior, tuning = self.prior, self.posterior, self._tuning
        newborn = age(prior.ids, self.index) == 0
        if not (is_final or np.count_nonzero(newborn)):
            return {}
        pairs = merging.close_pairs(prior, posterior, newborn, tuning, self._catalogue)
        if not len(pairs[0]):
            prior.crowded = prior.crowded * (not is_final)
            return {}
        merges = merging.newborn_duplicates(prior, posterior, pairs, newborn, tuning)
        if not is_final:
            return merges
        twins, crowded = merging.twins(prior, posterior, pairs, tuning, never_together)
        prior.crowded = (prior.crowded + 1) * crowded
        return {loser: winner for loser, winner in twins.items() if winner not in merges} | merges

    def decide(self, witnesses: IntArray | int, is_ripe: BoolArray | bool = True) -> None:
        """Confirm and end the ripe tracks that deserve it. So many `witnesses` saw each."""
        posterior = self.posterior
        confirmed, refuted = confirmation.judge(
            self.prior, posterior, self.index, self._tuning, witnesses
        )
        posterior.confirmed = posterior.confirmed | (confirmed & is_ripe)
        self.ended |= refuted & is_ripe

    def conclude(self, has_scatter: BoolArray | bool) -> Tracks:
        """The tracks after the update. If the sums for one `has_scatter`, they teach its extent."""
        prior, posterior, tuning = self.prior, self.posterior, self._tuning
        if tuning.are_known:
            posterior.distrust(prior, ~is_possible_state(posterior.means, posterior.covariances))
            certain = np.full(len(prior), CERTAIN_LOG_ODDS)
            return prior.changed(
                means=posterior.means, covariances=posterior.covariances, log_odds=certain
            )
        means, covariances = posterior.mixed_with(prior)
        if tuning.additions.partial_occlusion:
            covariances[:, :2, :2] += occlusion_spread(prior, posterior.missed, tuning.extent_sigma)
        status, log_odds = confirmation.status_and_existence(prior, posterior, tuning)
        merits = posterior.sighting * posterior.sums[:, omega.SCORE]
        tracks = prior.changed(
            means=means,
            covariances=covariances,
            log_odds=log_odds,
            quality=updated_quality(prior, posterior, tuning),
            unseen=prior.unseen * ~posterior.seen,
            status=status,
            noise_scale=adapted_noise_scale(prior, posterior, tuning),
            streak=confirmation.updated_streak(prior, posterior, tuning),
            sort=sorts_of(prior, self._catalogue, tuning),
            tallies=updated_tallies(prior.tallies, posterior.seen, posterior.missed, merits),
        )
        if np.count_nonzero(has_scatter):
            measured = prior, posterior.sums, posterior.seen & has_scatter
            tracks.extents, tracks.extent_points = learned_extents(*measured, tuning)
            if tuning.additions.splitting and tuning.extent_sigma:
                tracks.wide = updated_width(*measured, tuning.extent_sigma)
        return tracks

    def survivors(self, tracks: Tracks) -> Tracks:
        """Of the concluded `tracks`, those that have not ended."""
        return tracks.take(~self.ended) if np.count_nonzero(self.ended) else tracks
