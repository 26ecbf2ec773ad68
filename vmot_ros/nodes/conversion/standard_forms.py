"""Tracks as the standard messages that other packages take."""

import math
from array import array
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from sensor_msgs.msg import PointCloud2, PointField

from vmot_ros.nodes.conversion.scans import header
from vmot_ros.types import Estimate, FloatArray
from vmot_ros.viewing.footprints import complete_boxes

try:
    from vision_msgs import msg as vision
except ImportError:
    vision = None

UNKNOWN_VARIANCE = 1e6  # of z and of the angles
PATH_HEIGHT = 0.25  # m; Nav2's collision monitor takes points from 0.05 to 0.5 m by default
PATH_FIELDS = ("x", "y", "z", "time")


def to_pose_array(estimate: Estimate, frame: str) -> PoseArray:
    """Each pose faces the way its track moves."""
    poses = [_pose(x, y, math.atan2(vy, vx)) for x, y, vx, vy in estimate.means.tolist()]
    return PoseArray(header=header(estimate.time, frame), poses=poses)


def to_boxes(estimate: Estimate, frame: str) -> Any:
    """A Detection3DArray, with each track's class and its detector's box, or that of its extent."""
    poses = to_pose_array(estimate, frame)
    message = vision.Detection3DArray(header=poses.header)
    for row, (*sides, heading, z) in enumerate(complete_boxes(estimate).tolist()):
        pose = poses.poses[row]
        pose.position.z = z
        covariance = UNKNOWN_VARIANCE * np.eye(6)
        covariance[:2, :2] = estimate.covariances[row, :2, :2]
        result = vision.ObjectHypothesisWithPose()
        result.hypothesis.class_id = str(estimate.classes[row])
        result.hypothesis.score = float(estimate.existence[row])
        result.pose.pose, result.pose.covariance = pose, covariance.ravel()
        box = vision.Detection3D(header=poses.header, id=str(estimate.ids[row]), results=[result])
        box.bbox.center = _pose(pose.position.x, pose.position.y, heading, z)
        box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = sides
        message.detections.append(box)
    return message


def to_path_cloud(paths: FloatArray, time: float, frame: str) -> PointCloud2:
    """A cloud of (n, 3) x, y and seconds ahead. Nav2 needs float32 fields, even if n is 0."""
    rows = np.insert(paths, 2, PATH_HEIGHT, axis=1).astype("<f4")
    fields = [
        PointField(name=name, offset=rows.itemsize * i, datatype=PointField.FLOAT32, count=1)
        for i, name in enumerate(PATH_FIELDS)
    ]
    return PointCloud2(
        header=header(time, frame),
        height=1,
        width=len(rows),
        fields=fields,
        point_step=rows.itemsize * len(fields),
        row_step=rows.nbytes,
        data=array("B", rows.tobytes()),
        is_dense=True,
    )


def _pose(x: float, y: float, yaw: float, z: float = 0.0) -> Pose:
    pose = Pose()
    pose.position.x, pose.position.y, pose.position.z = x, y, z
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return pose
