"""A scan's points, moved to where the sensor would have seen them at the scan's stamp."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.sensing.geometry import invert
from vmot_ros.sensing.pose.frames import Unavailable
from vmot_ros.sensing.readers.reading import Reading, Sweep
from vmot_ros.types import FloatArray

LONGEST_SWEEP = 0.5  # s from the stamp, within which all of a scan must have been measured
SWEEP_PERIODS = 1.5  # the most that a sweep may last, in the time since the scan before
LEAST_MOTION = 1e-4  # m and rad; a sweep with less motion is left as it is
COVERED_SHARES = (1.0, 0.75, 0.5)  # of a sweep, which the poses may cover; the rest is predicted

MotionAt = Callable[[float], FloatArray]  # from a time to a (4, 4) pose in a frame that is fixed


def is_credible(sweep: Sweep, period: float) -> bool:
    """Whether a sensor whose scans lie `period` seconds apart can have swept like this."""
    near = sweep.start >= -LONGEST_SWEEP and sweep.end <= LONGEST_SWEEP
    return near and sweep.end - sweep.start <= SWEEP_PERIODS * period


def deskew(reading: Reading, time: float, pose_at: MotionAt, *, may_wait: bool) -> Reading:
    """The reading with the sensor's motion during its sweep taken out.

    `pose_at` gives the pose of the reading's frame, and has one for the stamp `time`.

    Raises Unavailable only if `may_wait`, while poses for most of the sweep are still to come.
    """
    sweep = reading.sweep
    if sweep is None:
        return reading
    known = _covered_until(time, sweep, pose_at)
    knots = time + np.linspace(sweep.start, sweep.end, 3)
    to_stamp = invert(pose_at(time))
    try:
        last = time if known is None else known
        motions = [to_stamp @ _continued(pose_at, last, knot) for knot in knots.tolist()]
    except (Unavailable, InputError):  # the poses began a moment ago
        if known is None and may_wait:
            raise Unavailable("the poses do not cover the sweep") from None
        return replace(reading, sweep=None)
    if np.abs(np.array(motions) - np.eye(4)).max() < LEAST_MOTION:
        return reading
    if known is None and may_wait:
        raise Unavailable("the poses do not cover the sweep")

    points = _moved(reading.points, sweep.shares(sweep.delays), motions)
    points[:, ~reading.points.any(axis=0)] = 0.0  # "no return" must not become a point
    if reading.empty_beams is None:
        return replace(reading, points=points)
    for motion in motions:
        motion[:3, 3] = 0.0  # a direction only turns
    empty_beams = _moved(reading.empty_beams, sweep.shares(sweep.empty_delays), motions)
    return replace(reading, points=points, empty_beams=empty_beams)


def _covered_until(time: float, sweep: Sweep, pose_at: MotionAt) -> float | None:
    for share in COVERED_SHARES:
        until = time + sweep.start + share * (sweep.end - sweep.start)
        try:
            pose_at(until)
        except (Unavailable, InputError):
            continue
        return until
    return None


def _continued(pose_at: MotionAt, last: float, time: float) -> FloatArray:
    """The pose at any time. After `last`, the sensor repeats the motion that led up to it."""
    if time <= last:
        return pose_at(time)
    pose = pose_at(last)
    return pose @ invert(pose_at(2 * last - time)) @ pose


def _moved(points: FloatArray, shares: FloatArray, motions: list[FloatArray]) -> FloatArray:
    """(3, n) points on the parabola through the motions at the shares 0, ½ and 1 of the sweep."""
    start, middle, end = motions
    terms = np.array(
        [2 * (start + end) - 4 * middle, 4 * middle - 3 * start - end, start - np.eye(4)]
    )
    # The shifts are small, so single precision serves for them.
    terms, singles = terms[:, :3].astype(np.float32), points.astype(np.float32)
    shifts, shares = np.zeros_like(singles), shares.astype(np.float32)
    for term in terms:
        shifts *= shares
        shifts += np.einsum("ij,jn->in", term[:, :3], singles)
        shifts += term[:, 3:]
    return points + shifts
