"""What Humble's rclpy lacks. Each helper uses the later distributions' own way where it exists."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")


def has_publisher(node: Node, subscription: Subscription) -> bool:
    """Whether one is matched. Humble can tell only that one is discovered, whatever its QoS."""
    if hasattr(subscription, "get_publisher_count"):
        return subscription.get_publisher_count() > 0
    return node.count_publishers(subscription.topic_name) > 0


def unmatched_topics(node: Node, subscriptions: Iterable[Subscription]) -> list[str]:
    return [each.topic_name for each in subscriptions if not has_publisher(node, each)]


def subscribe_with_send_time(
    node: Node, kind: type, topic: str, callback: Callable[[Any, float], None], profile: QoSProfile
) -> Subscription:
    """Subscribe so that `callback` also gets the system time at which each message was sent.

    On Humble it gets the time at which the message was taken.
    """

    def with_info(message: Any, info: Mapping[str, Any]) -> None:
        callback(message, info["source_timestamp"] / 1e9)

    def without_info(message: Any) -> None:
        callback(message, time.time())

    deliver: Callable[..., None] = with_info if HAS_MESSAGE_INFO else without_info
    return node.create_subscription(kind, topic, deliver, profile)
