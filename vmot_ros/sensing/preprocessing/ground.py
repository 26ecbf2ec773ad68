"""The ground of a cloud: its plane under the sensor, and its height in each direction."""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.geometry import levelled_by
from vmot_ros.sensing.preprocessing.polar import Polar, Singles
from vmot_ros.sensing.preprocessing.voxels import at_most, cell_keys
from vmot_ros.types import FloatArray

SAMPLES, TRIALS = 1_000, 400  # points, and planes through three of them
MOST_TILT = math.radians(55)  # of a floor; a steeper plane is a wall
UPRIGHT_SAMPLES = 20_000
THICKNESS = 0.04, 0.005  # m, and m for each metre of range, within which a point is on a plane
LEAST_SHARE = 0.08  # of the cloud, which lies on the floor
MOST_BENEATH = 0.5  # points under the floor, for each one on it; a street is no perfect plane
LEAST_DEPTH = 1.25  # the ratio of a floor's far and near ends in most directions; a ring has 1
LEAST_HEIGHT = 0.1  # m of the sensor above it
STEEPEST = 0.2  # the slope of the ground
SECTORS, RINGS = 72, 72
RING_SCALE, RING_DENSITY = 4.0, 16.0  # rings are 0.25 m wide at the sensor, and double by 4 m
HIGHEST_STEP = 0.4  # m from one ring of a lidar to the next, beyond the slope; more is a car
SLOPE_WAY = 1.0  # m over which its slope is averaged
UNSEEN_RISE = 0.2  # m by which the ground under an object may be above the last that was seen


class Floor(NamedTuple):
    """A plane under the sensor."""

    normal: FloatArray  # (3,), upwards
    depth: float  # m from the sensor


def find_floor(points: np.ndarray) -> Floor | None:
    """By RANSAC, the wide plane with little beneath it, among (3, n) points with z roughly up."""
    points = at_most(points, SAMPLES).astype(np.float64)
    ranges = np.linalg.norm(points, axis=0)
    # Much of what lies lowest in the view is floor, and so the planes are drawn from that.
    low = points[:, np.argsort(points[2] / ranges)[: len(ranges) * 2 // 3]].T
    if len(low) < 30:
        return None
    a, b, c = low[np.random.default_rng(0).integers(len(low), size=(3, TRIALS))]
    normals = np.cross(b - a, c - a)
    normals *= (np.sign(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-12))[:, None]
    depths = -(normals * a).sum(axis=1)
    possible = (normals[:, 2] > math.cos(MOST_TILT)) & (depths > LEAST_HEIGHT)
    if not possible.any():
        return None
    normals, thickness = normals[possible], THICKNESS[0] + THICKNESS[1] * ranges
    heights = (np.einsum("ki,in->kn", normals, points) + depths[possible, None]) / thickness
    support = (np.abs(heights) < 1).sum(axis=1) - (heights < -3).sum(axis=1) / MOST_BENEATH
    best = np.argmax(support * normals[:, 2] ** 2)
    on = np.abs(heights[best]) < 1
    if support[best] <= 0 or on.mean() < LEAST_SHARE or not _is_wide(points[:, on]):
        return None
    centre = points[:, on].mean(axis=1)
    normal = np.linalg.eigh(np.cov(points[:, on]))[1][:, 0]
    normal *= np.sign(normal[2])
    return Floor(normal, float(-normal @ centre))


def is_level(points: np.ndarray, floor: Floor) -> bool:
    """Whether the floor of (3, n) points is level, and their sensor tilted; or else it slopes.

    Most things stand upright, and so cover least of the floor when seen from straight above.
    """
    points = at_most(points, UPRIGHT_SAMPLES)
    points = points[:, floor.normal @ points + floor.depth > UNSEEN_RISE]
    if math.acos(floor.normal[2]) > math.atan(STEEPEST):
        return True
    levelled = levelled_by(np.eye(3), floor.normal)[:3, :3] @ points
    before, after = (len(np.unique(cell_keys(each[:2], 0.1))) for each in (points, levelled))
    return after < before


def _is_wide(points: FloatArray) -> bool:
    """Whether they cover an area, unlike the lowest ring of a lidar on the walls around it."""
    sector = (np.arctan2(points[1], points[0]) % math.tau * 36 / math.tau).astype(np.int64) % 36
    ranges, (near, far) = np.hypot(points[0], points[1]), np.full((2, 36), np.nan)
    np.fmin.at(near, sector, ranges)
    np.fmax.at(far, sector, ranges)
    return bool(np.nanmedian(far / near) >= LEAST_DEPTH)


def heights_above_ground(scan: Polar, floor: Floor, roughness: float) -> Singles:
    """Of each point, where the `floor` is the plane on which the sensor stands.

    The ground is followed outwards in each sector. It goes on through each cell that is no rougher
    than `roughness` metres and that a slope can reach, and keeps its height under all others.
    """
    ring = np.minimum(np.log1p(scan.level / RING_SCALE) * RING_DENSITY + 1, RINGS - 1)
    sector = np.minimum((scan.azimuth + np.float32(math.pi)) * (SECTORS / math.tau), SECTORS - 1)
    cell = sector.astype(np.intp) * RINGS + ring.astype(np.intp)
    a, b, c = floor.normal.tolist()
    heights = a * scan.x + b * scan.y + c * scan.z + floor.depth
    low, high = np.full((2, SECTORS, RINGS), np.inf, np.float32)
    np.minimum.at(low.ravel(), cell, heights)
    np.minimum.at(high.ravel(), cell, -heights)
    is_flat, ground = -high - low <= roughness, np.empty_like(low)
    level, slope, seen_at = np.zeros((3, SECTORS), np.float32)  # of the last ground in each sector
    for index in np.flatnonzero(low.min(axis=0) < np.inf).tolist():
        radius, here = RING_SCALE * math.expm1(index / RING_DENSITY), low[:, index]
        way, rise = radius - seen_at, here - level
        allowed = STEEPEST * way + roughness / 2
        # What lies far below is a reflection in a wet or polished floor.
        is_near = (rise >= -2 * allowed) & (rise <= np.minimum(allowed, HIGHEST_STEP + slope * way))
        goes_on = is_near & is_flat[:, index]
        ground[:, index] = np.where(goes_on | (is_near & (rise < UNSEEN_RISE)), here, level)
        slope = np.where(
            goes_on, np.maximum(rise + slope * SLOPE_WAY, 0) / (way + SLOPE_WAY), slope
        )
        level[goes_on], seen_at[goes_on] = here[goes_on], radius
    return heights - ground.take(cell)
