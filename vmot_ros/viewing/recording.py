"""A run as one MCAP file, for `ros2 bag play` and Foxglove. It needs no ROS."""

import math
from contextlib import ExitStack
from functools import partial
from types import TracebackType
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from vmot_ros.core.types import Correction, Estimate, Pose, Scan, scan_index, scan_time
from vmot_ros.io.atomic import atomic_path
from vmot_ros.io.resources import msg_path
from vmot_ros.io.stamps import split_time
from vmot_ros.io.text import FilePath
from vmot_ros.scenario import Scenario
from vmot_ros.viewing.markers import MessageClasses, Painter, Shape, marker_array

BAG_VERSION: Final = 8  # of rosbag2's metadata: the oldest that rosbags writes


class BagWriter:
    """Writes, under the live network's topic names, whole or not at all:

    /<node>/tracks       every node's tracks
    /<node>/markers      the tracks of the scenario's first node; the others' would look the same
    /scene/markers       every sensor's detections
    /evaluator/markers   sensors, views and links
    /tf                  the frame vmot/<sensor> of each sensor
    """

    def __init__(self, path: FilePath, scenario: Scenario) -> None:
        self._path = path
        self._scenario = scenario
        self._painter = Painter(scenario)
        self._messages = _Messages(scenario.frame)
        self._connections: dict[str, Connection] = {}
        self._poses = {name: sensor.pose for name, sensor in scenario.sensors.items()}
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

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        tb: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, tb)

    def add_scan(self, scan: Scan) -> None:
        """Draw a scan's points and its sensor's pose. Scans come in the order of their times."""
        if self._scans and self._update_time(scan) != self._update_time(self._scans[0]):
            self._draw_scans()
        if correction := self._corrections.get(scan.sensor):
            scan = correction.applied_to(scan)
        self._scans.append(scan)
        if scan.pose is not None:
            self._poses[scan.sensor] = scan.pose

    def write(self, estimate: Estimate) -> None:
        time = estimate.time
        self._corrections.update(estimate.corrections)
        self._put(f"/{estimate.node}/tracks", time, self._messages.tracks(estimate))
        if estimate.node == self._scenario.nodes[0]:
            self._draw(f"/{estimate.node}/markers", time, self._painter.tracks(estimate))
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
        return scan_time(scan_index(scan.time, self._scenario.period), self._scenario.period)

    def _draw_scans(self) -> None:
        time = self._update_time(self._scans[0])
        self._draw("/scene/markers", time, self._painter.detections(self._scans))
        self._draw_network(time)
        self._scans = []

    def _draw_network(self, time: float) -> None:
        self._put("/tf", time, self._messages.transforms(time, self._poses))
        self._draw("/evaluator/markers", time, self._painter.network(self._poses))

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


class _Messages:
    """Makes ROS 2 Jazzy's messages and ours as rosbags' classes, which have no default values."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self.store = get_typestore(Stores.ROS2_JAZZY)
        for name in ("Track", "TrackArray"):
            text = msg_path(f"{name}.msg").read_text(encoding="utf-8")
            self.store.register(get_types_from_msg(text, f"vmot_ros/msg/{name}"))
        self._types: dict[str, Any] = {
            name.replace("/msg/", "/"): kind for name, kind in self.store.types.items()
        }
        types, no_bytes = self._types, np.empty(0, np.uint8)
        marker = partial(
            types["visualization_msgs/Marker"],
            lifetime=types["builtin_interfaces/Duration"](0, 0),
            frame_locked=False,
            colors=[],
            texture_resource="",
            texture=types["sensor_msgs/CompressedImage"](self._header(0.0), "", no_bytes),
            uv_coordinates=[],
            mesh_resource="",
            mesh_file=types["visualization_msgs/MeshFile"]("", no_bytes),
            mesh_use_embedded_materials=False,
        )
        self._classes = MessageClasses(
            types["visualization_msgs/MarkerArray"],
            marker,
            types["geometry_msgs/Pose"],
            types["geometry_msgs/Point"],
            types["geometry_msgs/Quaternion"],
            types["geometry_msgs/Vector3"],
            types["std_msgs/ColorRGBA"],
        )

    def markers(self, time: float, shapes: list[Shape]) -> Any:
        return marker_array(shapes, self._header(time), self._classes)

    def tracks(self, estimate: Estimate) -> Any:
        tracks = [
            self._types["vmot_ros/Track"](
                id=int(estimate.ids[row]),
                position=self._classes.Point(x, y, 0.0),
                velocity=self._classes.Vector3(vx, vy, 0.0),
                covariance=estimate.covariances[row].flatten(),
                existence=float(estimate.existence[row]),
                extent=estimate.extents[row].flat[[0, 1, 3]],
            )
            for row, (x, y, vx, vy) in enumerate(estimate.means.tolist())
        ]
        header = self._header(estimate.time)
        return self._types["vmot_ros/TrackArray"](header=header, node=estimate.node, tracks=tracks)

    def transforms(self, time: float, poses: dict[str, Pose]) -> Any:
        header, transforms = self._header(time), []
        for name, (x, y, yaw) in poses.items():
            turn = self._classes.Quaternion(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
            move = self._types["geometry_msgs/Transform"](self._classes.Vector3(x, y, 0.0), turn)
            # The prefix keeps these apart from the frames of a robot's own bag played beside it.
            frame = f"vmot/{name}"
            transforms.append(self._types["geometry_msgs/TransformStamped"](header, frame, move))
        return self._types["tf2_msgs/TFMessage"](transforms)

    def _header(self, time: float) -> Any:
        stamp = self._types["builtin_interfaces/Time"](*split_time(time))
        return self._types["std_msgs/Header"](stamp, self._frame)
