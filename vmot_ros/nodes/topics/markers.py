"""A marker topic that costs nothing while nobody watches."""

import math
import time
from collections.abc import Callable

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from vmot_ros.io.stamps import MAX_STAMP, split_time
from vmot_ros.nodes import qos
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.viewing.markers import MessageClasses, Shape, marker_array

DRAWING_SHARE = 0.25  # of a node's time, beyond which pictures are left out
REPEAT_PERIOD = 1.0  # s between two repeats of a picture that nothing has replaced

_CLASSES = MessageClasses(MarkerArray, Marker, Pose, Point, Quaternion, Vector3, ColorRGBA)


class MarkerPublisher:
    """Publishes each picture, and repeats the last for a viewer that comes after it."""

    def __init__(self, node: Node, topic: str, frame: str) -> None:
        self._publisher = node.create_publisher(MarkerArray, topic, qos.MARKERS)
        # With no stamp, RViz uses its newest transforms, whatever clock the scans are on.
        self._header = Header(frame_id=frame)
        self.lifetime = math.inf  # s after which a viewer removes a picture that nothing replaces
        self._shapes: Callable[[], list[Shape]] = list
        self._picture: MarkerArray | None = None  # of those shapes, once it has been needed
        self._drawn = -math.inf  # when the shapes were given
        self._sent = -math.inf  # when a picture was last published
        self._next_allowed = 0.0  # the time from which another one fits in DRAWING_SHARE
        steady_timer(node, REPEAT_PERIOD, self._repeat)

    @property
    def watched(self) -> bool:
        return self._publisher.get_subscription_count() > 0

    def draw(self, shapes: Callable[[], list[Shape]]) -> None:
        """Replace the topic's picture. `shapes` is called only once somebody subscribes."""
        self._shapes, self._picture, self._drawn = shapes, None, time.monotonic()
        self._send(self._drawn)

    def _repeat(self) -> None:
        now = time.monotonic()
        if now - self._drawn < self.lifetime and now - self._sent > REPEAT_PERIOD / 2:
            self._send(now)

    def _send(self, now: float) -> None:
        if now < self._next_allowed or not self.watched:
            return
        work = time.thread_time()
        if self._picture is None:
            self._picture = marker_array(self._shapes(), self._header, _CLASSES)
        # A marker's lifetime of zero is for ever.
        left = self.lifetime - (now - self._drawn) if self.lifetime < MAX_STAMP else 0.0
        seconds, nanoseconds = split_time(left)
        lifetime = Duration(sec=seconds, nanosec=nanoseconds)
        for marker in self._picture.markers:
            marker.lifetime = lifetime
        self._publisher.publish(self._picture)
        self._sent, self._next_allowed = now, now + (time.thread_time() - work) / DRAWING_SHARE
