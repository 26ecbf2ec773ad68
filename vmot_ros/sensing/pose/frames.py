"""Poses over time, and the tree of frames that /tf describes."""

import math
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from vmot_ros.errors import InputError, VmotError
from vmot_ros.sensing.geometry import Motion, interpolate, invert, matrix_of, motion_of
from vmot_ros.sensing.readers.messages import RESTART_JUMP, frame_name, stamp_of
from vmot_ros.types import STAMP_TOLERANCE, FloatArray

BUFFER_TIME = 30.0  # s for which a pose is kept
EDGE_TOLERANCE = 1e-3  # s beyond the first or the last pose, as when a driver stamps both in turn
MAX_BUFFERED = 30_000  # poses of one frame


class Unavailable(VmotError):
    """What a scan needs has not come. It may still."""


class PoseBuffer:
    """The recent poses of one frame. `source` names them in messages to the user.

    Each pose has its own parent frame, as in tf2.
    """

    def __init__(self, source: str) -> None:
        self.source = source
        self._times: list[float] = []
        self._poses: list[tuple[Motion, str]] = []  # each with its parent
        self._restart: tuple[float, tuple[Motion, str]] | None = None  # from long before the others

    @property
    def newest(self) -> float:
        return self._times[-1] if self._times else math.nan

    def add(self, time: float, motion: Motion, parent: str = "") -> None:
        """Keep the pose of one time.

        One odd stamp is passed over. Two in a row from long ago start the history again.
        """
        times, poses, pose = self._times, self._poses, (motion, parent)
        restart, self._restart = self._restart, None
        if len(times) > 1 and times[-2] <= time < times[-1] - RESTART_JUMP:
            del times[-1], poses[-1]
        elif times and time < times[-1] - RESTART_JUMP:
            if restart is None or time <= restart[0]:
                self._restart = time, pose
                return
            times[:], poses[:] = [restart[0]], [restart[1]]
        before = min(time, times[-1]) if times else time  # a stamp far ahead must not age the rest
        index = bisect_left(times, time)
        end = index + (index < len(times) and times[index] == time)
        times[index:end], poses[index:end] = [time], [pose]
        # One older pose stays, so that a long gap can still be bridged.
        old = max(bisect_left(times, before - BUFFER_TIME) - 1, len(times) - MAX_BUFFERED, 0)
        del times[:old], poses[:old]

    def parent_at(self, time: float) -> str:
        """That of the last pose up to that time, or else of the first."""
        return self._poses[max(bisect_right(self._times, time + STAMP_TOLERANCE) - 1, 0)][1]

    def at(self, time: float) -> FloatArray:
        """The (4, 4) pose at that time: interpolated, and never extrapolated."""
        times = self._times
        if not times:
            raise Unavailable(f"no pose has come from {self.source}")
        if times[0] - EDGE_TOLERANCE < time < times[-1] + EDGE_TOLERANCE:
            time = min(max(time, times[0]), times[-1])
        index = bisect_left(times, time - STAMP_TOLERANCE)
        if index == len(times):
            raise Unavailable(
                f"the newest pose from {self.source} is {time - times[-1]:.3f} s older than "
                "the scan; check the clocks, or raise pose_wait"
            )
        if times[index] <= time + STAMP_TOLERANCE:
            return matrix_of(self._poses[index][0])
        if index == 0:
            raise Unavailable(
                f"the oldest pose from {self.source} is {times[0] - time:.3f} s newer than the scan"
            )
        (before, parent), (after, next_parent) = self._poses[index - 1 : index + 1]
        if parent != next_parent:  # nothing lies between poses in two frames, so the older holds
            return matrix_of(before)
        share = (time - times[index - 1]) / (times[index] - times[index - 1])
        return matrix_of(interpolate(before, after, share))


class FrameTree:
    """Looks transforms up as tf2 does. It needs no ROS, so a bag gives what the live topics do."""

    def __init__(self) -> None:
        self.parents: dict[str, str] = {}  # by child: the newest
        self._links: dict[str, PoseBuffer | FloatArray] = {}  # by child; an array is static

    def add(self, stamped: Any, *, static: bool) -> None:
        """Take one geometry_msgs/TransformStamped."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        source = f'the transform "{parent}" to "{child}"'
        if not parent or not child or parent == child:
            raise InputError(f"{source} does not name two frames")
        try:
            motion = motion_of(stamped.transform.translation, stamped.transform.rotation)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        link = self._links.get(child)
        if static:
            link = matrix_of(motion)
        else:
            if not isinstance(link, PoseBuffer):
                link = PoseBuffer(source)
            link.add(stamp_of(stamped), motion, parent)
            if (newest := link.parent_at(math.inf)) == parent:
                link.source = source
            parent = newest
        self.parents[child], self._links[child] = parent, link

    def lookup(self, target: str, source: str, time: float) -> FloatArray:
        """The motion that takes points in `source` to `target`."""
        up, down = self.ancestry(source, time), self.ancestry(target, time)
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            raise Unavailable(self._why_apart(target, source))
        to_common = self._along(up[: up.index(common)], time)
        if common == target:
            return to_common
        return invert(self._along(down[: down.index(common)], time)) @ to_common

    def knows(self, frame: str) -> bool:
        return frame in self.parents or frame in self.parents.values()

    def moves(self, frame: str) -> bool:
        """Whether its transform from its parent is other than static."""
        return isinstance(self._links.get(frame), PoseBuffer)

    def connects(self, one: str, other: str) -> bool:
        return self.ancestry(one)[-1] == self.ancestry(other)[-1]

    def odometry_frame(self, world: str, frame: str, time: float | None = None) -> str:
        """The frame between the two that never jumps, by REP 105's name; or else `world`."""
        above_world = self.ancestry(world, time)
        between = [name for name in self.ancestry(frame, time)[1:] if name not in above_world]
        # From the top, since a frame on the robot may be named after its odometer.
        return next((name for name in between[::-1] if "odom" in name.rpartition("/")[2]), world)

    def ancestry(self, frame: str, time: float | None = None) -> list[str]:
        """From the frame up to the root: at that time, or else by the newest transforms."""
        chain = [frame]
        while (parent := self.parents.get(chain[-1])) is not None:
            if time is not None and isinstance(link := self._links[chain[-1]], PoseBuffer):
                parent = link.parent_at(time)
            if parent in chain:
                raise Unavailable(f'the tf tree has a loop through "{parent}"')
            chain.append(parent)
        return chain

    def _along(self, children: list[str], time: float) -> FloatArray:
        matrix = np.eye(4)
        for child in children:
            link = self._links[child]
            matrix = (link.at(time) if isinstance(link, PoseBuffer) else link) @ matrix
        return matrix

    def _why_apart(self, target: str, source: str) -> str:
        known = sorted({*self.parents, *self.parents.values()})
        for frame in (source, target):
            if frame not in known:
                listed = ", ".join(known[:20]) + (", …" if len(known) > 20 else "")
                return f'the frame "{frame}" is unknown to tf, which has {listed or "no frames"}'
        return f'tf does not connect the frames "{source}" and "{target}"'
