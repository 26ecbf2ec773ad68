"""A tracker's topics to and from its neighbours."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.subscription import Subscription

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_SENSORS
from vmot_ros.msg import OmegaStatistics, RelayStatistics, TrackDescriptions
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.peer import AnyMessage
from vmot_ros.network.settings import Fusion
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion import peers
from vmot_ros.nodes.conversion.wire import read_omega
from vmot_ros.nodes.runtime.base import sibling_topic
from vmot_ros.nodes.runtime.humble import has_publisher, unmatched_topics
from vmot_ros.nodes.tracker.discovery import RELAY_TOPIC, is_running, named_trackers
from vmot_ros.nodes.tracker.intake import Reader
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import quoted


class NeighbourTopic(NamedTuple):
    """One topic between trackers, and the conversion of its messages."""

    topic: str
    kind: type  # of the ROS message
    is_raw: bool  # whether `read` takes it serialised
    read: Callable[[Any], AnyMessage | DescriptionMessage]
    write: Callable[[Any], Any]


DESCRIPTIONS = NeighbourTopic(
    "descriptions",
    TrackDescriptions,
    False,
    peers.from_track_descriptions,
    peers.to_track_descriptions,
)


def _channels_of(method: Fusion) -> tuple[NeighbourTopic, NeighbourTopic]:
    """The channel of this method, and the one that it does not use."""
    write = partial(peers.to_omega, wire=OmegaStatistics())
    omega = NeighbourTopic("omega", OmegaStatistics, True, read_omega, write)
    relay = NeighbourTopic(RELAY_TOPIC, RelayStatistics, False, peers.from_relay, peers.to_relay)
    return (relay, omega) if method == "relay" else (omega, relay)


def _read_from(
    neighbour: str, channel: NeighbourTopic, wire: Any
) -> AnyMessage | DescriptionMessage:
    message = channel.read(wire)
    if message.sender != neighbour:
        raise InputError(f"a message on its topic has the sender {quoted(message.sender)}")
    return message


class Neighbours:
    """Sends and hears. `callback` gets a neighbour's name, and what converts its message."""

    def __init__(
        self, node: Node, scenario: Scenario, name: str, callback: Callable[[str, Reader], None]
    ) -> None:
        self._node, self._callback, self._method = node, callback, scenario.fusion.method
        self._channel, self._other_channel = _channels_of(self._method)
        self._sender = node.create_publisher(self._channel.kind, self._channel.topic, qos.OMEGA)
        self._links = [self._listen(each, self._channel) for each in scenario.neighbours(name)]
        self._describer = node.create_publisher(TrackDescriptions, DESCRIPTIONS.topic, qos.OMEGA)
        self._extras = [DESCRIPTIONS] if scenario.may_have_classes else []
        for neighbour, channel in product(scenario.neighbours(name), self._extras):
            self._listen(neighbour, channel)
        self._listed = scenario.sensors.keys()
        self._joined: dict[str, list[Subscription]] = {}  # the first is that of `_channel`
        self.refused: list[str] = []  # trackers for which an open team has no room

    def drop_departed(self) -> list[str]:
        """Stop listening to the unlisted trackers that have gone, and return their names."""
        node = self._node
        departed = [
            name
            for name, (link, *_) in self._joined.items()
            if not (has_publisher(node, link) or is_running(node, name))
        ]
        for name in departed:
            for subscription in self._joined.pop(name):
                node.destroy_subscription(subscription)
        return departed

    def admit_newcomers(self) -> list[str]:
        """Listen to the unlisted trackers that have come, and return their names."""
        unknown = set(named_trackers(self._node)) - self._listed - self._joined.keys()
        unknown.discard(self._node.get_namespace().rpartition("/")[2])
        found = sorted(name for name in unknown if is_running(self._node, name))
        room = MAX_SENSORS - len(self._listed) - len(self._joined)
        admitted, self.refused = found[:room], found[room:]
        for name in admitted:
            channels = [self._channel, *self._extras]
            self._joined[name] = [self._listen(name, channel) for channel in channels]
        return admitted

    def send(self, message: AnyMessage | DescriptionMessage) -> None:
        if isinstance(message, DescriptionMessage):
            self._describer.publish(DESCRIPTIONS.write(message))
        else:
            self._sender.publish(self._channel.write(message))

    def unmatched_topics(self) -> list[str]:
        topics = unmatched_topics(self._node, self._links)
        if self._sender.get_subscription_count() < len(self._links):
            topics.append(self._sender.topic_name)
        return topics

    def method_complaints(self, silent: Iterable[str]) -> dict[str, str]:
        """For each of the `silent` neighbours that is talking on the other method's topic."""
        node, topic = self._node, self._other_channel.topic
        theirs = "not relay" if self._method == "relay" else "relay"
        return {
            name: f"its fusion is {theirs}, but ours is {self._method}"
            for name in silent
            if node.count_publishers(sibling_topic(node, name, topic))
        }

    def _listen(self, neighbour: str, channel: NeighbourTopic) -> Subscription:
        def deliver(message: Any) -> None:
            self._callback(neighbour, partial(_read_from, neighbour, channel, message))

        topic = sibling_topic(self._node, neighbour, channel.topic)
        return self._node.create_subscription(
            channel.kind, topic, deliver, qos.OMEGA, raw=channel.is_raw
        )
