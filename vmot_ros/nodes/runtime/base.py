"""The base classes of the nodes, which report on /diagnostics and find each other's topics."""

import time
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from vmot_ros.deployment.status import send_status
from vmot_ros.network.timing.pacing import MOST_BACKLOG
from vmot_ros.nodes import qos
from vmot_ros.nodes.runtime.sim_time import LazyClockNode
from vmot_ros.nodes.runtime.timing import RateMeter, steady_timer
from vmot_ros.nodes.topics.scans import ScanPublisher
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.problems import Problems
from vmot_ros.types import Scan

REPORT_PERIOD = 1.0  # s between two diagnostics of one node
WARNING_PERIOD = 10.0  # s between two log lines about one matter
HARMLESS_STALL = 0.5  # s; a stall this short is no overload

# Keys in /diagnostics that the scene and the evaluator read.
UNMATCHED = "unmatched topics"
TRACK_SUBSCRIBERS = "track subscribers"
BYTES_SENT = "bytes sent"
UPDATES = "updates"
SCANS_DROPPED = "scans dropped"
LOSS = "loss"
NEIGHBOURS_HEARD = "neighbours heard"


def tolerated_lag(scenario: Scenario, speed: float = 1.0) -> float:
    """Wall seconds by which a node may trail its queue before it throws messages away."""
    lag = max(MOST_BACKLOG * scenario.period, scenario.fusion.deadline or 0.0)
    return max(lag / speed, HARMLESS_STALL)


def network_namespace(node: Node) -> str:
    """That which lies above the namespace of a sensor's node, such as "/site", or empty."""
    return str(node.get_namespace().rpartition("/")[0])


def sibling_topic(node: Node, sensor: str, topic: str) -> str:
    """A topic of another sensor, whose namespace lies beside this node's."""
    return f"{network_namespace(node)}/{sensor}/{topic}"


def read_statuses(message: DiagnosticArray) -> dict[str, dict[str, str]]:
    """Each status's values, by the full name of its node."""
    return {s.name: {pair.key: pair.value for pair in s.values} for s in message.status}


class ReportingNode(LazyClockNode):
    """A node that says how it is on /diagnostics. `name` is its sensor's, and its namespace."""

    def __init__(self, node_name: str, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        super().__init__(node_name, **{"namespace": name, **node_kwargs})
        self.scenario = scenario
        self.sensor = name
        self._warnings = Problems(lambda text: self.get_logger().warning(text), WARNING_PERIOD)
        self._statuses = self.create_publisher(DiagnosticArray, "/diagnostics", qos.DIAGNOSTICS)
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
        self._statuses.publish(message)
        send_status(status.name, problems=problems)
        self._forget_old_matters()

    def warn(self, matter: str, text: str) -> None:
        """Log `text`, unless there was a line about the same matter a moment ago."""
        self._warnings.report(matter, text, time.monotonic())

    def _forget_old_matters(self) -> None:
        """They hold no line back any more, and names that come and go would pile up."""
        matters, oldest = self._warnings.by_kind, time.monotonic() - WARNING_PERIOD
        for matter in [matter for matter, each in matters.items() if each.logged < oldest]:
            del matters[matter]


class DetectionSource(ReportingNode):
    """The node /<sensor>/sensor. A subclass gets scans from somewhere and calls publish_scan."""

    def __init__(self, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        super().__init__("sensor", scenario, name, **node_kwargs)
        self._scans = ScanPublisher(self, "detections", qos.DETECTIONS, scenario.frame)
        self.detections = self._scans.plain
        self._published = 0
        self._rate = RateMeter()

    def publish_scan(self, scan: Scan) -> None:
        self._scans.prepare(scan, self._published)()
        self._published += 1
        self._rate.count()

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        return [], {"scans published": self._published, "output rate (Hz)": self._rate.rate}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(value)
    return f"{value:.4g}" if isinstance(value, float) else str(value)
