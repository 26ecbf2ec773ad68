"""Which calibration goes with a topic of boxes in pixels, and what its camera sees."""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.autoconfig.survey import SensorSample, Survey, kinship, words_of
from vmot_ros.errors import InputError
from vmot_ros.sensing.camera.camera import LOWEST_CAMERA, UNKNOWN_HEIGHT, optical_pose
from vmot_ros.sensing.camera.footprint import footprint
from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.sensing.geometry import to_pose
from vmot_ros.sensing.readers.messages import frame_name
from vmot_ros.types import FloatArray

_RECTIFIED_WORDS = {"rect", "rectified", "undistorted"}
_OTHER_IMAGE_WORDS = {"depth", "infra", "ir", "right"}  # in which detectors seldom look


class CameraTopic(NamedTuple):
    """A topic of CameraInfo."""

    topic: str
    frame: str
    lens: Lens
    rectified: bool


def calibration_of(sensor: SensorSample, survey: Survey) -> CameraTopic:
    """That in the boxes' frame, or else in the nearest namespace. Raises InputError if none."""
    frames = {t: frame_name(info.header.frame_id) for t, info in survey.calibrations.items()}
    if not frames:
        raise InputError("its boxes are in pixels, and no CameraInfo gives the calibration")

    def rank(topic: str) -> tuple[bool, int, bool, tuple[int, int]]:
        is_usual = not (words_of(topic) - words_of(sensor.topic)) & _OTHER_IMAGE_WORDS
        near = kinship(sensor.topic, topic)
        return frames[topic] == sensor.frame != "", near[0], is_usual, near

    topic = max(sorted(frames), key=rank)
    rivals = sorted(each for each in frames if rank(each)[:3] == rank(topic)[:3])
    if not any(rank(topic)[:2]) and (len(rivals) > 1 or _is_taken(frames[topic], sensor, survey)):
        raise InputError(
            "its boxes are in pixels, and neither their frame nor their namespace is that of a "
            f"calibration ({', '.join(rivals)}); name theirs in input.camera_info_topic"
        )
    rectified = bool(words_of(sensor.topic) & _RECTIFIED_WORDS)
    try:
        lens = Lens.of(survey.calibrations[topic], rectified=rectified)
    except InputError as error:
        raise InputError(f"on {topic}, {error}") from None
    return CameraTopic(topic, frames[topic], lens, rectified)


def _is_taken(frame: str, sensor: SensorSample, survey: Survey) -> bool:
    """Whether another topic's boxes are in this frame."""
    others = (each for each in survey.sensors.values() if each.is_camera and each is not sensor)
    return any(each.frame == frame for each in others)


def sector_of(camera: CameraTopic, frame: str, to_world: FloatArray) -> dict[str, float] | None:
    """The keys of a `view` that holds the camera's, for the other nodes to know."""
    pose = optical_pose(to_world, frame)
    height = pose[2, 3] if pose[2, 3] >= LOWEST_CAMERA else UNKNOWN_HEIGHT
    corners = footprint(camera.lens, pose[:3, :3], height, None) @ (1, 1j)
    if not len(corners):
        return None
    view = {"max_range": float(math.ceil(np.abs(corners).max()))}
    half_angle = np.abs(np.angle(corners * np.exp(-1j * to_pose(pose, 2).yaw)))
    # A level camera's corner at its own foot has no direction.
    widest = float(half_angle[np.abs(corners) > 0.01].max(initial=math.pi * (len(corners) < 3)))
    return view | ({"half_angle": math.ceil(100 * widest) / 100} if widest < math.pi / 2 else {})
