"""The `input:` section of a sensor: which topic it reads, and what it keeps of each message."""

import math
import re
from dataclasses import dataclass
from typing import Literal, get_args

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.tracking.measurement.views import Polygon

LASER_SCAN = "sensor_msgs/msg/LaserScan"
POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
RADAR_SCAN = "radar_msgs/msg/RadarScan"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
BOXES = "vision_msgs/msg/Detection3DArray"
LIVOX = ("livox_ros_driver2/msg/CustomMsg", "livox_ros_driver/msg/CustomMsg")
INPUT_TYPES = (LASER_SCAN, POINT_CLOUD, RADAR_SCAN, POSE_ARRAY, BOXES, *LIVOX)
INPUT_KINDS = ", ".join(dict.fromkeys(full.rpartition("/")[2] for full in INPUT_TYPES))  # for users

Background = Literal["auto", "learned", "map", "none"]
Stamps = Literal["header", "arrival"]
Odometry = Literal["scans"]

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class InputSettings:
    """How one sensor's messages are read.

    The field names are the scenario's keys. A topic with no leading slash lies in /<sensor>.
    """

    topic: str
    type: str | None = None  # of INPUT_TYPES; None: whichever of them the topic has

    # Where the sensor is. With neither `tf` nor `pose_topic`, it stands at the sensor's `pose`.
    tf: bool = False
    tf_topic: str = "/tf"  # static transforms are on this name with _static added
    frame: str | None = None  # the sensor's own tf frame; None: the one that each message names
    pose_topic: str | None = None  # Odometry, PoseStamped or PoseWithCovarianceStamped
    mount: tuple[float, ...] = (0.0,) * 6  # x, y, z (m), roll, pitch, yaw (rad) on that pose
    pose_wait: float = 0.2  # s for which a scan waits for its pose

    min_range: float = 0.0  # m from the sensor
    max_range: float | None = None
    min_height: float | None = None  # m, z in the world frame
    max_height: float | None = None
    thinning: float = 0.1  # m; raw points in one square of this side become one; 0 keeps all
    min_points: int = 1  # raw points that must lie close together for any of them to be kept

    background: Background = "auto"
    map_topic: str | None = None  # OccupancyGrid
    background_margin: float = 0.1  # m; a point this close to the background belongs to it
    background_time: float | None = None  # s after which a target that stands still is background

    doppler_field: str | None = None  # a cloud's field of radial speeds, m/s, positive away
    stamps: Stamps = "header"  # or the time of arrival, which in a bag is that of recording
    pose_hold: float = 0.0  # s for which the last pose serves, where the scans cannot vouch for it
    odometry: Odometry | None = None  # where the sensor's motion comes from, if not from its poses
    mask: tuple[Polygon, ...] = ()  # places in the world frame that are ignored
    heartbeat_topic: str | None = None  # of any type; its messages show that a silent sensor lives

    def __post_init__(self) -> None:
        for key in ("topic", "tf_topic", "pose_topic", "map_topic", "heartbeat_topic"):
            name = getattr(self, key)
            if name is not None and not _TOPIC.fullmatch(name):
                raise InputError(f'{key} "{name}" is not a ROS topic name, such as /scan')
        if self.type is not None:
            object.__setattr__(self, "type", _full_type(self.type))
        if self.stamps not in get_args(Stamps):
            raise InputError(f'stamps "{self.stamps}" is not one of {", ".join(get_args(Stamps))}')
        self._check_pose()
        self._check_limits()
        self._check_background()

    @property
    def types(self) -> tuple[str, ...]:
        """The full names of the types that the topic may have."""
        return tuple(full for full in INPUT_TYPES if full.endswith(self.type or ""))

    def learns(self, has_objects: bool) -> bool:
        """Whether the background is learned, of a detector's objects or of raw points."""
        return self.background == "learned" or (self.background == "auto" and not has_objects)

    def _check_pose(self) -> None:
        if len(self.mount) != 6 or not all(abs(value) <= MAX_COORDINATE for value in self.mount):
            raise InputError("mount must be six numbers: [x, y, z, roll, pitch, yaw]")
        if self.tf and self.pose_topic is not None:
            raise InputError("tf and pose_topic both give the sensor's pose; keep one")
        if not self.pose_hold >= 0:
            raise InputError(f"pose_hold must be 0 or more seconds, not {self.pose_hold}")
        if self.pose_hold and self.pose_topic is None:
            raise InputError("pose_hold needs a pose_topic")
        if self.odometry not in (None, *get_args(Odometry)):
            raise InputError(f'odometry "{self.odometry}" is not scans')
        if self.odometry and self.type in (RADAR_SCAN, POSE_ARRAY, BOXES):
            raise InputError("`odometry: scans` needs a laser scanner, a lidar or a depth camera")
        if self.tf and any(self.mount):
            raise InputError("mount has no effect with tf, whose tree holds the mounting")
        if not self.tf and (self.frame is not None or self.tf_topic != "/tf"):
            raise InputError(f"{'frame' if self.frame else 'tf_topic'} needs `tf: true`")

    def _check_limits(self) -> None:
        for key in ("pose_wait", "min_range", "thinning"):
            if not 0 <= (value := getattr(self, key)) <= MAX_COORDINATE:
                raise InputError(f"{key} must be from 0 to {MAX_COORDINATE:g}, not {value}")
        if self.min_points < 1:
            raise InputError(f"min_points must be 1 or more, not {self.min_points}")
        if 0 < self.thinning < 1e-3:
            raise InputError(f"thinning must be 0 or at least 0.001 m, not {self.thinning}")
        for low, high in (("min_range", "max_range"), ("min_height", "max_height")):
            least, most = getattr(self, low), getattr(self, high)
            if not (-math.inf if least is None else least) < (math.inf if most is None else most):
                raise InputError(f"{low} ({least}) must be less than {high} ({most})")

    def _check_background(self) -> None:
        if self.background not in get_args(Background):
            choices = ", ".join(get_args(Background))
            raise InputError(f'background "{self.background}" is not one of {choices}')
        if self.background == "map" and self.map_topic is None:
            raise InputError("`background: map` needs a map_topic, such as /map")
        if self.background in ("learned", "none") and self.map_topic is not None:
            raise InputError(f"map_topic has no effect with `background: {self.background}`")
        if not 0.01 <= self.background_margin <= 10:
            raise InputError(
                f"background_margin must be from 0.01 to 10 m, not {self.background_margin}"
            )
        if self.background_time is not None and not 0 < self.background_time < math.inf:
            raise InputError(f"background_time must be above zero, not {self.background_time}")


def is_detector(type_name: str) -> bool:
    """Whether messages of this type list objects, and so need not come while there are none."""
    return type_name.endswith("Array")


def _full_type(name: str) -> str:
    if name == "CustomMsg":
        return name  # both of Livox's drivers have one
    for full in INPUT_TYPES:
        if name in (full, full.replace("/msg/", "/"), full.rpartition("/")[2]):
            return full
    raise InputError(f'type "{name}" is not one of {INPUT_KINDS}')
