"""The cameras of one input, by frame. Mostly there is one, but several may share their topics."""

from typing import Any

from vmot_ros.errors import InputError
from vmot_ros.sensing.camera.camera import Camera, Report
from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.sensing.pose.frames import Unavailable
from vmot_ros.sensing.readers.messages import frame_name
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.timing.intake import MAX_FRAMES


class Cameras:
    """Keeps the last calibration of each frame, and the Camera that places its boxes."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._lenses: dict[str, Lens] = {}
        self._cameras: dict[str, Camera] = {}
        self._defect = ""  # of the last calibration that was refused
        self.frame = ""  # of the last one that was not

    def calibrate(self, info: Any) -> None:
        """Take a sensor_msgs/CameraInfo. Raises InputError if it cannot serve."""
        try:
            lens = Lens.of(info, rectified=self._settings.rectified)
        except InputError as error:
            self._defect = str(error)
            raise
        self.frame = frame_name(info.header.frame_id)
        if self._lenses.get(self.frame) != lens:  # the old one has its tables ready
            self._lenses[self.frame] = lens
            _limit(self._lenses)

    def lens(self, frame: str) -> Lens:
        """That of the boxes in `frame`. Raises Unavailable until it has come."""
        topic = self._settings.camera_info_topic
        if topic is None:
            raise InputError(
                "boxes in pixels need the camera's calibration: name its CameraInfo in the "
                "sensor's input.camera_info_topic"
            )
        if not self._lenses:
            cause = f"is of no use: {self._defect}" if self._defect else "has not come"
            raise Unavailable(f"the camera's calibration on {topic} {cause}")
        if frame and frame not in self._lenses and len(self._lenses) > 1:
            raise Unavailable(f'no calibration of the frame "{frame}" has come on {topic}')
        return self._lenses.get(frame) or self._lenses[self.frame]

    def camera(self, frame: str, report: Report) -> Camera:
        if frame not in self._cameras:
            self._cameras[frame] = Camera(frame, self._settings.max_range, report)
            _limit(self._cameras)
        return self._cameras[frame]


def _limit(by_frame: dict[str, Any]) -> None:
    if len(by_frame) > MAX_FRAMES:
        del by_frame[next(iter(by_frame))]
