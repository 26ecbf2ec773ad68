"""Stamps, scans and truth, to and from their messages."""

from array import array

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point32, Polygon, PolygonStamped
from numpy.typing import NDArray
from std_msgs.msg import Header

from vmot_ros.errors import InputError
from vmot_ros.io.scan_messages import as_rows, scan_of
from vmot_ros.io.stamps import split_time
from vmot_ros.msg import DetailedDetections, Detections, GroundTruth
from vmot_ros.numerics.linalg import pack
from vmot_ros.scenario.description import Truth
from vmot_ros.types import CameraView, Scan


def to_stamp(time: float) -> Time:
    sec, nanosec = split_time(time)
    return Time(sec=sec, nanosec=nanosec)


def from_stamp(stamp: Time) -> float:
    return (stamp.sec * 10**9 + stamp.nanosec) / 10**9


def header(time: float, frame: str) -> Header:
    return Header(stamp=to_stamp(time), frame_id=frame)


def to_detections(scan: Scan, frame: str, sequence: int = 0) -> Detections:
    message = Detections(header=header(scan.time, frame), sensor=scan.sensor)
    message.sequence = sequence % 2**32
    message.points = flat("d", scan.points)
    if scan.pose is not None:
        message.has_pose = True
        message.sensor_x, message.sensor_y, message.sensor_yaw = map(float, scan.pose)
    if scan.covariances is not None:
        message.covariances = flat("d", pack(scan.covariances))
    if scan.scores is not None:
        message.scores = flat("d", scan.scores)
    return message


def to_detailed_detections(scan: Scan, plain: Detections) -> DetailedDetections:
    message = DetailedDetections(detections=plain)
    if scan.dopplers is not None:
        message.dopplers = flat("d", scan.dopplers)
    if scan.boxes is not None:
        message.boxes = flat("d", scan.boxes)
    if scan.classes is not None:
        message.classes = scan.classes.tolist()
    return message


def to_view(view: CameraView, time: float) -> PolygonStamped:
    """It has no frame_id, since it moves with the pose that each scan brings."""
    corners = [Point32(x=x, y=y) for x, y in view.outline.tolist()]
    return PolygonStamped(header=header(time, ""), polygon=Polygon(points=corners))


def from_detections(message: Detections, details: DetailedDetections | None = None) -> Scan:
    """The scan. Raises InputError for arrays of the wrong length, and for impossible values."""
    return scan_of(message.sensor, from_stamp(message.header.stamp), message, details)


def from_sensor_topic(
    sensor: str, world: str, message: Detections, details: DetailedDetections | None
) -> Scan:
    """The scan that came on this sensor's topic. Raises InputError if it is in another frame."""
    frame = message.header.frame_id.lstrip("/")
    if frame not in ("", world.lstrip("/")):
        raise InputError(f'detections of {sensor} are in the frame "{frame}", not "{world}"')
    message.sensor = sensor  # the topic says whose they are
    return from_detections(message, details)


def to_ground_truth(truth: Truth, frame: str) -> GroundTruth:
    message = GroundTruth(header=header(truth.time, frame), ids=list(truth.ids))
    message.positions = flat("d", truth.positions)
    return message


def from_ground_truth(message: GroundTruth) -> Truth:
    positions = as_rows(message.positions, 2, "positions")
    return Truth(from_stamp(message.header.stamp), tuple(message.ids), positions)


def flat(typecode: str, values: NDArray) -> array:
    """The values as an array.array, which rclpy copies as one block and not one by one."""
    return array(typecode, values.astype(typecode, copy=False).tobytes())
