"""Which sensors saw which tracks in one update. Sums over sensors do not show that."""

from typing import NamedTuple

import numpy as np

from vmot_ros.types import BoolArray, IntArray


class Witnesses(NamedTuple):
    """With a row for each sensor, and a column for each track."""

    weighed: BoolArray  # the sensor knew of the track, and saw it or should have
    saw: BoolArray

    def weighed_both(self, first: IntArray, second: IntArray) -> BoolArray:
        """For each pair of tracks, whether some sensor could have told if one would do."""
        return np.logical_or.reduce(self.weighed[:, first] & self.weighed[:, second])
