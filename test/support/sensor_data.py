"""Simulated sensor messages, and bags of them."""

import math
from functools import partial

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseArray,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from std_msgs.msg import Header

from vmot_ros import types
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.pose.placement import standing
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sizes import ANY_SIZE
from vmot_ros.sensing.sources import in_namespace, sources_of

ANGLES = np.radians(np.arange(-135, 135.1, 0.5))
DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}


def header(time, frame="laser"):
    sec, nanosec = divmod(round(time * 1e6) * 1000, 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def laser_scan(time, ranges, start=ANGLES[0], step=ANGLES[1] - ANGLES[0], frame="laser"):
    return LaserScan(
        header=header(time, frame),
        angle_min=float(start),
        angle_increment=float(step),
        range_min=0.05,
        range_max=10.0,
        ranges=[float(value) for value in ranges],
    )


def left_beam(time, frame="laser"):
    """One return, 2 m to the scanner's left."""
    return laser_scan(time, [2.0], start=math.pi / 2, frame=frame)


def room(people=(), sensor=(0.0, 0.0, 0.0), half_width=4.0, radius=0.2):
    """The ranges along ANGLES in a square room, with a disc for each person."""
    rays = np.column_stack([np.cos(ANGLES + sensor[2]), np.sin(ANGLES + sensor[2])])
    with np.errstate(all="ignore"):
        ranges = np.abs((np.copysign(half_width, rays) - sensor[:2]) / rays).min(axis=1)
        for person in people:
            offset = np.subtract(person, sensor[:2])
            along = rays @ offset
            hit = along - np.sqrt(radius**2 - (offset @ offset - along**2))
            ranges = np.where(hit > 0, np.minimum(ranges, hit), ranges)
    return ranges


def walk(start=100.0, seconds=5.0):
    """Scans at 10 Hz of a room that someone enters after 1.5 s, along x = 2 at 1 m/s."""
    for step in range(round(seconds * 10)):
        people = [(2.0, step / 10 - 3.0)] if step >= 15 else []
        yield laser_scan(start + step / 10, room(people))


def cloud(time, /, points, dtype=None, rows=1, padding=0, frame="lidar", **columns):
    """`dtype` is a NumPy record type with x, y and z; the bytes between its fields are not zero."""
    dtype = np.dtype(dtype or [("x", "<f4"), ("y", "<f4"), ("z", "<f4")])
    data = np.full((len(points), dtype.itemsize), 0x5A, np.uint8)
    for name, column in [*zip("xyz", np.transpose(points), strict=False), *columns.items()]:
        data.view(dtype)[name][:, 0] = column
    width = len(points) // rows
    data = np.pad(data.reshape(rows, width * dtype.itemsize), [(0, 0), (0, padding)])
    return PointCloud2(
        header=header(time, frame),
        height=rows,
        width=width,
        fields=[
            PointField(name=name, offset=offset, datatype=DATATYPES[kind.str[1:]], count=1)
            for name, (kind, offset) in dtype.fields.items()
        ],
        is_bigendian=dtype["x"].byteorder == ">",
        point_step=dtype.itemsize,
        row_step=data.shape[1],
        data=data.tobytes(),
    )


def pose(position, rpy=(0, 0, 0)):
    x, y, z = map(float, position)
    turn = dict(zip("xyzw", Rotation.from_euler("xyz", rpy).as_quat().tolist(), strict=True))
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(**turn))


def pose_array(time, positions, frame="laser"):
    return PoseArray(header=header(time, frame), poses=[pose(place) for place in positions])


def odometry(time, position, rpy=(0, 0, 0), frame="map"):
    message = Odometry(header=header(time, frame), child_frame_id="base_link")
    message.pose.pose = pose(position, rpy)
    return message


def amcl_pose(time, position, rpy=(0, 0, 0)):
    placed = PoseWithCovariance(pose=pose(position, rpy))
    return PoseWithCovarianceStamped(header=header(time, "map"), pose=placed)


def link(time, parent, child, position, rpy=(0, 0, 0)):
    message = TransformStamped(header=header(time, parent), child_frame_id=child)
    shift = message.transform.translation
    shift.x, shift.y, shift.z = map(float, position)
    message.transform.rotation = pose(position, rpy).orientation
    return message


