"""All of a scan's points, with what was made of each. They are for viewers only."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.types import FloatArray

# What became of a point. The ground includes what is higher than any target.
GROUND, SCENERY, KEPT = 0, 1, 2


class Returns(NamedTuple):
    """The points of the `Scan` with this sensor and time, before any was removed."""

    sensor: str
    time: float  # s
    points: FloatArray  # (n, 3), m, in the frame of that scan
    labels: NDArray[np.uint8]  # (n,): GROUND, SCENERY or KEPT


ReturnsListener = Callable[[Returns], object]
