"""What a node does to a sensor's scans, to bring them into the team's time, scale and frame."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.types import Correction, Pose, Scan, rotation

Cause = Literal["clock", "pose", "scale", "blind", "frozen"]

WORLD = 0  # the frame of the sensors whose origin is not unknown
FRAMES = 2**24  # any number below it is exact in single precision
ROUNDING = 0.02  # s from a multiple of the period, within which a clock offset is that
_EXACT = np.zeros((3, 3))


@dataclass(frozen=True)
class Calibration:
    """Of one sensor. The defaults change nothing."""

    clock: float = 0.0  # s, added to its stamps
    scale: float = 1.0  # the factor on its ranges
    frame: int = WORLD  # the same for all sensors whose rows are in one frame
    origin: Pose | None = None  # of its own frame in that one; its neighbours are not told

    @classmethod
    def at_first(cls, model: SensorModel, key: int) -> "Calibration":
        """A sensor of unknown origin starts in a frame of its own, which is named after its key."""
        if model.origin == UNKNOWN:
            return cls(frame=1 + key % (FRAMES - 1))
        return cls(origin=model.origin)

    def applied_to(self, scan: Scan, standing: Pose) -> Scan:
        """The scan at the team's scale and in its frame. `standing` serves if it has no pose."""
        pose = scan.pose or standing
        if self.scale != 1:
            scan = replace(scan, points=pose[:2] + self.scale * (scan.points - pose[:2]))
        if self.origin is None:
            return scan
        if scan.covariances is not None:
            turn = rotation(self.origin.yaw)
            scan = replace(scan, covariances=turn @ scan.covariances @ turn.T)
        return self.placement(scan.time, pose).applied_to(scan)

    def placement(self, time: float, reported: Pose, fine: Correction | None = None) -> Correction:
        """The origin as a correction of a pose, together with a `fine` one that follows it."""
        pose = fine.pose if fine else composed(self.origin or Pose(), reported)
        offset = Pose(*np.subtract(pose, reported).tolist())
        return Correction(time, reported, offset, fine.covariance if fine else _EXACT)


class Misfit(NamedTuple):
    """Why a sensor's sightings are not to be believed."""

    cause: Cause
    text: str  # for the user: it names the sensor, what is done about it, and what would help


def rounded(clock: float, period: float) -> float:
    """Scans that fall on the multiples of the period stay there, and so wait for no update."""
    whole = round(clock / period) * period
    return round(whole if abs(whole - clock) <= ROUNDING else clock, 6)


def composed(outer: Pose, inner: Pose) -> Pose:
    """A pose that is given in the frame `outer`, in the frame in which that is given."""
    x, y = (rotation(outer.yaw) @ inner[:2] + outer[:2]).tolist()
    return Pose(x, y, outer.yaw + inner.yaw)
