"""What the sensors say of one scan, on its way to the RowFilter."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vmot_ros.tracking.tracks import NO_TRACKS, Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class News:
    """All that the sensors have said of one scan."""

    rows: Contributions  # at most one for each origin and id
    births: Tracks = NO_TRACKS  # priors; or known targets, found again
    aliases: IntArray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    reset: int | None = None  # tracks from before this scan have been ended


class Weighing(NamedTuple):
    """One sensor's statistics of one scan, with the evidence as a mean over the prediction."""

    prior: Tracks  # with the proposals at its end
    births: Tracks
    statistics: FloatArray  # (tracks, columns)

    def news(self) -> News:
        prior, predicted = self.prior, np.ones(len(self.prior), bool)
        rows = Contributions.of(
            self.statistics, None, prior, prior.means, prior.covariances, predicted
        )
        return News(rows, self.births)
