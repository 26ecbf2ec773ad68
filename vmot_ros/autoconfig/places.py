"""Where the surveyed sensors are: by tf, by a pose topic, or standing in a frame of their own."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vmot_ros.autoconfig.survey import (
    PoseSample,
    SensorSample,
    Survey,
    Timing,
    TreeSample,
    kinship,
    words_of,
)
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.geometry import from_euler
from vmot_ros.types import FloatArray

Keys = dict[str, tuple[Any, str]]  # of a scenario: each value with its comment

_SITE_WORDS = {"map", "world", "earth", "utm"}  # in the frames that all robots share
_OWN_POSE_WORDS = {"odom", "odometry", "ego", "robot", "base", "amcl", "slam", "current", "ekf"}
_OTHER_POSE_WORDS = {"goal", "initialpose", "initial", "target", "waypoint", "setpoint", "person"}
_OPTICAL = [0, 0, 0, -1.5708, 0, -1.5708]  # REP 103: it looks along z, and its y points down


@dataclass(frozen=True, eq=False)
class Place:
    """How a surveyed sensor is placed in the world."""

    world: str  # the frame in which the sensor's pose is known
    owner: str  # sensors with one world and one owner are placed relative to each other
    keys: Keys = field(default_factory=dict)  # of `input`, with comments
    to_world: FloatArray = field(default_factory=lambda: np.eye(4))  # at the last that was seen
    poses: tuple[Timing, ...] = ()  # the streams that move it; none if it stands still
    frames: frozenset[str] = frozenset()  # besides the world, those that tf can reach

    @property
    def is_posed(self) -> bool:
        """Whether its poses would show it if the sensor moved. A mounting alone does not."""
        return "pose_topic" in self.keys or (bool(self.poses) and is_fixed_frame(self.world))


def place_of(sensor: SensorSample, survey: Survey) -> Place:
    frame = sensor.frame
    trees = [tree for tree in survey.trees.values() if len(tree.chain(frame)) > 1]
    tree = max(trees, key=lambda each: kinship(sensor.topic, each.topic), default=None)
    chain = tree.chain(frame) if tree else [frame]
    is_grounded = is_fixed_frame(chain[-1]) or any(tree and name in tree.moving for name in chain)
    pose = _own_pose(sensor, survey)
    if pose and not is_grounded:
        return _by_topic(sensor, pose, tree)
    if pose and pose.frame == frame and not (tree or sensor.has_objects):  # a registered cloud
        keys: Keys = {"pose_topic": (pose.topic, "taken to be the sensor's own")}
        return Place(frame, _owner(frame, pose.topic), keys, poses=(pose.timing,))
    if tree:
        return _by_tf(frame, tree)
    if "optical" in frame:
        keys = {"mount": (_OPTICAL, "a level camera that looks along x")}
        return Place(Scenario.frame, sensor.topic, keys, from_euler(_OPTICAL))
    if not frame or frame.split() != [frame]:
        return Place(Scenario.frame, sensor.topic)
    above = (each.topic for each in survey.trees.values() if frame in each.latest.parents.values())
    return Place(frame, _owner(frame, next(above, sensor.topic)))


def by_scans(sensor: SensorSample, place: Place, is_alone: bool) -> Place:
    """The place of a sensor that moves with no pose. One that `is_alone` gets a frame for that."""
    keys: Keys = {"odometry": ("scans", "its scans move, and no pose explains that")}
    if not is_alone:
        return replace(place, owner=sensor.topic, keys=place.keys | keys)
    if not np.allclose(place.to_world, np.eye(4)):
        keys["mount"] = (_as_mount(place.to_world), f'its pose in "{place.world}"')
    return Place("odom", sensor.topic, keys, place.to_world)


def is_fixed_frame(frame: str) -> bool:
    """Whether its name, by REP 105, is that of a frame that does not move with the robot."""
    return bool(words_of(frame.rpartition("/")[2]) & {"odom", *_SITE_WORDS})


def map_for(sensor: SensorSample, place: Place, survey: Survey) -> str | None:
    """The topic of a map on which the sensor has a place. A costmap holds the targets too."""
    frames = {place.world, *place.frames} if place.keys.keys() & {"tf", "pose_topic"} else set()
    topics = [
        topic
        for topic, frame in survey.maps.items()
        if frame in frames and "map" in words_of(topic) and "costmap" not in words_of(topic)
    ]
    return max(topics, key=lambda each: (kinship(sensor.topic, each), -len(each)), default=None)


def _owner(world: str, topic: str) -> str:
    """Whose world it is; empty for the site's. Robots may give their odometry one name."""
    return "" if words_of(world) & _SITE_WORDS else topic


def _by_tf(frame: str, tree: TreeSample) -> Place:
    chain = tree.chain(frame)
    world = "map" if "map" in chain[1:] else chain[-1]
    between = chain[: chain.index(world)]
    keys: Keys = {"tf": (True, " > ".join([world, *between[::-1]]))}
    if tree.topic != "/tf":
        keys["tf_topic"] = (tree.topic, "")
    poses = tuple(tree.moving[name] for name in between if name in tree.moving)
    to_world = tree.latest.lookup(world, frame, 0.0)
    return Place(world, _owner(world, tree.topic), keys, to_world, poses, frozenset(chain))


def _own_pose(sensor: SensorSample, survey: Survey) -> PoseSample | None:
    """The topic that most likely has the pose of the robot, and not that of a goal or a target."""

    def rank(pose: PoseSample) -> tuple[int, bool, bool, tuple[int, int], int]:
        near = kinship(sensor.topic, pose.topic)
        is_named = bool(words_of(pose.topic) & _OWN_POSE_WORDS)
        return near[0], pose.type_name.endswith("Odometry"), is_named, near, -len(pose.topic)

    poses = [
        pose
        for pose in survey.poses.values()
        if not words_of(pose.topic) & _OTHER_POSE_WORDS
        and (any(rank(pose)[1:3]) or pose.topic.endswith("/pose") or len(survey.poses) == 1)
    ]
    return max(poses, key=rank, default=None)


def _by_topic(sensor: SensorSample, pose: PoseSample, tree: TreeSample | None) -> Place:
    world, frame = pose.frame or Scenario.frame, sensor.frame
    mount = np.eye(4)
    comment = "x, y, z, roll, pitch, yaw: not found, so measure it"
    if tree:
        root = tree.chain(frame)[-1]
        body = pose.body if tree.chain(pose.body)[-1] == root else root
        mount, comment = tree.latest.lookup(body, frame, 0.0), f"from tf: {body} > {frame}"
    elif "optical" in frame:
        mount = from_euler(_OPTICAL)
    keys: Keys = {"pose_topic": (pose.topic, "taken to be the robot's own")}
    if tree or pose.body != frame:
        keys["mount"] = (_as_mount(mount), comment)
    return Place(world, _owner(world, pose.topic), keys, pose.latest @ mount, (pose.timing,))


def _as_mount(matrix: FloatArray) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # straight up or down, any split of roll and yaw is right
        angles = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")
    return [round(value, 4) + 0.0 for value in [*matrix[:3, 3].tolist(), *angles.tolist()]]


def pose_gap(place: Place) -> float:
    """Seconds between the poses of the slowest stream that places a sensor."""
    return max((each.interval for each in place.poses if math.isfinite(each.interval)), default=0.0)
