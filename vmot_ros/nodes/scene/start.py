"""Holds a scene back until the network's topics are connected."""

import time
from collections.abc import Callable, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription

from vmot_ros.deployment.processes import START_TIMEOUT
from vmot_ros.nodes import qos
from vmot_ros.nodes.runtime.base import TRACK_SUBSCRIBERS, UNMATCHED, read_statuses
from vmot_ros.nodes.runtime.humble import unmatched_topics
from vmot_ros.nodes.runtime.parameters import declare
from vmot_ros.nodes.runtime.timing import steady_timer

POLL = 0.1  # s


class StartGate:
    """Calls `start` once: when nothing is missing, or else after the parameter `start_timeout`."""

    def __init__(
        self,
        node: Node,
        to_sensors: Mapping[str, Publisher],
        from_trackers: Mapping[str, Subscription],
        to_evaluator: Sequence[Publisher],
        start: Callable[[], None],
    ) -> None:
        self._node, self._start = node, start
        self._to_sensors, self._from_trackers = to_sensors, from_trackers
        self._to_evaluator = to_evaluator
        self._awaits_evaluator = declare(
            node, "wait_for_evaluator", False, "Start only once an evaluator listens."
        )
        self._limit = time.monotonic() + declare(
            node, "start_timeout", START_TIMEOUT, "Seconds to wait for the other nodes."
        )
        self._is_open = False
        self._statuses: dict[str, dict[str, str]] = {}
        self._diagnostics = node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.DIAGNOSTICS
        )
        self._timer = steady_timer(node, POLL, self._try_start)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        self._statuses.update(read_statuses(message))

    def _try_start(self) -> None:
        if self._is_open:  # a call of the timer may have been queued already
            return
        if missing := self._missing():
            if time.monotonic() < self._limit:
                return
            self._node.get_logger().warning(f"starting without {', '.join(sorted(missing))}")
        self._is_open = True
        self._node.destroy_timer(self._timer)
        self._node.destroy_subscription(self._diagnostics)
        self._start()

    def _missing(self) -> set[str]:
        """The nodes not yet heard of, and the topics that either end has not yet matched."""
        root = self._node.get_namespace().rstrip("/")
        trackers = [f"{root}/{name}/tracker" for name in self._from_trackers]
        sensors = [f"{root}/{name}/sensor" for name in self._to_sensors]
        publishers = list(self._to_sensors.values())
        missing = {node for node in trackers + sensors if node not in self._statuses}
        for node, subscription in zip(trackers, self._from_trackers.values(), strict=True):
            if node not in missing:
                missing.update(unmatched_topics(self._node, [subscription]))
        for node in {*trackers, *sensors} - missing:
            missing.update(filter(None, self._statuses[node].get(UNMATCHED, "").split(", ")))
        if self._awaits_evaluator:
            publishers += self._to_evaluator
            evaluator = f"{root}/evaluator"
            heard = (self._statuses.get(node, {}).get(TRACK_SUBSCRIBERS) for node in trackers)
            if "0" in heard or self._statuses.get(evaluator, {}).get(UNMATCHED) != "":
                missing.add(evaluator)
        return missing | {p.topic_name for p in publishers if not p.get_subscription_count()}
