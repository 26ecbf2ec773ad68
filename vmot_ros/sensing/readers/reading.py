"""What one sensor message holds, as arrays."""

from dataclasses import dataclass

import numpy as np

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.types import BoolArray, FloatArray, TextArray

MOST_RADAR_POINTS = 5_000  # in a cloud with Doppler speeds; a larger one is an FMCW lidar's


@dataclass(frozen=True, eq=False)
class Sweep:
    """When a message's parts were measured, in seconds after its stamp, as the driver claims."""

    start: float
    end: float
    delays: FloatArray  # (n,), of the points
    empty_delays: FloatArray  # of the empty beams

    def shares(self, delays: FloatArray) -> FloatArray:
        return (delays - self.start) / (self.end - self.start)


@dataclass(frozen=True, eq=False)
class Reading:
    """One message's points, in the message's frame. Some may not be finite."""

    points: FloatArray  # (3, n), m
    polar: bool = False  # measured from the frame's origin, so the frame is the sensor's own
    objects: bool = False  # a detector's output, and not raw returns
    reach: float = np.inf  # m, the greatest range that the sensor can report
    covariances: FloatArray | None = None  # (n, 3, 3), m²
    scores: FloatArray | None = None  # (n,)
    planar: bool = False  # all beams lie in one plane
    empty_beams: FloatArray | None = None  # (3, m), directions with nothing within reach
    blocked_beams: FloatArray | None = None  # (3, k), directions with something too close
    sweep: Sweep | None = None  # None: all was measured at the stamp, for all that is known
    dopplers: FloatArray | None = None  # (n,), m/s by which each range grows; NaN: unknown
    classes: TextArray | None = None  # (n,)
    sizes: FloatArray | None = None  # (n, 3), m, along each box's own axes; NaN: unknown
    orientations: FloatArray | None = None  # (n, 4), unit quaternions of the boxes; NaN: unknown
    heights: np.ndarray | None = None  # (n,), m above the ground, once that has been found
    image_boxes: FloatArray | None = None  # (n, 4), px: centres and sizes, until they are placed
    complaints: tuple[tuple[str, str], ...] = ()  # the kind and the text of each defect

    @property
    def is_sparse(self) -> bool:
        """Whether its points are a radar's or a detector's, which lie on no beams."""
        is_radar_cloud = self.dopplers is not None and len(self.dopplers) < MOST_RADAR_POINTS
        return self.objects or (self.polar and not self.planar) or is_radar_cloud


def is_return(points: FloatArray) -> BoolArray:
    """Which of (3, n) raw points are places. Drivers say "no return" with NaN, Inf or zeros."""
    return np.logical_and((np.abs(points) <= MAX_COORDINATE).all(axis=0), points.any(axis=0))
