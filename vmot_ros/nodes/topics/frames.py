"""The sensors' frames on /tf, without which RViz does not know the world frame."""

import math
from collections.abc import Callable, Mapping

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from vmot_ros.nodes import qos
from vmot_ros.nodes.runtime.base import network_namespace
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.types import Pose
from vmot_ros.viewing.frames import sensor_frame

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # beside the wheels, it is generated only where rosbags is installed
    TFMessage = None

REPEAT_PERIOD = 1.0  # s, for a viewer that joins while no scans come


class FramePublisher:
    """Publishes each pose as a leaf of the world frame, once started and while anyone listens."""

    def __init__(self, node: Node, world: str, poses: Callable[[], Mapping[str, Pose]]) -> None:
        self._node, self._world, self._poses = node, world.lstrip("/"), poses
        self._publisher: Publisher | None = None

    def start(self) -> None:
        if self._publisher is None and TFMessage is not None:
            self._publisher = self._node.create_publisher(TFMessage, "/tf", qos.TF)
            steady_timer(self._node, REPEAT_PERIOD, self.publish)

    def publish(self) -> None:
        if self._publisher is None or not self._publisher.get_subscription_count():
            return
        # Not the scans' stamps: those of a replay start again, and tf2 refuses older ones.
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id=self._world)
        message, namespace = TFMessage(), network_namespace(self._node)
        for name, (x, y, yaw) in self._poses().items():
            frame = TransformStamped(header=header, child_frame_id=sensor_frame(name, namespace))
            move, turn = frame.transform.translation, frame.transform.rotation
            move.x, move.y = float(x), float(y)
            turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
            message.transforms.append(frame)
        self._publisher.publish(message)
