"""Where a sensor is at a scan's stamp: fixed, from a pose topic, or from tf."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.sensing.geometry import from_euler, from_pose, invert, matrix_of, motion_of, to_pose
from vmot_ros.sensing.pose.frames import FrameTree, PoseBuffer, Unavailable
from vmot_ros.sensing.pose.naming import MAP, is_fixed_frame, unprefixed
from vmot_ros.sensing.preprocessing.deskew import MotionAt
from vmot_ros.sensing.readers.messages import frame_name, stamp_of
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.types import FloatArray, Pose

PoseAt = Callable[[float], Pose]  # from a time in seconds
Origin = Pose | Literal["unknown"] | None  # as a SensorModel's

VELOCITY_TIME = 0.1  # s before a scan, over which the sensor's own velocity is measured
# REP 103: an optical frame has z ahead, x to the right and y down.
OPTICAL = from_euler((0.0, 0.0, 0.0, -math.pi / 2, 0.0, -math.pi / 2))
LEVEL_TOLERANCE = 0.05  # rad, within which an axis of a mount counts as level


def standing(pose: Pose) -> PoseAt:
    return lambda time: pose


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a sensor was at one scan."""

    sensor: FloatArray  # (4, 4), from the sensor's frame to the world's
    message: FloatArray | None  # (4, 4), from the message's frame to the sensor's; None: the same
    pose: Pose  # the sensor on the ground plane
    smooth: FloatArray  # (4, 4), from the sensor's frame to the odometry's, or else the world's

    def moved_to(self, sensor: FloatArray, frame: str, smooth: FloatArray) -> "Placement":
        """The same sensor at another pose."""
        return replace(self, sensor=sensor, smooth=smooth, pose=_ground_pose(sensor, frame))


