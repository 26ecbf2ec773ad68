"""The space that a standing sensor has ever seen empty. In a crowd, no recent look may show it."""

import math

import numpy as np

from vmot_ros.sensing.motion.range_image import RETURN, VOID, Sight
from vmot_ros.sensing.preprocessing.polar import Singles
from vmot_ros.types import STAMP_TOLERANCE, IntArray

CLEAR_TIME, CLEAR_SCANS = 1.0, 3  # s, and scans, for which a stretch of a ray must stay empty


class ClearSpace:
    """For each pixel, the range out to which it was clear: by returns, and by voids too."""

    def __init__(self) -> None:
        self._began, self._scans = math.nan, 0  # of the present window
        self._nearest: Singles = np.empty((2, 0), np.float32)  # in it
        self._clear: Singles | None = None

    @property
    def is_known(self) -> bool:
        return self._clear is not None

    def add(self, time: float, nearest: Singles, beams: np.ndarray) -> None:
        """Take a range image."""
        if time - self._began >= CLEAR_TIME - STAMP_TOLERANCE and self._scans >= CLEAR_SCANS:
            self._clear = (
                self._nearest if self._clear is None else np.maximum(self._clear, self._nearest)
            )
            self._scans = 0
        ranges = np.array([np.where(beams == RETURN, nearest, 0).ravel(), nearest.ravel()])
        self._nearest = np.minimum(self._nearest, ranges) if self._scans else ranges
        self._began = self._began if self._scans else time
        self._scans += 1

    def at(self, pixels: IntArray, ranges: Singles) -> Sight:
        """As of two looks: one with a return in each pixel, and one with none."""
        assert self._clear is not None
        kinds = np.array([[RETURN], [VOID]])
        return Sight(ranges, self._clear.take(pixels, 1), kinds, np.ones((2, 1), bool))
