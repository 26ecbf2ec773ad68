"""A tracker's topics to and from its neighbours."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.subscription import Subscription

from vmot_ros.msg import OmegaStatistics, RelayStatistics, TrackDescriptions
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.peer import AnyMessage
from vmot_ros.network.settings import Fusion
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion import peers
from vmot_ros.nodes.conversion.wire import read_omega
from vmot_ros.nodes.runtime.base import sibling_topic
from vmot_ros.nodes.runtime.humble import unmatched_topics
from vmot_ros.nodes.tracker.intake import Reader
from vmot_ros.scenario.description import Scenario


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
    relay = NeighbourTopic("relay", RelayStatistics, False, peers.from_relay, peers.to_relay)
    return (relay, omega) if method == "relay" else (omega, relay)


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
        for neighbour in scenario.neighbours(name) if scenario.may_have_classes else ():
            self._listen(neighbour, DESCRIPTIONS)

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
            self._callback(neighbour, partial(channel.read, message))

        topic = sibling_topic(self._node, neighbour, channel.topic)
        return self._node.create_subscription(
            channel.kind, topic, deliver, qos.OMEGA, raw=channel.is_raw
        )
