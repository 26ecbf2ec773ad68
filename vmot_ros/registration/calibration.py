"""What a node does to a sensor's scans, to bring them into the team's time, scale and frame."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Cause = Literal["clock", "pose", "scale", "blind", "frozen"]


@dataclass(frozen=True)
class Calibration:
    """Of one sensor. The defaults change nothing."""

    clock: float = 0.0  # s, added to its stamps
    scale: float = 1.0  # the factor on its ranges


class Misfit(NamedTuple):
    """Why a sensor's sightings are not to be believed."""

    cause: Cause
    text: str  # for the user: it names the sensor, what is done about it, and what would help
