"""The package's own messages, to and from its arrays."""

from array import array
from dataclasses import replace

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import NDArray
from std_msgs.msg import Header

from vmot_ros.core.catalogue import Description
from vmot_ros.core.types import (
    BOX_FIELDS,
    Correction,
    Estimate,
    FloatArray,
    Pose,
    Scan,
    class_defect,
)
from vmot_ros.errors import InputError
from vmot_ros.io.stamps import split_time
from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.msg import (
    DetailedDetections,
    DetailedTracks,
    Detections,
    GroundTruth,
    OmegaStatistics,
    PoseCorrection,
    Track,
    TrackArray,
    TrackDescriptions,
)
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.rounds.message import Message
from vmot_ros.scenario import Truth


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
        message.covariances = flat("d", _triangles(scan.covariances))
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


def from_detections(message: Detections, details: DetailedDetections | None = None) -> Scan:
    """The scan. Raises InputError for arrays of the wrong length, and for impossible values."""
    pose = Pose(message.sensor_x, message.sensor_y, message.sensor_yaw)
    covariances = _rows(message.covariances, 3, "covariances")
    return Scan(
        message.sensor,
        from_stamp(message.header.stamp),
        _rows(message.points, 2, "points"),
        _matrices(covariances) if len(covariances) else None,
        np.frombuffer(message.scores) if message.scores else None,
        pose if message.has_pose else None,
        np.frombuffer(details.dopplers) if details and details.dopplers else None,
        np.array(details.classes) if details and details.classes else None,
        _rows(details.boxes, len(BOX_FIELDS), "boxes") if details and details.boxes else None,
    )


def from_sensor_topic(
    sensor: str, world: str, message: Detections, details: DetailedDetections | None
) -> Scan:
    """The scan that came on this sensor's topic. Raises InputError if it is in another frame."""
    frame = message.header.frame_id.lstrip("/")
    if frame not in ("", world.lstrip("/")):
        raise InputError(f'detections of {sensor} are in the frame "{frame}", not "{world}"')
    message.sensor = sensor  # the topic says whose they are
    return from_detections(message, details)


def to_track_descriptions(message: DescriptionMessage) -> TrackDescriptions:
    entries = message.entries.values()
    return TrackDescriptions(
        scan=message.scan,
        sender=message.sender,
        ids=array("q", message.entries),
        scans=array("q", [entry.scan for entry in entries]),
        boxes=array("f", [value for entry in entries for value in entry.box]),
        votes=array("B", [entry.votes for entry in entries]),
        classes=[entry.name for entry in entries],
    )


def from_track_descriptions(wire: TrackDescriptions) -> DescriptionMessage:
    """The message. Raises InputError for arrays of the wrong length; the Agent judges the rest."""
    boxes = _rows(array("d", wire.boxes), len(BOX_FIELDS), "boxes").tolist()
    columns = wire.scans, wire.classes, wire.votes, list(map(tuple, boxes))
    if any(len(column) != len(wire.ids) for column in columns):
        raise InputError(f"its descriptions have arrays that do not match {len(wire.ids)} ids")
    entries = dict(zip(wire.ids, map(Description, *columns), strict=True))
    return DescriptionMessage(wire.sender, wire.scan, entries)


def to_omega(message: Message, wire: OmegaStatistics | None = None) -> OmegaStatistics:
    """The ROS form of a message. A caller may reuse `wire`, to spare making one each round."""
    if wire is None:
        wire = OmegaStatistics()
    period, wire.fusion, wire.iterations, wire.rounds, wire.known_targets = message.protocol
    wire.period = float(period)
    wire.sender = message.sender
    wire.scan = int(message.scan)
    wire.round = int(message.round)
    wire.clock = float(message.clock)
    wire.degree = int(message.degree)
    wire.wants_states = bool(message.wants_states)
    wire.members = flat("I", message.members)
    wire.ids = flat("q", message.ids)
    wire.width = int(message.width)
    wire.values = flat("d", message.values)
    wire.weight = float(message.weight)
    wire.confirmed = flat("B", message.confirmed)
    wire.state_ids = flat("q", message.state_ids)
    wire.state_width = int(message.state_width)
    wire.states = flat("d", message.states)
    wire.deleted = flat("q", message.deleted)
    return wire


