"""The posterior of each track's state and existence, while one update is under way."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vmot_ros.numerics.table import Table
from vmot_ros.tracking.tracks import TENTATIVE, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.types import BoolArray, FloatArray, IntArray

LEAST_SUPPORT = 0.5  # points, for a track to count as seen
TELLING_ABSENCE = -0.1  # nats; a miss that says less is of a track that nobody looked for
LEAST_SHARE = 0.25  # points, for it to be a candidate for merging
VALIDATION_GATE = 6.0  # σ of its prediction, beyond which a target cannot be


@dataclass(eq=False)
class Posterior(Table):
    """Each track's state and evidence, as the iterations of one update refine them."""

    means: FloatArray  # (tracks, 4), given that the sensors saw the track
    covariances: FloatArray  # (tracks, 4, 4)
    divergence: FloatArray  # KL of that state from the prediction
    distance: FloatArray  # squared Mahalanobis distance of its mean from the prediction
    sums: FloatArray  # (tracks, columns): the network's statistics
    evidence: FloatArray  # log-likelihood ratio of existence, from all sensors
    sighting: FloatArray  # the chance that the points were the track's, and not all clutter
    seen: BoolArray  # whether it is expected to have LEAST_SUPPORT
    presence: FloatArray  # the chance of existence with which the track competes for points
    passes: IntArray  # iterations to which this node has added its own points
    counted: BoolArray  # whether the iteration under way is one of them
    confirmed: BoolArray  # by any node, for this update

    @classmethod
    def before(cls, prior: Tracks) -> "Posterior":
        count = len(prior)
        zeros = np.zeros(count)  # shared by the columns that are replaced, and never written to
        return cls(
            prior.means,
            prior.covariances,
            divergence=zeros,
            distance=zeros,
            sums=np.zeros((count, omega.SCORE + 1)),
            evidence=zeros,
            sighting=zeros,
            seen=np.zeros(count, bool),
            presence=expit(prior.log_odds),
            passes=np.zeros(count, np.int64),
            counted=np.zeros(count, bool),
            confirmed=np.zeros(count, bool),
        )

    @property
    def missed(self) -> BoolArray:
        """Whether some sensor looked where each track is, and none saw it."""
        return ~self.seen & (self.sums[:, omega.ABSENCE] < TELLING_ABSENCE)

    @property
    def claims(self) -> BoolArray:
        """Whether each track has a share in some point, as each of several on one target has."""
        return self.sums[:, omega.SUPPORT] >= LEAST_SHARE

    def update_states(self, prior: Tracks, sums: FloatArray, gate: float = math.inf) -> None:
        """The states that `sums` make of the prediction. See omega.update for the `gate`."""
        self.means, self.covariances, self.divergence, self.distance = omega.update(
            prior.means, prior.covariances, sums, gate
        )
        # Overflow and rounding can ruin a row; its prediction then stands.
        sound = (self.covariances.diagonal(0, 1, 2) > 0) & (np.abs(self.means) < 1e12)
        if np.count_nonzero(sound) < sound.size:
            self.distrust(prior, np.logical_or.reduce(~sound, 1))

    def distrust(self, prior: Tracks, rows: BoolArray) -> None:
        """Go back to the prediction for these tracks."""
        if rows.any():
            self.means = np.where(rows[:, None], prior.means, self.means)
            self.covariances = np.where(rows[:, None, None], prior.covariances, self.covariances)
            self.divergence, self.distance = np.where(rows, 0.0, [self.divergence, self.distance])

    def update_existence(self, prior: Tracks, sums: FloatArray) -> None:
        """Take in `sums` whose evidence was computed from the states that this table holds.

        The evidence is the variational bound Σ E[log-likelihood ratio] − KL. It describes one
        mode only; the other, that no sensor saw the track, stands in where it is likelier.
        """
        self.sums = omega.widen(sums, omega.SCORE + 1)[:, : omega.SCORE + 1]
        bound = self.sums[:, omega.EVIDENCE] - self.divergence
        absence = np.minimum(self.sums[:, omega.ABSENCE], 0.0)
        self.evidence = np.maximum(bound, absence)
        self.sighting = expit(bound - absence)
        self.seen = self.sums[:, omega.SUPPORT] * self.sighting >= LEAST_SUPPORT
        # It never falls within an update, or two twins would give way to each other in turn. Nor
        # does a proposal's rise, or it would take the points by which a lost track is found again.
        raised = np.maximum(self.presence, expit(prior.log_odds + self.evidence))
        self.presence = np.where(prior.status == TENTATIVE, self.presence, raised)

    def mixed_with(self, prior: Tracks) -> tuple[FloatArray, FloatArray]:
        """The moments of the two modes together: seen, and missed with all its points false.

        The first gets no more weight than keeps the mean within the VALIDATION_GATE.
        """
        most = VALIDATION_GATE / np.sqrt(np.maximum(self.distance, VALIDATION_GATE**2))
        weight, shift = np.minimum(self.sighting, most)[:, None], self.means - prior.means
        between = ((1 - weight) * shift)[:, :, None] * shift[:, None, :]
        change = weight[:, :, None] * (self.covariances + between)
        return prior.means + weight * shift, change + (1 - weight)[:, :, None] * prior.covariances
