"""The messages of a recording, made without ROS."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from vmot_ros.io.resources import msg_path
from vmot_ros.io.stamps import split_time
from vmot_ros.types import Correction, Estimate, FloatArray, Pose
from vmot_ros.viewing.frames import sensor_frame
from vmot_ros.viewing.markers import MessageClasses, Shape, marker_array


class BagMessages:
    """Makes ROS 2 Jazzy's messages and ours as rosbags' classes, which have no default values."""

    def __init__(self, frame: str) -> None:
        self._frame = frame
        self.store = get_typestore(Stores.ROS2_JAZZY)
        for name in ("Track", "TrackArray", "PoseCorrection", "DetailedTracks"):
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

    def detailed_tracks(self, estimate: Estimate) -> Any:
        return self._types["vmot_ros/DetailedTracks"](
            tracks=self.tracks(estimate),
            boxes=estimate.boxes.flatten(),
            classes=estimate.classes.tolist(),
            corrections=[self.correction(*each) for each in estimate.corrections.items()],
        )

    def correction(self, sensor: str, correction: Correction) -> Any:
        return self._types["vmot_ros/PoseCorrection"](
            header=self._header(correction.time),
            sensor=sensor,
            reported=np.array(correction.reported, float),
            offset=np.array(correction.offset, float),
            covariance=correction.covariance.flatten(),
        )

    def cloud(self, time: float, points: FloatArray, labels: np.ndarray) -> Any:
        """Of (n, 3) points. All fields are float32, by which every viewer can colour."""
        rows = np.column_stack([points, labels]).astype("<f4")
        field = self._types["sensor_msgs/PointField"]
        names = ("x", "y", "z", "label")
        return self._types["sensor_msgs/PointCloud2"](
            header=self._header(time),
            height=1,
            width=len(rows),
            fields=[field(n, rows.itemsize * i, field.FLOAT32, 1) for i, n in enumerate(names)],
            is_bigendian=False,
            point_step=rows.itemsize * len(names),
            row_step=rows.nbytes,
            data=np.frombuffer(rows.tobytes(), np.uint8),
            is_dense=True,
        )

    def transforms(self, time: float, poses: Mapping[str, Pose]) -> Any:
        header, transforms = self._header(time), []
        for name, (x, y, yaw) in poses.items():
            turn = self._classes.Quaternion(0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
            move = self._types["geometry_msgs/Transform"](self._classes.Vector3(x, y, 0.0), turn)
            frame = sensor_frame(name)
            transforms.append(self._types["geometry_msgs/TransformStamped"](header, frame, move))
        return self._types["tf2_msgs/TFMessage"](transforms)

    def _header(self, time: float) -> Any:
        stamp = self._types["builtin_interfaces/Time"](*split_time(time))
        return self._types["std_msgs/Header"](stamp, self._frame)
