"""The topics on which trackers talk, and the conversion of relay's messages."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vmot_ros.msg import OmegaStatistics, RelayStatistics, ScanRows, TrackDescriptions
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.peer import AnyMessage
from vmot_ros.network.relay.message import RelayMessage, RouteList
from vmot_ros.network.relay.part import ARRAYS, Part
from vmot_ros.network.settings import Fusion, Terms
from vmot_ros.nodes.conversion import flat, from_track_descriptions, to_omega, to_track_descriptions
from vmot_ros.nodes.wire import read_omega

_SCALARS = [field.name for field in fields(Part) if field.name not in ARRAYS]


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


def to_relay(message: RelayMessage) -> RelayStatistics:
    terms, routes = message.protocol, message.routes
    return RelayStatistics(
        scan=message.scan,
        clock=float(message.clock),
        period=float(terms.period),
        range=message.range,
        iterations=terms.iterations,
        known_targets=terms.known_targets,
        sender=message.sender,
        first_key=routes.first,
        last_key=routes.last,
        origins=flat("I", routes.origins),
        vias=flat("I", routes.vias),
        offsets=flat("h", routes.offsets),
        parts=[_to_rows(part) for part in message.parts],
    )


def from_relay(wire: RelayStatistics) -> RelayMessage:
    """The message as it came, unchecked: the Agent judges the content."""
    lists = (np.frombuffer(each, each.typecode) for each in (wire.origins, wire.vias, wire.offsets))
    return RelayMessage(
        wire.sender,
        wire.scan,
        Terms(wire.period, "relay", wire.iterations, 0, wire.known_targets),
        wire.clock,
        wire.range,
        RouteList(wire.first_key, wire.last_key, *lists),
        tuple(map(_from_rows, wire.parts)),
    )


def _to_rows(part: Part) -> ScanRows:
    scalars = {name: getattr(part, name) for name in _SCALARS}
    return ScanRows(**scalars, **{n: flat(code, getattr(part, n)) for n, code in ARRAYS.items()})


def _from_rows(wire: ScanRows) -> Part:
    values = {name: getattr(wire, name) for name in _SCALARS}
    values |= {name: np.frombuffer(getattr(wire, name), code) for name, code in ARRAYS.items()}
    return Part(**values)
