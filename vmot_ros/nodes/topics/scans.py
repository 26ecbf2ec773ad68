"""Scans between nodes: as Detections, and also as DetailedDetections once any has details."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile

from vmot_ros.msg import DetailedDetections, Detections
from vmot_ros.nodes.conversion.scans import from_stamp, to_detailed_detections, to_detections
from vmot_ros.nodes.runtime.humble import has_publisher
from vmot_ros.sensing.sources import DETAILED_SUFFIX
from vmot_ros.types import Scan


class ScanPublisher:
    """Publishes each scan on `topic`, and with its details on that name's detailed twin."""

    def __init__(self, node: Node, topic: str, profile: QoSProfile, frame: str) -> None:
        self.plain = node.create_publisher(Detections, topic, profile)
        self._detailed = node.create_publisher(DetailedDetections, topic + DETAILED_SUFFIX, profile)
        self._frame = frame
        self._has_details = False

    def prepare(self, scan: Scan, sequence: int = 0) -> Callable[[], None]:
        """Convert a scan, and return what publishes it."""
        message = to_detections(scan, self._frame, sequence)
        self._has_details |= scan.is_described or scan.dopplers is not None
        details = to_detailed_detections(scan, message) if self._has_details else None

        def publish() -> None:
            if details is not None:
                self._detailed.publish(details)
            self.plain.publish(message)

        return publish


class ScanSubscription:
    """Calls back once for each scan, with its details if they are sent."""

    def __init__(
        self,
        node: Node,
        topic: str,
        profile: QoSProfile,
        callback: Callable[[Detections, DetailedDetections | None], None],
    ) -> None:
        self._node, self._callback = node, callback
        self._detailed = node.create_subscription(
            DetailedDetections, topic + DETAILED_SUFFIX, self._on_detailed, profile
        )
        self.plain = node.create_subscription(Detections, topic, self._on_plain, profile)
        self._has_details = False
        self._overtakers: deque[float] = deque(maxlen=profile.depth)  # stamps that came plain

    def _on_detailed(self, message: DetailedDetections) -> None:
        self._has_details = True
        if (stamp := from_stamp(message.detections.header.stamp)) in self._overtakers:
            self._overtakers.remove(stamp)
        else:
            self._overtakers.clear()
            self._callback(message.detections, message)

    def _on_plain(self, message: Detections) -> None:
        self._has_details = self._has_details and has_publisher(self._node, self._detailed)
        if not self._has_details:
            self._overtakers.append(from_stamp(message.header.stamp))
            self._callback(message, None)
