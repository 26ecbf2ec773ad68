"""Sensor messages as arrays. Only attributes are read, so rclpy's and rosbags' objects both do."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmot_ros.errors import InputError
from vmot_ros.sensing.readers.image_boxes import read_image_boxes
from vmot_ros.sensing.readers.objects import read_boxes, read_pose_array
from vmot_ros.sensing.readers.reading import Reading, Sweep
from vmot_ros.sensing.settings import (
    BOXES,
    IMAGE_BOXES,
    LASER_SCAN,
    LIVOX,
    POINT_CLOUD,
    POSE_ARRAY,
    RADAR_SCAN,
)
from vmot_ros.types import FloatArray

RESTART_JUMP = 1.0  # s; stamps that go back by more have started again, as in a looping bag

# By sensor_msgs/PointField's datatype.
_FIELD_FORMATS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}

# A point's time: Velodyne's; Ouster's; Hesai's, RoboSense's and Livox's; older Livox drivers';
# Nebula's.
_TIME_FIELDS = ("time", "t", "timestamp", "offset_time", "time_stamp")
_LIVOX_FIELDS = attrgetter("x", "y", "z", "offset_time")
_NANOSECOND_SPAN = 1e3  # times that lie farther apart within one cloud are not in seconds
_EPOCH_TIME = 10.0  # s; a later time counts from the clock's start, and not from the stamp
PLANE_THICKNESS = 1e-3  # m, the thickness of a cloud that is one scanner's plane


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / 1e9)


def frame_name(name: str) -> str:
    """A frame's name without ROS 1's leading slash, which tf2 forbids."""
    return name.strip().lstrip("/")


def read_laser_scan(message: Any) -> Reading:
    ranges = np.asarray(message.ranges, dtype=np.float64)
    if not (math.isfinite(message.angle_min) and math.isfinite(message.angle_increment)):
        raise InputError("angle_min or angle_increment is not a number")
    if message.angle_increment == 0 and len(ranges) > 1:
        raise InputError("angle_increment is zero")
    # Many drivers and simulators say "no return" with range_max itself; others leave it unset.
    farthest = message.range_max if message.range_max > 0 else np.inf
    beams = ((ranges > 0) & ~(ranges < message.range_min) & (ranges < farthest)).nonzero()[0]
    # REP 117: NaN is a failed beam and -Inf a blocked one. Neither says that space is empty.
    empty = (ranges >= farthest).nonzero()[0]
    directions = _beam_directions(message.angle_min, message.angle_increment, len(ranges))
    sweep, step = None, float(message.time_increment)
    if step != 0 and len(ranges) > 1:
        delays = step * np.arange(len(ranges), dtype=np.float64)
        last = float(delays[-1])
        sweep = Sweep(min(last, 0.0), max(last, 0.0), delays[beams], delays[empty])
    return Reading(
        ranges[beams] * directions.take(beams, 1),
        polar=True,
        reach=farthest,
        planar=True,
        empty_beams=directions.take(empty, 1),
        blocked_beams=directions.compress(ranges == -np.inf, 1),
        sweep=sweep,
    )


@lru_cache(maxsize=8)
def _beam_directions(first: float, step: float, count: int) -> FloatArray:
    """(3, count) unit vectors. Most scanners have the same in every scan."""
    angles = first + step * np.arange(count)
    return np.array([np.cos(angles), np.sin(angles), np.zeros(count)])


def read_point_cloud(message: Any, doppler_field: str | None = None) -> Reading:
    height, width, step = message.height, message.width, message.point_step
    if height * width == 0:
        return Reading(np.empty((3, 0)), planar=True)
    # With one row the row step means nothing, and drivers often leave it wrong.
    row_step = message.row_step if height > 1 and message.row_step else width * step
    if row_step < width * step:
        raise InputError(f"row_step is {row_step}, too little for {width} points of {step} bytes")
    data = np.frombuffer(message.data, dtype=np.uint8)
    if len(data) < (needed := (height - 1) * row_step + width * step):
        raise InputError(f"{height} × {width} points need {needed} bytes, but data has {len(data)}")

    fields = {field.name.lower(): field for field in message.fields}
    if "x" not in fields or "y" not in fields:
        raise InputError(f"the cloud needs the fields x and y, but has {sorted(fields)}")

    def column(name: str) -> NDArray[Any]:
        field = fields[name]
        if field.datatype not in _FIELD_FORMATS:
            raise InputError(f"the field {name} has the unknown datatype {field.datatype}")
        dtype = np.dtype((">" if message.is_bigendian else "<") + _FIELD_FORMATS[field.datatype])
        if field.offset + dtype.itemsize > step:
            raise InputError(f"the field {name} at byte {field.offset} overruns point_step {step}")
        return np.ndarray((height, width), dtype, data.data, field.offset, (row_step, step))

    columns = {axis: column(name) for axis, name in enumerate("xyz") if name in fields}
    points = np.zeros((3, height * width))
    for axis, values in columns.items():
        points[axis].reshape(height, width)[:] = values
    sweep = None
    if timed := [name for name in _TIME_FIELDS if name in fields]:
        with suppress(InputError):  # the points are of use without their times
            sweep = _cloud_sweep(column(timed[0]), points, stamp_of(message))
    planar = not np.fmax.reduce(points[2]) - np.fmin.reduce(points[2]) > PLANE_THICKNESS
    if doppler_field is None:
        return Reading(points, planar=planar, sweep=sweep)
    if doppler_field.lower() not in fields:
        listed = ", ".join(field.name for field in message.fields)
        raise InputError(f'doppler_field is "{doppler_field}", but the cloud has {listed}')
    dopplers = column(doppler_field.lower()).astype(np.float64).ravel()
    return Reading(points, planar=planar, sweep=sweep, dopplers=dopplers)


def _cloud_sweep(times: NDArray[Any], points: FloatArray, stamp: float) -> Sweep | None:
    """When a cloud's points were measured, from its field of times.

    Drivers count in seconds or nanoseconds, from the stamp or on the stamp's own clock.
    """
    delays = times.astype(np.float64).ravel()
    # A beam with no return may have any time.
    valid = np.isfinite(delays) & np.isfinite(points[0]) & (points[0] != 0)
    counted = delays if valid.all() else delays[valid]
    if not len(counted) or (start := counted.min()) == (end := counted.max()):
        return None
    unit = 1e-9 if times.dtype.kind != "f" or end - start > _NANOSECOND_SPAN else 1.0
    zero = stamp if start * unit > min(_EPOCH_TIME, stamp / 2) > 0 else 0.0
    delays = np.fmin(np.fmax(delays, start), end) * unit - zero
    return Sweep(float(start * unit - zero), float(end * unit - zero), delays, np.empty(0))


def read_livox(message: Any) -> Reading:
    """The points of a Livox CustomMsg.

    A point's time counts from `timebase`, which the drivers also put in the stamp.
    """
    count = len(message.points)
    values = chain.from_iterable(map(_LIVOX_FIELDS, message.points))
    table = np.fromiter(values, np.float64, 4 * count).reshape(count, 4).T
    points = np.ascontiguousarray(table[:3])
    return Reading(
        points, planar=not count, sweep=_cloud_sweep(table[3].astype(np.int64), points, 0.0)
    )


def read_radar_scan(message: Any) -> Reading:
    """The returns of a radar_msgs/RadarScan.

    radar_msgs gives Doppler speeds no sign. Autoware takes them as positive away, as here.
    """
    rows = [(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in message.returns]
    table = np.array(rows, dtype=np.float64).reshape(-1, 4)
    valid = np.isfinite(table[:, :3]).all(axis=1) & (table[:, 0] > 0)
    ranges, azimuths, elevations, dopplers = table[valid].T
    level = ranges * np.cos(elevations)
    points = [level * np.cos(azimuths), level * np.sin(azimuths), ranges * np.sin(elevations)]
    # A driver with no speeds leaves the field zero.
    return Reading(np.array(points), polar=True, dopplers=dopplers if dopplers.any() else None)


READERS: dict[str, Callable[[Any], Reading]] = {
    LASER_SCAN: read_laser_scan,
    POINT_CLOUD: read_point_cloud,
    RADAR_SCAN: read_radar_scan,
    POSE_ARRAY: read_pose_array,
    BOXES: read_boxes,
    IMAGE_BOXES: read_image_boxes,
    **dict.fromkeys(LIVOX, read_livox),
}


def read(type_name: str, message: Any, doppler_field: str | None, *, logit_scores: bool) -> Reading:
    """A message of any of the input types."""
    if type_name == POINT_CLOUD:
        return read_point_cloud(message, doppler_field)
    if type_name == BOXES:
        return read_boxes(message, logit_scores=logit_scores)
    if type_name == IMAGE_BOXES:
        return read_image_boxes(message, logit_scores=logit_scores)
    return READERS[type_name](message)
