"""What a tracker publishes for Nav2: the predicted paths, and the rays that clear the old ones."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from vmot_ros.errors import InputError
from vmot_ros.network.health import Health
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_stamp
from vmot_ros.nodes.conversion.standard_forms import to_path_cloud
from vmot_ros.nodes.runtime.base import sibling_topic
from vmot_ros.nodes.runtime.parameters import declare
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Estimate, Pose
from vmot_ros.viewing.footprints import clearing_ring, predicted_paths

PREDICTION_TIME = 2.0  # s
LONGEST_PREDICTION = 60.0  # s
FRESH = 0.2  # s for which the paths of an update are not repeated
DEAD = ("frozen", "blind")  # the causes for which a sensor that sends scans still sees nothing


class PathOutputs:
    """Publishes `predictions` at each update, and also while a sensor is idle.

    `clearing` goes with them only if each of the node's own sensors has shown, since the last one,
    that it is alive. So its silence tells of a dead sensor, whatever the neighbours see.
    """

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        name: str,
        health: Health,
        poses: Callable[[], Mapping[str, Pose]],
    ) -> None:
        self._frame, self._name, self._health, self._poses = scenario.frame, name, health, poses
        self._is_target = name in scenario.sensors and scenario.sensors[name].is_target
        self._seconds = _declare_prediction_time(node)
        self._paths = node.create_publisher(PointCloud2, "predictions", qos.TRACKS)
        self._clearing = node.create_publisher(PointCloud2, "clearing", qos.TRACKS)
        self._last: Estimate | None = None
        self._published = -np.inf  # when, on the steady clock
        # A node with no sensor of its own lives on its neighbours.
        self._sensors = {each for each in scenario.sensors_of(name) if each in scenario.inputs}
        self._alive: set[str] = set()
        for sensor in self._sensors:
            topic = "idle" if sensor == name else sibling_topic(node, sensor, "idle")
            node.create_subscription(Header, topic, partial(self._on_idle, sensor), qos.DETECTIONS)

    def note_scan(self, sensor: str) -> None:
        self._sensors.add(sensor)
        self._alive.add(sensor)

    def publish(self, estimate: Estimate) -> None:
        self._last = estimate
        self._send(estimate.time)

    def _on_idle(self, sensor: str, message: Header) -> None:
        self._alive.add(sensor)
        if time.monotonic() - self._published > FRESH:
            self._send(from_stamp(message.stamp))

    def _send(self, stamp: float) -> None:
        self._published = time.monotonic()
        if self._paths.get_subscription_count():
            own, paths = self._poses()[self._name] if self._is_target else None, np.empty((0, 3))
            if self._last is not None:
                paths = predicted_paths(self._last, self._seconds, own)
            self._paths.publish(to_path_cloud(paths, stamp, self._frame))
        dead = {name for name, misfit in self._health.misfits.items() if misfit.cause in DEAD}
        if self._sensors <= self._alive - dead:
            self._alive.clear()
            if self._clearing.get_subscription_count():
                ring = clearing_ring(next(iter(self._poses().values()), Pose()))
                self._clearing.publish(to_path_cloud(ring, stamp, self._frame))


def _declare_prediction_time(node: Node) -> float:
    seconds = declare(node, "prediction_time", PREDICTION_TIME, "Seconds that predictions cover.")
    if not 0 <= seconds <= LONGEST_PREDICTION:
        limits = f"from 0 to {LONGEST_PREDICTION:g} s"
        raise InputError(f'parameter "prediction_time" must be {limits}, not {seconds:g}')
    return seconds
