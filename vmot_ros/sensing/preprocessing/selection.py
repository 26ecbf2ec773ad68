"""From one placed reading to the points that a tracker gets: limits, background, downsampling."""

import math
from dataclasses import replace

import numpy as np

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.doppler import levelled
from vmot_ros.sensing.preprocessing.voxels import downsample_values, has_company, voxel_downsample
from vmot_ros.sensing.readers.objects import upright_boxes
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.types import BoolArray, FloatArray, Scan

_COLUMNS = ("covariances", "scores", "dopplers", "classes", "sizes", "orientations")


def select(reading: Reading, keep: BoolArray) -> Reading:
    columns = {name: getattr(reading, name) for name in _COLUMNS}
    kept = {name: column[keep] for name, column in columns.items() if column is not None}
    return replace(reading, points=reading.points.compress(keep, axis=1), sweep=None, **kept)


def within_limits(reading: Reading, placement: Placement, settings: InputSettings) -> Reading:
    """The valid points within the range and height limits, in the sensor's frame."""
    points = reading.points
    keep = (np.abs(points) <= MAX_COORDINATE).all(axis=0)
    if not reading.objects:
        keep &= points.any(axis=0)  # lidars say "no return" with zeros
    if placement.message is not None:
        points = transform(placement.message, points)
    squares = np.einsum("in,in->n", points, points)
    keep &= squares >= settings.min_range**2
    keep &= squares <= min(settings.max_range or math.inf, MAX_COORDINATE) ** 2
    heights = np.einsum("i,in->n", placement.sensor[2, :3], points) + placement.sensor[2, 3]
    if settings.min_height is not None:
        keep &= heights >= settings.min_height
    if settings.max_height is not None:
        keep &= heights <= settings.max_height
    return select(replace(reading, points=points), keep)


def project(
    sensor: str, time: float, reading: Reading, placement: Placement, settings: InputSettings
) -> Scan:
    """The scan on the world's ground plane, of a reading in the sensor's frame."""
    places = transform(placement.sensor, reading.points)
    points, dopplers = places[:2], reading.dopplers
    if reading.objects:
        turn = placement.sensor[:3, :3]
        turn = turn if placement.message is None else turn @ placement.message[:3, :3]
        return Scan(
            sensor,
            time,
            points.T,
            _ground_covariances(reading.covariances, turn),
            reading.scores,
            placement.pose,
            classes=reading.classes,
            boxes=upright_boxes(reading, turn, places[2]),
        )
    if dopplers is not None:
        dopplers = levelled(dopplers, places - placement.sensor[:3, 3:])
    if settings.min_points > 1:
        keep = has_company(points, settings.min_points)
        points = points.compress(keep, axis=1)
        dopplers = None if dopplers is None else dopplers[keep]
    if settings.thinning > 0:
        if dopplers is not None:
            dopplers = downsample_values(points, dopplers, settings.thinning)
        points = voxel_downsample(points, settings.thinning)
    return Scan(sensor, time, points.T, pose=placement.pose, dopplers=dopplers)


def _ground_covariances(covariances: FloatArray | None, turn: FloatArray) -> FloatArray | None:
    """(n, 2, 2). One that is not positive definite becomes zero: the sensor's own noise."""
    if covariances is None:
        return None
    flat = turn[:2] @ covariances @ turn[:2].T
    xx, xy, _, yy = flat.reshape(-1, 4).T
    usable = (xx > 0) & (xx * yy - xy * xy > 1e-12 * (xx + yy) ** 2)
    flat[~(usable & (xx + yy <= MAX_COORDINATE**2))] = 0.0
    return flat
