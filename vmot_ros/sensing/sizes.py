"""The lengths by which raw points are judged, which follow from the size of the targets."""

import math
from dataclasses import dataclass, replace

from vmot_ros.tracking.models import SensorModel, TargetModel

VEHICLE_SIGMA = 0.5  # m, the least extent_sigma of what is no person


@dataclass(frozen=True)
class TargetSize:
    """In metres, for people. `of` scales them up to those for vehicles."""

    gap: float = 0.3  # between two returns of one object, close to the sensor
    widest: float = 1.2  # the diagonal of one target on the ground
    depth: float = 0.3  # of one of which only a flat side shows
    clearance: float = 0.15  # above the ground, from which a return is an object's
    tallest: float = 2.3  # above the ground, up to which it may be a target's
    speed: float = 1.5  # m/s at which one that has just been found may move
    # Whether targets keep more than a gap apart, so that a segment is one of them and no group.
    keep_apart: bool = False
    most_points: int | None = None  # of one of those, so that a lorry counts for no more than a car
    confirm_time: float = 0.0  # s for which the tracker must have points before it reports a track

    @classmethod
    def of(cls, targets: TargetModel, sensor: SensorModel) -> "TargetSize":
        """By their `extent_sigma`, which if zero says nothing of the height.

        A sensor whose `target_rate` is given keeps all its points, since that counts them.
        """
        if targets.sorts or targets.extent_sigma >= VEHICLE_SIGMA:
            size = MIXED if targets.sorts else VEHICLE
            size = size if sensor.target_rate is None else replace(size, most_points=None)
        else:
            size = cls() if targets.extent_sigma else ANY_SIZE
        return replace(size, confirm_time=targets.confirm_time)


ANY_SIZE = TargetSize(tallest=math.inf)
VEHICLE = TargetSize(0.7, 25.0, 1.8, 0.3, 4.3, 15.0, keep_apart=True, most_points=24)
MIXED = replace(VEHICLE, gap=0.3, depth=0.3, clearance=0.15)
