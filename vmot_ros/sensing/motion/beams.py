"""What a scan says of the directions in which it has no point to judge."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.voxels import at_most
from vmot_ros.sensing.readers.reading import Reading, is_return
from vmot_ros.types import FloatArray

MOST_RETURNS = 20_000  # of a cloud that are looked at; that is still some in each ray


@dataclass(frozen=True, eq=False)
class Beams:
    """What a scan's beams met besides the points that are judged.

    Directions in the sensor's frame. One that is in neither array, and has no point, is void: its
    beam has failed, or the driver says "no return" in the same way.
    """

    passed: FloatArray  # (3, m): "nothing within reach", or a return beyond the limits
    blocked: FloatArray  # (3, k): something too close to judge
    planar: bool

    @classmethod
    def of(
        cls, whole: Reading, limited: Reading, placement: Placement, min_range: float
    ) -> "Beams":
        """`whole` is in the message's frame; `limited` has those of its points that are judged."""
        returns = at_most(whole.points, MOST_RETURNS)
        if whole.points.shape == limited.points.shape:
            returns = np.empty((3, 0))
        returns = returns.compress(is_return(returns), axis=1)
        empty, blocked = (
            np.empty((3, 0)) if each is None else each
            for each in (whole.empty_beams, whole.blocked_beams)
        )
        if (motion := placement.message) is not None:
            returns = transform(motion, returns)
            empty, blocked = motion[:3, :3] @ empty, motion[:3, :3] @ blocked
        close = np.einsum("in,in->n", returns, returns) < min_range**2
        passed = np.hstack([empty, returns.compress(~close, axis=1)])
        return cls(passed, np.hstack([blocked, returns.compress(close, axis=1)]), whole.planar)