def to_track_array(estimate: Estimate, frame: str) -> TrackArray:
    message = TrackArray(header=header(estimate.time, frame), node=estimate.node)
    rows = zip(
        estimate.ids.tolist(),
        estimate.means.tolist(),
        estimate.covariances.reshape(-1, 16),
        estimate.existence.tolist(),
        _triangles(estimate.extents),
        strict=True,
    )
    for track_id, mean, covariance, existence, extent in rows:
        track = Track(id=track_id, existence=existence)
        track.position.x, track.position.y, track.velocity.x, track.velocity.y = mean
        track.covariance[:], track.extent[:] = covariance, extent
        message.tracks.append(track)
    return message


def from_track_array(message: TrackArray) -> Estimate:
    tracks = message.tracks
    means = [(t.position.x, t.position.y, t.velocity.x, t.velocity.y) for t in tracks]
    return Estimate(
        message.node,
        from_stamp(message.header.stamp),
        np.array([t.id for t in tracks], dtype=np.int64),
        np.array(means).reshape(-1, 4),
        np.array([t.covariance for t in tracks]).reshape(-1, 4, 4),
        np.array([t.existence for t in tracks]),
        _matrices(np.array([t.extent for t in tracks]).reshape(-1, 3)),
    )


def to_detailed_tracks(estimate: Estimate, plain: TrackArray) -> DetailedTracks:
    frame = plain.header.frame_id
    return DetailedTracks(
        tracks=plain,
        boxes=flat("d", estimate.boxes),
        classes=estimate.classes.tolist(),
        corrections=[to_pose_correction(*each, frame) for each in estimate.corrections.items()],
    )


def from_detailed_tracks(message: DetailedTracks) -> Estimate:
    """The estimate. Raises InputError for arrays of the wrong length, and for impossible values."""
    plain, boxes = from_track_array(message.tracks), _rows(message.boxes, len(BOX_FIELDS), "boxes")
    if not len(boxes) == len(message.classes) == len(plain.ids):
        raise InputError(f"its boxes and classes do not match {len(plain.ids)} tracks")
    if cause := next(filter(None, map(class_defect, message.classes)), None):
        raise InputError(cause)
    corrections = {each.sensor: from_pose_correction(each) for each in message.corrections}
    classes = np.array(message.classes, np.str_)
    return replace(plain, corrections=corrections, classes=classes, boxes=boxes)


def from_pose_correction(message: PoseCorrection) -> Correction:
    """The correction. Raises InputError for impossible values."""
    poses, covariance = np.array([message.reported, message.offset]), np.array(message.covariance)
    if not (np.abs(poses).sum(axis=0).max() <= MAX_COORDINATE and np.isfinite(covariance).all()):
        raise InputError(f'the correction of "{message.sensor}" has an impossible number')
    reported, offset = (Pose(*row) for row in poses.tolist())
    return Correction(from_stamp(message.header.stamp), reported, offset, covariance.reshape(3, 3))


def to_pose_correction(sensor: str, correction: Correction, frame: str) -> PoseCorrection:
    message = PoseCorrection(header=header(correction.time, frame), sensor=sensor)
    message.reported[:], message.offset[:] = correction.reported, correction.offset
    message.covariance[:] = correction.covariance.ravel()
    return message


def to_ground_truth(truth: Truth, frame: str) -> GroundTruth:
    message = GroundTruth(header=header(truth.time, frame), ids=list(truth.ids))
    message.positions = flat("d", truth.positions)
    return message


def from_ground_truth(message: GroundTruth) -> Truth:
    positions = _rows(message.positions, 2, "positions")
    return Truth(from_stamp(message.header.stamp), tuple(message.ids), positions)


def flat(typecode: str, values: NDArray) -> array:
    """The values as an array.array, which rclpy copies as one block and not one by one."""
    return array(typecode, values.astype(typecode, copy=False).tobytes())


def _rows(values: array, width: int, field: str) -> FloatArray:
    if len(values) % width:
        raise InputError(f"{field} has {len(values)} numbers, which is no multiple of {width}")
    return np.frombuffer(values).reshape(-1, width)


def _triangles(matrices: FloatArray) -> FloatArray:
    """(n, 2, 2) to (n, 3): xx, xy, yy."""
    return matrices.reshape(-1, 4)[:, [0, 1, 3]]


def _matrices(triangles: FloatArray) -> FloatArray:
    return triangles[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
