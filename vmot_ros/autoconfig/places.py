"""Where the surveyed sensors are: by tf, by a pose topic, or standing in a frame of their own."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vmot_ros.autoconfig.cameras import calibration_of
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
from vmot_ros.sensing.pose.naming import MAP, is_fixed_frame
from vmot_ros.types import FloatArray

Keys = dict[str, tuple[Any, str]]  # of a scenario: each value with its comment

_OWN_POSE_WORDS = {"odom", "odometry", "ego", "robot", "base", "amcl", "slam", "current", "ekf"}
_OTHER_POSE_WORDS = {"goal", "initialpose", "initial", "target", "waypoint", "setpoint", "person"}
_OPTICAL = [0, 0, 0, -1.5708, 0, -1.5708]  # REP 103: it looks along z, and its y points down


@dataclass(frozen=True, eq=False)
class Place:
    """How a surveyed sensor is placed in the world."""

    world: str  # the frame in which the sensor's pose is known
    owner: str  # the topic that defines that frame; empty if messages only name it
    keys: Keys = field(default_factory=dict)  # of `input`, with comments
    to_world: FloatArray = field(default_factory=lambda: np.eye(4))  # at the last that was seen
    poses: tuple[Timing, ...] = ()  # the streams that move it; none if it stands still
    frames: frozenset[str] = frozenset()  # besides the world, those that tf can reach

    @property
    def is_posed(self) -> bool:
        """Whether its poses would show it if the sensor moved. A mounting alone does not."""
        return "pose_topic" in self.keys or (bool(self.poses) and is_fixed_frame(self.world))

    def is_on_tree_of(self, other: "Place") -> bool:
        """Whether tf connects the two."""
        return self.owner == other.owner and not self.frames.isdisjoint(other.frames)


def place_of(sensor: SensorSample, survey: Survey) -> Place:
    frame, tree = _on_tree(sensor, survey)
    if sensor.is_camera and not (frame and tree):  # its calibration may name a better frame
        calibrated = replace(sensor, frames={calibration_of(sensor, survey).frame: sensor.timing})
        if (found := _on_tree(calibrated, survey))[1] or not frame:
            frame, tree = found
            sensor = sensor if sensor.frame else calibrated
    chain = tree.chain(frame) if tree else [frame]
    is_grounded = is_fixed_frame(chain[-1]) or any(tree and name in tree.moving for name in chain)
    pose = _own_pose(sensor, survey)
    if pose and not is_grounded:
        return _by_topic(frame, pose, tree, _owner(pose, survey))
    if pose and pose.frame == frame and not (tree or sensor.has_objects):  # a registered cloud
        keys: Keys = {"pose_topic": (pose.topic, "taken to be the sensor's own")}
        return Place(frame, _owner(pose, survey), keys, poses=(pose.timing,))
    if tree:
        place = _by_tf(frame, tree)
        if frame != sensor.frame:
            place.keys["frame"] = (frame, f'its messages say "{sensor.frame}"')
        return place
    if "optical" in frame or sensor.is_camera:
        note = "; give its height as z, and its tilt" if sensor.is_camera else ""
        keys = {"mount": (_OPTICAL, f"a level camera that looks along x{note}")}
        return Place(Scenario.frame, sensor.topic, keys, from_euler(_OPTICAL))
    if not frame or frame.split() != [frame]:
        return Place(Scenario.frame, sensor.topic)
    above = (each.topic for each in survey.trees.values() if each.latest.knows(frame))
    unowned = "" if MAP in words_of(frame) else sensor.topic
    return Place(frame, max(above, key=partial(kinship, sensor.topic), default=unowned))


def _on_tree(sensor: SensorSample, survey: Survey) -> tuple[str, TreeSample | None]:
    """The sensor's tf frame, and the nearest tree that places it.

    A driver in a namespace often leaves out the prefix that its frame has in tf.
    """
    spaces = sensor.topic.split("/")[1:-1] if len(sensor.frames) == 1 and sensor.frame else []
    names = ["/".join([*spaces[:count], sensor.frame]) for count in range(len(spaces) + 1)]
    found = [
        (name, tree)
        for name in names
        for tree in survey.trees.values()
        if len(tree.chain(name)) > 1 or (name != sensor.frame and tree.latest.knows(name))
    ]

    def rank(each: tuple[str, TreeSample]) -> tuple[tuple[int, int], bool]:
        name, tree = each
        return kinship(sensor.topic, tree.topic), is_fixed_frame(tree.chain(name)[-1])

    return max(found, key=rank, default=(sensor.frame, None))


def by_scans(sensor: SensorSample, place: Place, is_alone: bool) -> Place:
    """The place of a sensor that moves with no pose. One that `is_alone` gets a frame for that."""
    keys: Keys = {"odometry": ("scans", "its scans move, and no pose explains that")}
    if not is_alone:
        return replace(place, owner=sensor.topic, keys=place.keys | keys)
    if not np.allclose(place.to_world, np.eye(4)):
        keys["mount"] = (_as_mount(place.to_world), f'its pose in "{place.world}"')
    return Place("odom", sensor.topic, keys, place.to_world)


def map_for(sensor: SensorSample, place: Place, survey: Survey) -> str | None:
    """The topic of a map on which the sensor has a place. A costmap holds the targets too."""
    frames = {place.world, *place.frames} if place.keys.keys() & {"tf", "pose_topic"} else set()
    topics = [
        topic
        for topic, frame in survey.maps.items()
        if frame in frames and "map" in words_of(topic) and "costmap" not in words_of(topic)
    ]
    return max(topics, key=lambda each: (kinship(sensor.topic, each), -len(each)), default=None)


def _owner(pose: PoseSample, survey: Survey) -> str:
    """A pose topic is in the frame of the tf tree in its own namespace, if that has the frame."""
    space = pose.topic.rpartition("/")[0]
    tree = survey.trees.get(f"{space}/tf")
    return tree.topic if tree and tree.latest.knows(pose.frame) else pose.topic


def _by_tf(frame: str, tree: TreeSample) -> Place:
    chain = tree.chain(frame)
    world = MAP if MAP in chain[1:] else chain[-1]
    between = chain[: chain.index(world)]
    keys: Keys = {"tf": (True, " > ".join([world, *between[::-1]]))}
    if tree.topic != "/tf":
        keys["tf_topic"] = (tree.topic, "")
    poses = tuple(tree.moving[name] for name in between if name in tree.moving)
    to_world = tree.latest.lookup(world, frame, 0.0)
    return Place(world, tree.topic, keys, to_world, poses, frozenset(chain))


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


def _by_topic(frame: str, pose: PoseSample, tree: TreeSample | None, owner: str) -> Place:
    world = pose.frame or Scenario.frame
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
    return Place(world, owner, keys, pose.latest @ mount, (pose.timing,))


def _as_mount(matrix: FloatArray) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # straight up or down, any split of roll and yaw is right
        angles = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")
    return [round(value, 4) + 0.0 for value in [*matrix[:3, 3].tolist(), *angles.tolist()]]


def pose_gap(place: Place) -> float:
    """Seconds between the poses of the slowest stream that places a sensor."""
    return max((each.interval for each in place.poses if math.isfinite(each.interval)), default=0.0)
