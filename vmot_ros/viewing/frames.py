"""Where the sensors are shown, and the names of their tf frames."""

from collections.abc import Mapping

import numpy as np

from vmot_ros.scenario.description import Scenario
from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.types import Correction, FloatArray, Pose, Scan, rotation

FRAME_PREFIX = "vmot"  # keeps them apart from the frames of a robot's own tree


def sensor_frame(sensor: str, namespace: str = "") -> str:
    """`namespace` is that of the whole network, such as "/site", or empty."""
    return f"{FRAME_PREFIX}{namespace}/{sensor}"


def has_other_frame(model: SensorModel) -> bool:
    """Whether the sensor's poses and points come in another frame than that of its tracks."""
    return model.origin is not None and not model.own_frame


def is_placed(model: SensorModel, correction: Correction | None) -> bool:
    """Whether it is known where in the world the sensor's frame lies."""
    return correction is not None or model.origin != UNKNOWN


def placed_pose(model: SensorModel, reported: Pose, correction: Correction | None = None) -> Pose:
    """A reported pose in the world frame; as it is, if the sensor is not placed."""
    if (move := correction or _by_origin(model)) is None:
        return reported
    # The sensor may have driven on since the correction, along a way that turns with its frame.
    way = np.subtract(reported[:2], move.reported[:2])
    x, y = (rotation(move.offset.yaw) @ way + move.pose[:2]).tolist()
    return Pose(x, y, reported.yaw + move.offset.yaw)


def placed_scan(model: SensorModel, scan: Scan, correction: Correction | None = None) -> Scan:
    """A scan in the world frame; as it is, if the sensor is not placed."""
    move = correction or _by_origin(model)
    return move.applied_to(scan) if move else scan


def placed_points(
    model: SensorModel, points: FloatArray, correction: Correction | None = None
) -> FloatArray:
    """The same of (n, 3) points."""
    if (move := correction or _by_origin(model)) is None:
        return points
    places = (points[:, :2] - move.reported[:2]) @ rotation(move.offset.yaw).T + move.pose[:2]
    return np.column_stack([places, points[:, 2]])


def sensor_poses(
    scenario: Scenario, reported: Mapping[str, Pose], corrections: Mapping[str, Correction]
) -> dict[str, Pose]:
    """Each placed sensor's reported pose, or else the scenario's, in the world frame."""
    poses = {}
    for name, model in scenario.sensors.items():
        if is_placed(model, correction := corrections.get(name)):
            last = correction.reported if correction else model.pose
            poses[name] = placed_pose(model, reported.get(name, last), correction)
    return poses


def _by_origin(model: SensorModel) -> Correction | None:
    """The correction that a given origin alone amounts to."""
    if not isinstance(model.origin, Pose):
        return None
    offset = np.subtract(_moved(model.pose, model.origin), model.pose)
    return Correction(0.0, model.pose, Pose(*offset.tolist()), np.zeros((3, 3)))


def _moved(pose: Pose, origin: Pose) -> Pose:
    x, y = (rotation(origin.yaw) @ pose[:2] + origin[:2]).tolist()
    return Pose(x, y, pose.yaw + origin.yaw)
