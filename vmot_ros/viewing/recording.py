"""A run as one MCAP file, for `ros2 bag play` and Foxglove. It needs no ROS."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from vmot_ros.io.atomic import atomic_path
from vmot_ros.io.stamps import split_time
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.returns import Returns
from vmot_ros.sim.replay_clocks import ReplayClocks
from vmot_ros.text import FilePath
from vmot_ros.types import Correction, Estimate, Pose, Scan, scan_index, scan_time
from vmot_ros.viewing.bag_messages import BagMessages
from vmot_ros.viewing.frames import is_placed, placed_points, placed_scan, sensor_poses
from vmot_ros.viewing.markers import Shape
from vmot_ros.viewing.painter import Painter

BAG_VERSION: Final = 8  # of rosbag2's metadata: the oldest that rosbags writes


class BagWriter:
    """Writes a run under the live network's topic names, whole or not at all.

    Only the scenario's first node gets markers, as the others' would look the same.
    docs/viewing.md lists the topics. Tracks keep their own node's stamps, and all else is on the
    clock of replay. A caller that gives no scans may give the `clocks`.
    """

    def __init__(
        self, path: FilePath, scenario: Scenario, clocks: ReplayClocks | None = None
    ) -> None:
        self._clocks = clocks or ReplayClocks(scenario.period)
        self._path = path
        self._scenario = scenario
        self._painter = Painter(scenario)
        self._messages = BagMessages(scenario.frame)
        self._connections: dict[str, Connection] = {}
        self._poses: dict[str, Pose] = {}  # as the sensors report them
        self._described: set[str] = set()  # the nodes that have had a class or a box
        self._corrections: dict[str, Correction] = {}
        self._scans: list[Scan] = []  # of the newest update, not drawn yet
        self._shift: float | None = None

    def __enter__(self) -> "BagWriter":
        with ExitStack() as stack:
            self._draft = stack.enter_context(atomic_path(self._path))
            # rosbags makes a folder. The one MCAP file in it holds a copy of the metadata.
            folder = self._draft.with_name(self._draft.name + ".bag")
            self._bag = Writer(folder, version=BAG_VERSION, storage_plugin=StoragePlugin.MCAP)
            self._bag.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._bag.open()
            stack.push(self._finish)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def add_scan(self, scan: Scan, returns: Returns | None = None) -> None:
        """Draw a scan's points and its sensor's pose, and write all its `returns` as a cloud.

        Scans come in the order of their `replay_time`.
        """
        self._clocks.note(scan.sensor, scan.time, scan.replay_time)
        if self._scans and self._update_time(scan) != self._update_time(self._scans[0]):
            self._draw_scans()
        if scan.pose is not None:
            self._poses[scan.sensor] = scan.pose
        model, correction = self._scenario.sensors[scan.sensor], self._corrections.get(scan.sensor)
        # Until it is placed, the node whose tracks are drawn has them in its own frame.
        if is_placed(model, correction) or scan.sensor == self._scenario.nodes[0]:
            self._scans.append(placed_scan(model, scan, correction))
            if returns is not None:
                points, time = placed_points(model, returns.points, correction), scan.replay_time
                cloud = self._messages.cloud(time, points, returns.labels)
                self._put(f"/{scan.sensor}/returns", time, cloud)

    def write(self, estimate: Estimate) -> None:
        time, node, messages = self._clocks.retimed(estimate).time, estimate.node, self._messages
        self._corrections.update(estimate.corrections)
        self._put(f"/{node}/tracks", time, messages.tracks(estimate))
        if any(estimate.classes) or not np.isnan(estimate.boxes).all():
            self._described.add(node)
        if node in self._described:
            self._put(f"/{node}/tracks_detailed", time, messages.detailed_tracks(estimate))
        for sensor, correction in estimate.corrections.items():
            self._put(f"/{node}/correction", time, messages.correction(sensor, correction))
        if node == self._scenario.nodes[0]:
            self._draw(f"/{node}/markers", time, self._painter.tracks(replace(estimate, time=time)))
            if not self._scans:  # the caller gives none
                self._draw_network(time)

    def _finish(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                if self._scans:
                    self._draw_scans()
                self._bag.close()
                next(self._bag.path.glob("*.mcap")).rename(self._draft)
        finally:
            self._bag.abort()  # does nothing once the bag is closed

    def _update_time(self, scan: Scan) -> float:
        period = self._scenario.period
        return scan_time(scan_index(scan.replay_time, period), period)

    def _draw_scans(self) -> None:
        time = self._update_time(self._scans[0])
        self._draw("/scene/markers", time, self._painter.detections(self._scans))
        self._draw_network(time)
        self._scans = []

    def _draw_network(self, time: float) -> None:
        poses = sensor_poses(self._scenario, self._poses, self._corrections)
        self._put("/tf", time, self._messages.transforms(time, poses))
        network = self._painter.network(self._poses, self._corrections)
        self._draw("/evaluator/markers", time, network)

    def _draw(self, topic: str, time: float, shapes: list[Shape]) -> None:
        self._put(topic, time, self._messages.markers(time, shapes))

    def _put(self, topic: str, time: float, message: Any) -> None:
        store, name = self._messages.store, message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._bag.add_connection(topic, name, typestore=store)
        if self._shift is None:
            self._shift = max(0.0, -time)  # a bag's own times, unlike stamps, cannot be negative
        seconds, nanoseconds = split_time(max(0.0, time + self._shift))
        data = store.serialize_cdr(message, name)
        self._bag.write(self._connections[topic], seconds * 10**9 + nanoseconds, data)
