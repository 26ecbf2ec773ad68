"""The topics that one sensor's input reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from vmot_ros.sensing.settings import InputSettings

POSE_TYPES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)
MAP_TYPES = ("nav_msgs/msg/OccupancyGrid",)
CAMERA_INFO_TYPES = ("sensor_msgs/msg/CameraInfo",)
TF_TYPES = ("tf2_msgs/msg/TFMessage",)
DETECTIONS = "vmot_ros/msg/Detections"
DETAILED_DETECTIONS = "vmot_ros/msg/DetailedDetections"
VIEW = "geometry_msgs/msg/PolygonStamped"
DETAILED_SUFFIX, VIEW_SUFFIX = "_detailed", "_view"  # on the name of a topic of Detections

Role = Literal["data", "pose", "map", "calibration", "tf", "tf_static"]


@dataclass(frozen=True)
class Source:
    """One topic, and what it is read for."""

    role: Role
    topic: str  # the full name
    types: tuple[str, ...]  # those that it may have

    def wrong_type(self, found: Iterable[str]) -> str:
        wanted = " or ".join(self.types)
        return f"{self.topic} has the type {', '.join(sorted(found))}, not {wanted}"


def sources_of(settings: InputSettings, resolve: Callable[[str], str]) -> list[Source]:
    """The data topic comes first. `resolve` gives a topic's full name."""
    tf_topic = settings.tf_topic if settings.tf else None
    wanted: list[tuple[Role, str | None, tuple[str, ...]]] = [
        ("data", settings.topic, settings.types),
        ("pose", settings.pose_topic, POSE_TYPES),
        ("map", settings.map_topic, MAP_TYPES),
        ("calibration", settings.camera_info_topic, CAMERA_INFO_TYPES),
        ("tf", tf_topic, TF_TYPES),
        ("tf_static", tf_topic and f"{tf_topic}_static", TF_TYPES),
    ]
    return [Source(role, resolve(name), types) for role, name, types in wanted if name]


def in_namespace(sensor: str, topic: str) -> str:
    """The full name of a topic, as ROS resolves it for a node in the namespace /<sensor>."""
    return topic if topic.startswith("/") else f"/{sensor}/{topic}"
