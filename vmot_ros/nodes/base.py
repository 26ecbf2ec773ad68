"""What the nodes have in common."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from vmot_ros.core.types import Scan
from vmot_ros.msg import Detections
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion import to_detections
from vmot_ros.scenario import Scenario

REPORT_PERIOD = 1.0  # s between two diagnostics of one node
WARNING_PERIOD = 10.0  # s between two log lines about one matter
RATE_WINDOW = 5.0  # s
SHORTEST_SLEEP = 2e-4  # s
LONGEST_SLEEP = 1.0  # s

# Keys in /diagnostics that the scene and the evaluator read.
UNMATCHED = "unmatched topics"
TRACK_SUBSCRIBERS = "track subscribers"
BYTES_SENT = "bytes sent"
UPDATES = "updates"

_STEADY_CLOCK = Clock(clock_type=ClockType.STEADY_TIME)


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while a simulated clock is paused."""
    return node.create_timer(period, callback, clock=_STEADY_CLOCK)


class Alarm:
    """Calls back at a time.monotonic() time, or sooner: the callback checks, and sets it again.

    Setting a later time costs nothing, so a deadline may move with every message.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._timer = steady_timer(node, LONGEST_SLEEP, self._ring)
        self._time = time.monotonic() + LONGEST_SLEEP

    def set(self, when: float) -> None:
        if when < self._time:
            now = time.monotonic()
            delay = min(max(when - now, SHORTEST_SLEEP), LONGEST_SLEEP)
            self._time = min(when, now + delay)
            self._timer.timer_period_ns = round(delay * 1e9)
            self._timer.reset()

    def _ring(self) -> None:
        self._time = math.inf
        self._callback()
        if self._time == math.inf:
            self.set(time.monotonic() + LONGEST_SLEEP)


def sibling_topic(node: Node, sensor: str, topic: str) -> str:
    """A topic of another sensor, whose namespace lies beside this node's."""
    return f"{node.get_namespace().rpartition('/')[0]}/{sensor}/{topic}"


def without_publisher(subscriptions: Iterable[Subscription]) -> list[str]:
    return [each.topic_name for each in subscriptions if not each.get_publisher_count()]


def read_statuses(message: DiagnosticArray) -> dict[str, dict[str, str]]:
    """Each status's values, by the full name of its node."""
    return {s.name: {pair.key: pair.value for pair in s.values} for s in message.status}


class RateMeter:
    """Events per second of wall time, over the last few seconds."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=256)

    def count(self) -> None:
        self._times.append(time.monotonic())

    @property
    def rate(self) -> float:
        now, times = time.monotonic(), self._times
        while len(times) > 2 and times[0] < now - RATE_WINDOW:
            times.popleft()
        if len(times) < 2:
            return 0.0
        # Silence for longer than the usual gap lowers the rate.
        gaps, span = len(times) - 1, times[-1] - times[0]
        return gaps / max(span, now - times[0] - span / gaps, 1e-9)


class ReportingNode(Node):
    """A node that says how it is on /diagnostics. `name` is its sensor's, and its namespace."""

    def __init__(self, node_name: str, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        super().__init__(node_name, **{"namespace": name, **node_kwargs})
        self.scenario = scenario
        self.sensor = name
        self._warned: dict[str, float] = {}
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.DIAGNOSTICS)
        steady_timer(self, REPORT_PERIOD, self.report)

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        """What is wrong at present, if anything, and the values to show."""
        raise NotImplementedError

    def report(self) -> None:
        problems, values = self.status()
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            hardware_id=self.sensor,
            message="; ".join(problems) or "OK",
            values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def warn(self, matter: str, text: str) -> None:
        """Log `text`, unless there was a line about the same matter a moment ago."""
        now = time.monotonic()
        if now >= self._warned.get(matter, now):
            self._warned[matter] = now + WARNING_PERIOD
            self.get_logger().warning(text)


class DetectionSource(ReportingNode):
    """The node /<sensor>/sensor. A subclass gets scans from somewhere and calls publish_scan."""

    def __init__(self, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        super().__init__("sensor", scenario, name, **node_kwargs)
        self.detections = self.create_publisher(Detections, "detections", qos.DETECTIONS)
        self._published = 0
        self._rate = RateMeter()

    def publish_scan(self, scan: Scan) -> None:
        self.detections.publish(to_detections(scan, self.scenario.frame, self._published))
        self._published += 1
        self._rate.count()

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        return [], {"scans published": self._published, "output rate (Hz)": self._rate.rate}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)
