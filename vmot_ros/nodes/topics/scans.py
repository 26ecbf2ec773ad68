"""Scans between nodes: as Detections, and also as DetailedDetections once any has details."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from geometry_msgs.msg import PolygonStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

from vmot_ros.errors import InputError
from vmot_ros.io.scan_messages import view_of
from vmot_ros.msg import DetailedDetections, Detections
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import (
    from_stamp,
    to_detailed_detections,
    to_detections,
    to_view,
)
from vmot_ros.nodes.runtime.humble import has_publisher
from vmot_ros.sensing.sources import DETAILED_SUFFIX, VIEW_SUFFIX
from vmot_ros.types import CameraView, Scan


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


class ViewPublisher:
    """Publishes a camera's view, latched, whenever it changes."""

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._topic = node, topic + VIEW_SUFFIX
        self._publisher: Publisher | None = None  # only a camera has one
        self._view: CameraView | None = None

    def publish(self, scan: Scan) -> None:
        if scan.view is None or scan.view is self._view:
            return
        if self._publisher is None:
            self._publisher = self._node.create_publisher(PolygonStamped, self._topic, qos.LATCHED)
        self._publisher.publish(to_view(scan.view, scan.time))
        self._view = scan.view


class ViewSubscription:
    """Gives a camera's scans the view that was published last. `warn` gets any defect."""

    def __init__(self, node: Node, topic: str, warn: Callable[[str], None]) -> None:
        self._view: CameraView | None = None
        self._topic, self._warn = topic + VIEW_SUFFIX, warn
        node.create_subscription(PolygonStamped, self._topic, self._on_view, qos.LATCHED)

    def completed(self, scan: Scan) -> Scan:
        return replace(scan, view=self._view)

    def _on_view(self, message: PolygonStamped) -> None:
        try:
            self._view = view_of(message)
        except InputError as error:
            self._warn(f"{self._topic}: message ignored: {error}")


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