class Locator:
    """Finds the placement of a sensor at any time, from the poses that it has been given.

    `fixed` serves when the settings name neither tf nor a pose topic. A sensor with an `origin` is
    placed in a frame of its own, which then takes the place of the `world`.
    """

    def __init__(
        self, settings: InputSettings, world: str, fixed: PoseAt, origin: Origin = None
    ) -> None:
        self._settings, self._fixed, self.origin = settings, fixed, origin
        self.world = self._scenario_frame = frame_name(world)
        self._is_patient = True  # until a scan has waited in vain for the rest of the tf tree
        self.tree = FrameTree()
        self._poses = PoseBuffer(str(settings.pose_topic))
        self._pose_frame = self.world
        self._mount = from_euler(settings.mount)
        self._is_optical = _is_optical(self._mount)  # whether mount or poses turn to that frame
        self._pose_stamp: float | None = None  # of the last pose
        self.is_latched = False  # whether the one pose so far may have been sent long ago

    @property
    def newest_pose(self) -> float:
        """The time of the pose topic's last pose; NaN if there is none."""
        return self._poses.newest

    def add_pose(self, message: Any, arrival: float) -> str:
        """Take an Odometry, a PoseStamped or a PoseWithCovarianceStamped, and give its frame."""
        pose, stamp = getattr(message.pose, "pose", message.pose), stamp_of(message)
        motion = motion_of(pose.position, pose.orientation)
        self._poses.add(arrival if stamp == self._pose_stamp == 0 else stamp, motion)
        if self._pose_stamp is None:  # the poses may be those of a camera's optical frame
            self._is_optical |= abs(matrix_of(motion)[2, 1]) > math.sqrt(0.5)
        self.is_latched = self._pose_stamp is None and not hasattr(message, "twist")
        self._pose_stamp = stamp
        self._pose_frame = frame_name(message.header.frame_id) or self.world
        return self._pose_frame

    def follow_tree(self, frame: str, *, polar: bool, may_wait: bool) -> None:
        """Choose the frame in which a message in `frame` is to be placed.

        A tree comes in pieces, so this raises Unavailable while it `may_wait` for one that seems
        to be missing.
        """
        own = frame_name(self._settings.frame or frame)
        if not self._settings.tf:
            return
        if self.origin is not None:
            self.world = self._own_world(own)
        lacks_top = self.world != self._scenario_frame and not is_fixed_frame(self.world)
        if self._is_patient and (lacks_top or (frame and self._meant(frame, polar) != frame)):
            if may_wait:
                raise Unavailable("the tf tree may not be whole yet")
            self._is_patient = not self.tree.knows(own)

    def _own_world(self, own: str) -> str:
        if self.tree.connects(own, self._scenario_frame) or not self.tree.knows(own):
            return self._scenario_frame
        chain = self.tree.ancestry(own)
        return next((name for name in chain if unprefixed(name) == MAP), chain[-1])

    def _meant(self, frame: str, polar: bool) -> str:
        """The tf frame of a message's points: `input.frame`, if the header's is of no use."""
        own = frame_name(self._settings.frame or frame)
        # Points in a map are not the sensor's own, even while tf lacks that map.
        is_registered = not polar and is_fixed_frame(frame) and not is_fixed_frame(own)
        return frame if frame == own or is_registered or self.tree.connects(frame, own) else own

    def place(self, frame: str, time: float, *, polar: bool) -> Placement:
        """The placement of a message in `frame`. Raises Unavailable while the pose is to come."""
        own, message = frame, None
        if self._settings.tf:
            own = frame_name(self._settings.frame or frame)
            if not own:
                raise InputError(
                    "header.frame_id is empty, so tf cannot place it; set it in the driver, or "
                    "name the frame in the sensor's input.frame"
                )
            sensor = smooth = self.tree.lookup(self.world, own, time)
            if (odometry := self.tree.odometry_frame(self.world, own, time)) != self.world:
                smooth = self.tree.lookup(odometry, own, time)
            if self._meant(frame, polar) != own:
                message = self.tree.lookup(own, frame, time)
        else:
            sensor = smooth = self._mounted(frame, time)
            if not polar and frame in (self.world, self._pose_frame):
                message = invert(sensor)
        return Placement(sensor, message, _ground_pose(sensor, own), smooth)

    def motion(self, frame: str, *, polar: bool) -> MotionAt | None:
        """The poses of a message's frame, free of jumps where tf allows. None if it is fixed."""
        if self._settings.tf:
            frame = self._meant(frame, polar)
            own = frame_name(self._settings.frame or frame)
            odometry = self.tree.odometry_frame(self.world, own)
            fixed = frame in (self.world, odometry)
            return None if fixed else partial(self.tree.lookup, odometry, frame)
        is_fixed = not polar and frame in (self.world, self._pose_frame)
        return None if is_fixed else partial(self._mounted, frame)

    def velocity(self, frame: str, time: float, placement: Placement) -> FloatArray:
        """The sensor's, (3,) in m/s along its own axes. NaN if its poses have only just begun."""
        try:
            earlier = self.place(frame, time - VELOCITY_TIME, polar=True).smooth
        except (Unavailable, InputError):
            return np.full(3, np.nan)
        shift = placement.smooth[:3, 3] - earlier[:3, 3]
        return shift @ (placement.smooth[:3, :3] + earlier[:3, :3]) / (2 * VELOCITY_TIME)

    def _mounted(self, frame: str, time: float) -> FloatArray:
        moving = self._settings.pose_topic is not None
        pose = (self._poses.at(time) if moving else from_pose(self._fixed(time))) @ self._mount
        # A scenario whose own frame is the optical one takes the points as they are.
        is_turned = "optical" in frame and frame != self.world and not self._is_optical
        return pose @ OPTICAL if is_turned else pose

    def from_world(self, frame: str, time: float) -> FloatArray:
        """The motion from the world's frame to a map's."""
        own = self.world if self._settings.tf else self._pose_frame
        if self.origin is not None and frame == self._scenario_frame != own:
            if not isinstance(self.origin, Pose):
                raise InputError(
                    f'the map is in the frame "{frame}", and the sensor\'s poses in "{own}", whose '
                    "origin is unknown; give the origin as [x, y, yaw], or remove map_topic"
                )
            return from_pose(self.origin)
        if frame in ("", self.world, self._pose_frame):
            return np.eye(4)
        if not self._settings.tf:
            raise InputError(
                f'the map is in the frame "{frame}", not in "{self.world}"; change the '
                "scenario's frame, or use `tf: true`"
            )
        return self.tree.lookup(frame, self.world, time)


def _ground_pose(sensor: FloatArray, frame: str) -> Pose:
    return to_pose(sensor, 2 if "optical" in frame else 0)


def _is_optical(mount: FloatArray) -> bool:
    """Whether a mount leads to an optical frame, and not to a camera's body.

    However far a camera is pitched, its sideways axis stays level: that is the optical frame's x,
    and the body's y. With both level, z points up for a body, and down for a camera on a ceiling.
    """
    x, y, z = mount[2, :3]
    return bool(z < 0 if max(abs(x), abs(y)) < LEVEL_TOLERANCE else abs(y) > abs(x))
