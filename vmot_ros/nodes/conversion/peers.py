"""What trackers tell each other, to and from its messages. wire.py reads those of the rounds."""

from array import array
from typing import get_type_hints

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.scan_messages import as_rows
from vmot_ros.msg import OmegaStatistics, RelayStatistics, ScanRows, TrackDescriptions
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.relay.message import RelayMessage, RouteList
from vmot_ros.network.relay.part import ARRAYS, Part
from vmot_ros.network.rounds.message import Message
from vmot_ros.network.settings import Terms
from vmot_ros.nodes.conversion.scans import flat
from vmot_ros.tracking.measurement.catalogue import Description
from vmot_ros.types import BOX_FIELDS

# With their types: ROS cannot send NumPy's integers, which NumPy 2.3 gives even for a count.
_SCALARS = {name: kind for name, kind in get_type_hints(Part).items() if name not in ARRAYS}


def to_track_descriptions(message: DescriptionMessage) -> TrackDescriptions:
    entries = message.entries.values()
    return TrackDescriptions(
        scan=int(message.scan),
        sender=message.sender,
        ids=array("q", message.entries),
        scans=array("q", [entry.scan for entry in entries]),
        boxes=array("f", [value for entry in entries for value in entry.box]),
        votes=array("B", [entry.votes for entry in entries]),
        classes=[entry.name for entry in entries],
    )


def from_track_descriptions(wire: TrackDescriptions) -> DescriptionMessage:
    """The message. Raises InputError for arrays of the wrong length; the Agent judges the rest."""
    boxes = as_rows(wire.boxes, len(BOX_FIELDS), "boxes").tolist()
    columns = wire.scans, wire.classes, wire.votes, list(map(tuple, boxes))
    if any(len(column) != len(wire.ids) for column in columns):
        raise InputError(f"its descriptions have arrays that do not match {len(wire.ids)} ids")
    entries = dict(zip(wire.ids, map(Description, *columns), strict=True))
    return DescriptionMessage(wire.sender, wire.scan, entries)


def to_omega(message: Message, wire: OmegaStatistics | None = None) -> OmegaStatistics:
    """The ROS form of a message. A caller may reuse `wire`, to spare making one each round."""
    if wire is None:
        wire = OmegaStatistics()
    period, wire.fusion, wire.iterations, wire.rounds, wire.known_targets = message.protocol
    wire.period = float(period)
    wire.sender = message.sender
    wire.scan = int(message.scan)
    wire.round = int(message.round)
    wire.clock = float(message.clock)
    wire.degree = int(message.degree)
    wire.wants_states = bool(message.wants_states)
    wire.members = flat("I", message.members)
    wire.ids = flat("q", message.ids)
    wire.width = int(message.width)
    wire.values = flat("d", message.values)
    wire.weight = float(message.weight)
    wire.confirmed = flat("B", message.confirmed)
    wire.state_ids = flat("q", message.state_ids)
    wire.state_width = int(message.state_width)
    wire.states = flat("d", message.states)
    wire.deleted = flat("q", message.deleted)
    return wire


def to_relay(message: RelayMessage) -> RelayStatistics:
    terms, routes = message.protocol, message.routes
    return RelayStatistics(
        scan=int(message.scan),
        clock=float(message.clock),
        period=float(terms.period),
        range=float(message.range),
        iterations=terms.iterations,
        known_targets=terms.known_targets,
        sender=message.sender,
        first_key=int(routes.first),
        last_key=int(routes.last),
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
    scalars = {name: kind(getattr(part, name)) for name, kind in _SCALARS.items()}
    return ScanRows(**scalars, **{n: flat(code, getattr(part, n)) for n, code in ARRAYS.items()})


def _from_rows(wire: ScanRows) -> Part:
    values = {name: getattr(wire, name) for name in _SCALARS}
    values |= {name: np.frombuffer(getattr(wire, name), code) for name, code in ARRAYS.items()}
    return Part(**values)
