"""The evaluator's picture of the network: sensors, views, links and pose corrections."""

import contextlib
import time
from collections.abc import Mapping
from functools import partial

import numpy as np
from rclpy.node import Node
from rclpy.subscription import Subscription

from vmot_ros.errors import InputError
from vmot_ros.msg import Detections, PoseCorrection
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.tracks import from_pose_correction
from vmot_ros.nodes.runtime.base import NEIGHBOURS_HEARD, UPDATES
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.nodes.topics.markers import MarkerPublisher
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Correction, Pose
from vmot_ros.viewing.links import LinkWatch
from vmot_ros.viewing.markers import Shape
from vmot_ros.viewing.painter import Painter

REDRAW_PERIOD = 1.0  # s


class NetworkView:
    """Draws the network. It hears the detections, for their poses, only while it is watched."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node, self._sensors = node, scenario.sensors
        self._markers = MarkerPublisher(node, "~/markers", scenario.frame)
        self._painter = Painter(scenario)
        self._links = LinkWatch(scenario.links if len(scenario.nodes) > 1 else ())
        self._poses: dict[str, Pose] = {}
        self._corrections: dict[str, Correction] = {}
        self._subscriptions: list[Subscription] = []
        for name in scenario.nodes:
            if any(scenario.sensors[sensor].is_corrected for sensor in scenario.sensors_of(name)):
                topic = f"{name}/correction"
                node.create_subscription(PoseCorrection, topic, self._on_correction, qos.TRACKS)
        steady_timer(node, REDRAW_PERIOD, self.draw)

    @property
    def is_watched(self) -> bool:
        return self._markers.watched

    def note_status(self, node: str, values: Mapping[str, str]) -> None:
        """Take a tracker's diagnostics. Before its first update, they say nothing of its links."""
        if values.get(UPDATES, "0") != "0":
            self._links.note(node, values.get(NEIGHBOURS_HEARD, "").split(", "), time.monotonic())

    def draw(self) -> None:
        if not self._markers.watched:
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop())
        elif not self._subscriptions:
            self._subscriptions = [
                self._node.create_subscription(
                    Detections, f"{name}/detections", partial(self._on_scan, name), qos.SENSOR_INPUT
                )
                for name in self._sensors
            ]
        self._markers.draw(self._shapes)

    def _shapes(self) -> list[Shape]:
        states = self._links.states(time.monotonic())
        return self._painter.network(self._poses, self._corrections, states)

    def _on_scan(self, sensor: str, message: Detections) -> None:
        pose = Pose(message.sensor_x, message.sensor_y, message.sensor_yaw)
        if message.has_pose and np.isfinite(pose).all():
            self._poses[sensor] = pose

    def _on_correction(self, message: PoseCorrection) -> None:
        with contextlib.suppress(InputError):
            self._corrections[message.sensor] = from_pose_correction(message)
