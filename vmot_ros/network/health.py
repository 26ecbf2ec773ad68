"""What a node knows about its own state and its links."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from vmot_ros.core.types import Correction, Pose
from vmot_ros.network.settings import ALIGNING, Fusion


@dataclass
class Health:
    scans_received: int = 0  # from the node's own sensors
    scans_dropped: int = 0  # too late, or skipped under overload
    updates: int = 0
    resets: int = 0
    live_sensors: int = 1  # in this node's part of the network, itself included
    neighbours_heard: tuple[str, ...] = ()  # in the last update
    neighbours_silent: tuple[str, ...] = ()
    neighbours_slow: tuple[str, ...] = ()  # whose messages keep missing their rounds
    loss: float = 0.0  # recent share of live neighbours' messages that missed their round
    momentum: float = 0.0
    disagreement: float = 0.0  # relative change that the last round still made; 0 is agreement
    latency: float = 0.0  # s from the first round of the last update to its tracks
    messages_sent: int = 0
    bytes_sent: int = 0
    messages_rejected: int = 0
    complaints: dict[str, str] = field(default_factory=dict)  # by neighbour: why it is rejected
    clock_skew: dict[str, float] = field(default_factory=dict)  # s that each neighbour is ahead
    corrections: dict[str, Correction] = field(default_factory=dict)  # by own unsure sensor
    disagreements: dict[str, Pose] = field(default_factory=dict)  # by own sensor: its pose's error


def slow_link_advice(neighbours: Iterable[str]) -> str:
    return (
        f"the link to {', '.join(neighbours)} is too slow for rounds of messages; "
        '"fusion: relay" would serve better'
    )


def disagreement_advice(sensor: str, offset: Pose, method: Fusion) -> str:
    distance, turn = math.hypot(offset.x, offset.y), abs(offset.yaw)
    keys = f"position_sigma: {max(distance, 0.1):.1g}, yaw_sigma: {max(turn, 0.01):.1g}"
    return (
        f"{sensor} is taken to know its pose, but sees the shared targets {distance:.2g} m and "
        f'{math.degrees(turn):.0f}° from where the others do; give it "{keys}"'
        f"{'' if method in ALIGNING else ', with the fusion relay'}, and the error is learned"
    )
