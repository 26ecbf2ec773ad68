"""Simulated time that costs a node nothing until it asks what time it is."""

from collections.abc import Iterator

from rclpy.clock import Clock
from rclpy.node import Node
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock as ClockMessage


class LazyClockNode(Node):
    """A node that reads /clock only in `get_clock`. Do not keep the clock that this returns.

    rclpy would run Python for each message, and simulators send a thousand a second. No timer of
    these nodes goes by that clock.
    """

    @property
    def subscriptions(self) -> Iterator[Subscription]:
        """Those that an executor serves."""
        return (each for each in super().subscriptions if each.msg_type is not ClockMessage)

    def get_clock(self) -> Clock:
        for each in super().subscriptions:
            if each.msg_type is ClockMessage:
                with each.handle:
                    taken = each.handle.take_message(ClockMessage, False)  # its queue holds one
                if taken is not None:
                    each.callback(taken[0])
        return super().get_clock()


def ros_time(node: Node) -> float:
    """The seconds of the node's clock, simulated or not."""
    return float(node.get_clock().now().nanoseconds / 1e9)
