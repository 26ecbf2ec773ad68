"""The topics on which trackers talk."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from vmot_ros.msg import OmegaStatistics, RelayStatistics, TrackDescriptions
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.peer import AnyMessage
from vmot_ros.network.settings import Fusion
from vmot_ros.nodes.conversion.peers import (
    from_relay,
    from_track_descriptions,
    to_omega,
    to_relay,
    to_track_descriptions,
)
from vmot_ros.nodes.conversion.wire import read_omega


class NeighbourTopic(NamedTuple):
    """One topic between trackers, and the conversion of its messages."""

    topic: str
    kind: type  # of the ROS message
    is_raw: bool  # whether `read` takes it serialised
    read: Callable[[Any], AnyMessage | DescriptionMessage]
    write: Callable[[Any], Any]


DESCRIPTIONS = NeighbourTopic(
    "descriptions", TrackDescriptions, False, from_track_descriptions, to_track_descriptions
)


def channels_of(method: Fusion) -> tuple[NeighbourTopic, NeighbourTopic]:
    """The channel of this method, and the one that it does not use."""
    omega = NeighbourTopic(
        "omega", OmegaStatistics, True, read_omega, partial(to_omega, wire=OmegaStatistics())
    )
    relay = NeighbourTopic("relay", RelayStatistics, False, from_relay, to_relay)
    return (relay, omega) if method == "relay" else (omega, relay)
