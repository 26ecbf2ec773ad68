"""Tracks and pose corrections, to and from their messages."""

from dataclasses import replace

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.scan_messages import as_rows
from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.msg import DetailedTracks, PoseCorrection, Track, TrackArray
from vmot_ros.nodes.conversion.scans import flat, from_stamp, header
from vmot_ros.numerics.linalg import pack, unpack
from vmot_ros.types import BOX_FIELDS, Correction, Estimate, Pose, class_defect


def to_track_array(estimate: Estimate, frame: str) -> TrackArray:
    message = TrackArray(header=header(estimate.time, frame), node=estimate.node)
    rows = zip(
        estimate.ids.tolist(),
        estimate.means.tolist(),
        estimate.covariances.reshape(-1, 16),
        estimate.existence.tolist(),
        pack(estimate.extents),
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
        unpack(np.array([t.extent for t in tracks]).reshape(-1, 3)),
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
    plain = from_track_array(message.tracks)
    boxes = as_rows(message.boxes, len(BOX_FIELDS), "boxes")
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
