"""From one placed reading to the points that a tracker gets: limits, background, thinning."""

import math
from dataclasses import replace

import numpy as np

from vmot_ros.core.types import BoolArray, FloatArray, Scan
from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.grid import has_company, thin
from vmot_ros.sensing.messages import Reading
from vmot_ros.sensing.placement import Placement
from vmot_ros.sensing.settings import InputSettings


def select(reading: Reading, keep: BoolArray) -> Reading:
    return replace(
        reading,
        points=reading.points.compress(keep, axis=1),
        covariances=None if reading.covariances is None else reading.covariances[keep],
        scores=None if reading.scores is None else reading.scores[keep],
        sweep=None,
    )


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
    points = transform(placement.sensor, reading.points)[:2]
    if reading.objects:
        covariances = _ground_covariances(reading.covariances, placement)
        return Scan(sensor, time, points.T, covariances, reading.scores, placement.pose)
    if settings.min_points > 1:
        points = points.compress(has_company(points, settings.min_points), axis=1)
    if settings.thinning > 0:
        points = thin(points, settings.thinning)
    return Scan(sensor, time, points.T, pose=placement.pose)


def _ground_covariances(covariances: FloatArray | None, placement: Placement) -> FloatArray | None:
    """(n, 2, 2). One that is not positive definite becomes zero: the sensor's own noise."""
    if covariances is None:
        return None
    motion = placement.sensor if placement.message is None else placement.sensor @ placement.message
    flat = motion[:2, :3] @ covariances @ motion[:2, :3].T
    xx, xy, _, yy = flat.reshape(-1, 4).T
    usable = (xx > 0) & (xx * yy - xy * xy > 1e-12 * (xx + yy) ** 2)
    flat[~(usable & (xx + yy <= MAX_COORDINATE**2))] = 0.0
    return flat
