"""What the sensors say of one scan, on its way to the RowFilter."""

from dataclasses import dataclass, field

import numpy as np

from vmot_ros.tracking.tracks import NO_TRACKS, Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import IntArray


@dataclass(frozen=True, eq=False)
class News:
    """All that the sensors have said of one scan."""

    rows: Contributions  # at most one for each origin and id
    births: Tracks = NO_TRACKS  # priors; or known targets, found again
    aliases: IntArray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    reset: int | None = None  # tracks from before this scan have been ended
