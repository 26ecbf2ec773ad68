"""What neighbours tell each other. msg/OmegaStatistics.msg describes the fields."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.core.types import FloatArray, IntArray

NO_IDS: IntArray = np.empty(0, dtype=np.int64)


class Protocol(NamedTuple):
    """The settings that two nodes must share before they can mix their statistics."""

    period: float
    fusion: str
    iterations: int
    rounds: int
    known_targets: bool


@dataclass(eq=False)
class Message:
    """Arrays are flat, as on the wire, and are not to be written to. Any content can be held."""

    sender: str
    scan: int
    round: int
    protocol: Protocol
    degree: int
    members: NDArray[np.uint32]
    member_ages: NDArray[np.uint8]
    ids: IntArray
    width: int
    values: FloatArray
    weight: float = 0.0
    clock: float = math.nan
    wants_states: bool = False
    confirmed: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))
    state_ids: IntArray = field(default_factory=lambda: NO_IDS)
    state_width: int = 0
    states: FloatArray = field(default_factory=lambda: np.empty(0))
    deleted: IntArray = field(default_factory=lambda: NO_IDS)
