"""Tells a detector that has nothing to say from one that has died."""

import math
import time
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import Header

from vmot_ros.deployment.wheels import missing_package_advice
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import header
from vmot_ros.nodes.runtime.sim_time import ros_time
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.nodes.sensor.input_topic import SILENCE
from vmot_ros.nodes.sensor.ping import Ping
from vmot_ros.sensing.settings import InputSettings, is_detector

IDLE_PERIOD = 0.25  # s without a message before the first `idle`, and between two of them
PATIENCE, PATIENT_PERIODS = 1.0, 3  # s, or periods if more, after which a sign of life has ceased
TALKATIVE = 2  # empty messages in a row, by which a detector shows that it never falls silent


class IdleWatch:
    """Publishes `idle` while the sensor sends nothing, and yet is alive.

    It must still have its publisher. Its `heartbeat_topic` must beat; with none named, it must be
    a detector that sends no empty messages. And no sign of life that it has given may have ceased:
    its node's answers, and its camera's stream of calibrations.
    """

    def __init__(self, node: Node, settings: InputSettings, frame: str, period: float) -> None:
        self._node, self._frame, self._types = node, frame, settings.types
        self._topic = node.resolve_topic_name(settings.topic)
        self._pulse = settings.heartbeat_topic and node.resolve_topic_name(settings.heartbeat_topic)
        self._idle = node.create_publisher(Header, "idle", qos.DETECTIONS)
        self._subscription: Subscription | None = None
        self._fault: str | None = None
        self._last_message = self._last_beat = time.monotonic()
        self._last_idle = self._last_calibration = -math.inf
        self._patience = max(PATIENCE, PATIENT_PERIODS * period)
        self._signs: dict[str, float] = {}  # when each last came, by what it means if it ceases
        self._ping = Ping(node, partial(self._note_sign, "its detector's node no longer answers"))
        self._has_beat = False  # since the last look
        self._empties = 0
        steady_timer(node, IDLE_PERIOD, self._look)

    @property
    def is_vouched(self) -> bool:
        """Whether a heartbeat has lately shown that the sensor's silence is no fault."""
        return bool(self._pulse) and time.monotonic() - self._last_idle < SILENCE

    def problems(self) -> list[str]:
        now, problems = time.monotonic(), []
        if self._pulse and now - self._last_beat >= SILENCE:
            problems.append(self._fault or f"{self._pulse}, the heartbeat_topic, is silent")
        if now - self._last_message >= SILENCE:
            problems += [f"{self._topic}: {cause}" for cause in self._ceased()]
        return problems

    def note_message(self, message: Any) -> None:
        """Take a message of the sensor's own topic."""
        self._last_message = time.monotonic()
        if self._empties < TALKATIVE:
            objects = getattr(message, "poses", getattr(message, "detections", None))
            self._empties = self._empties + 1 if objects is not None and not len(objects) else 0

    def note_calibration(self) -> None:
        """Most cameras send one with each image. One that is sent now and then is no sign."""
        now = time.monotonic()
        if now - self._last_calibration < self._patience / 2:
            self._note_sign("its camera's calibrations have ceased")
        self._last_calibration = now

    def _note_sign(self, cause: str) -> None:
        self._signs[cause] = time.monotonic()

    def _ceased(self) -> list[str]:
        limit = time.monotonic() - self._patience
        return [cause for cause, last in self._signs.items() if last < limit]

    def _look(self) -> None:
        if self._pulse and self._subscription is None:
            self._subscribe(self._pulse)
        has_beat, self._has_beat = self._has_beat, False
        if not self._pulse and self._empties >= TALKATIVE:
            self._signs.clear()  # its messages are sign enough
            return
        offers = self._node.get_publishers_info_by_topic(self._topic)
        offers = [each for each in offers if each.topic_type in self._types]
        detectors = [each for each in offers if is_detector(each.topic_type)]
        if detectors:
            self._ping.send(min(f"{e.node_namespace.rstrip('/')}/{e.node_name}" for e in detectors))
        is_silent = time.monotonic() - self._last_message >= IDLE_PERIOD
        if is_silent and offers and (has_beat if self._pulse else detectors) and not self._ceased():
            self._last_idle = time.monotonic()
            self._idle.publish(header(ros_time(self._node), self._frame))

    def _subscribe(self, topic: str) -> None:
        for publisher in self._node.get_publishers_info_by_topic(topic)[:1]:
            package, _, name = publisher.topic_type.split("/")
            try:
                kind = getattr(import_module(f"{package}.msg"), name)
            except ImportError:
                self._fault = f"{topic} needs {package}: {missing_package_advice(package)}"
                return
            self._subscription = self._node.create_subscription(
                kind, topic, self._on_beat, qos.SENSOR_INPUT, raw=True
            )

    def _on_beat(self, _: object) -> None:
        self._has_beat, self._last_beat = True, time.monotonic()