def grid(cells, resolution, origin, yaw=0.0, frame="map"):
    message = OccupancyGrid(header=header(0, frame), data=np.ravel(cells).tolist())
    message.info.height, message.info.width = np.shape(cells)
    message.info.resolution = resolution
    message.info.origin = pose((*origin, 0), (0, 0, yaw))
    return message


def room_map(frame="map"):
    cells = np.full((180, 180), -1)
    cells[9:171, 9:171] = 100
    cells[11:169, 11:169] = 0
    return grid(cells, 0.05, (-4.5, -4.5), frame=frame)


def bag_types():
    pytest.importorskip("rosbags")
    from vmot_ros.io.bags.message_types import known_types

    return known_types()


def recorded(message):
    """An rclpy message as rosbags would give it."""
    return bag_types().deserialize_cdr(serialize_message(message), type_of(message))


def tf_message(*links):
    return bag_types().types["tf2_msgs/msg/TFMessage"]([recorded(item) for item in links])


def radar_scan(time, returns, frame="radar"):
    """Each return: range, azimuth, elevation and, if it has one, the Doppler speed."""
    kinds = bag_types().types
    items = [kinds["radar_msgs/msg/RadarReturn"](*(*item, 0.0)[:4], 10.0) for item in returns]
    return kinds["radar_msgs/msg/RadarScan"](recorded(header(time, frame)), items)


def boxes(*items, time=1, frame="laser", rpy=(0, 0, 0), names=("person", "person")):
    """Each item: centre, size, and a list of (score, position, position's covariance)."""
    kinds = {k.removeprefix("vision_msgs/msg/"): v for k, v in bag_types().types.items()}
    detections, head = [], recorded(header(time, frame))
    for centre, size, hypotheses in items:
        results = []
        for name, (score, position, covariance) in zip(names, hypotheses, strict=False):
            placed = PoseWithCovariance(pose=pose(position))
            placed.covariance.reshape(6, 6)[:3, :3] = covariance
            hypothesis = kinds["ObjectHypothesis"](name, score)
            results.append(kinds["ObjectHypothesisWithPose"](hypothesis, recorded(placed)))
        x, y, z = (np.ones(3) * size).tolist()
        box = kinds["BoundingBox3D"](recorded(pose(centre, rpy)), recorded(Vector3(x=x, y=y, z=z)))
        detections.append(kinds["Detection3D"](head, results, box, ""))
    return kinds["Detection3DArray"](head, detections)


def type_of(message):
    kind = type(message)
    return getattr(kind, "__msgtype__", f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}")


def write_bag(folder, rows, kind="mcap"):
    """`rows` are (topic, time of recording, message); `kind` is mcap, db3 or ros1."""
    store = bag_types()
    from rosbags import rosbag1, rosbag2
    from rosbags.typesys import Stores, get_typestore

    if kind == "ros1":
        path, old = folder / "run.bag", get_typestore(Stores.ROS1_NOETIC)
        old.register({k: v for k, v in store.fielddefs.items() if k not in old.fielddefs})
        writer = rosbag1.Writer(path)
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if kind == "mcap" else "SQLITE3"]
        path, old = folder / "run", store
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
    connections = {}
    with writer:
        for topic, time, message in sorted(rows, key=lambda row: row[1]):
            name = type_of(message)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=old)
            if hasattr(message, "__msgtype__"):
                raw = store.serialize_cdr(message, name)
            else:
                raw = serialize_message(message)
            raw = store.cdr_to_ros1(raw, name) if kind == "ros1" else raw
            writer.write(connections[topic], round(time * 1e9), raw)
    return path


class Rig:
    """One sensor's pipeline, with the warnings that it logs."""

    def __init__(self, at=(0.0, 0.0, 0.0), logit_scores=False, size=ANY_SIZE, origin=None, **keys):
        settings = InputSettings("/scan", **keys)
        self.warnings = []
        problems = Problems(self.warnings.append, 10.0)
        self.pipeline = Pipeline(
            "s",
            settings,
            "map",
            standing(types.Pose(*at)),
            problems,
            logit_scores=logit_scores,
            size=size,
            origin=origin,
        )
        self._sources = {s.role: s for s in sources_of(settings, partial(in_namespace, "s"))}

    def send(self, message, role="data", now=0.0):
        return self.pipeline.receive(self._sources[role], type_of(message), message, now)

    def points(self, message):
        (scan,) = self.send(message)
        return scan.points


def plain(**keys):
    """A rig that keeps every valid point."""
    return Rig(**{"background": "none", "thinning": 0.0, **keys})
