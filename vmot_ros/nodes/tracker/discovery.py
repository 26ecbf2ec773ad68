"""Finds the other trackers of an open team in the ROS graph."""

from collections.abc import Iterator

from rclpy.node import Node

from vmot_ros.limits import MAX_NAME_LENGTH
from vmot_ros.nodes.runtime.base import network_namespace, sibling_topic
from vmot_ros.types import CENTRE

RELAY_TOPIC, RELAY_TYPE = "relay", "vmot_ros/msg/RelayStatistics"


def named_trackers(node: Node) -> Iterator[str]:
    """The sensors beside this node's own, and that one, whose `relay` the graph lists.

    It lists a topic for as long as anyone subscribes, so some of these may have gone.
    """
    root = network_namespace(node)
    for topic, types in node.get_topic_names_and_types():
        namespace, _, leaf = topic.rpartition("/")
        parent, _, name = namespace.rpartition("/")
        is_sibling = leaf == RELAY_TOPIC and parent == root and RELAY_TYPE in types
        if is_sibling and name != CENTRE and 0 < len(name) <= MAX_NAME_LENGTH:
            yield name


def is_running(node: Node, sensor: str) -> bool:
    """Whether that sensor's `relay` has a publisher of the right type."""
    publishers = node.get_publishers_info_by_topic(sibling_topic(node, sensor, RELAY_TOPIC))
    return any(each.topic_type == RELAY_TYPE for each in publishers)
