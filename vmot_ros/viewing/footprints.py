"""The room that each track takes: its box now, and the ground that it will cover."""

import math

import numpy as np

from vmot_ros.numerics.linalg import PACKED_IDENTITY, pack, quadratic, widest_headings
from vmot_ros.types import BoolArray, Estimate, FloatArray, Pose, rotation

SMALLEST_SIDE = 0.1  # m; also the height of a box for which no detector gave one
SPACING = 0.1  # m between the points of a path
MOST_POINTS = 2_000  # of one path, about; a larger one has wider gaps
OWN_TRACK_REACH = 0.5  # m from its sensor, within which a tracked robot's own track lies
STANDING_SPEED = 1e-9  # m/s; it keeps a division finite
RING_RADIUS = 1_000.0  # m; a robot anywhere near the sensor lies close to its centre
RING_POINTS = 2_048
CLEARED_CELLS = 240  # a side, of a square around the robot; the rays to the ring cross every one
_RING = RING_RADIUS * np.exp(2j * np.pi * np.arange(RING_POINTS) / RING_POINTS)


def has_box(estimate: Estimate) -> BoolArray:
    """(tracks,): whether a detector gave the length and the width."""
    return np.asarray(~np.isnan(estimate.boxes[:, :2]).any(axis=1))


def complete_boxes(estimate: Estimate) -> FloatArray:
    """(tracks, 5) boxes with a value in place of each that is unknown.

    The sides come from the rectangle over which evenly spread points would have the track's
    extent. A detector's box heads the way that its track moves, and stands on the ground.
    """
    length, width, height, heading, z = estimate.boxes.T
    extents = pack(estimate.extents)
    course = np.arctan2(estimate.means[:, 3], estimate.means[:, 2])
    heading = _known(heading, np.where(has_box(estimate), course, widest_headings(extents)))
    along = quadratic(extents, np.column_stack([np.cos(heading), np.sin(heading)]))
    variances = np.array([along, extents @ PACKED_IDENTITY - along]).clip(min=0.0)
    spreads = np.sqrt(12 * variances).clip(min=SMALLEST_SIDE)  # an even spread has side² / 12
    sides = _known(length, spreads[0]), _known(width, spreads[1]), _known(height, SMALLEST_SIDE)
    return np.column_stack([*sides, heading, _known(z, _known(height / 2, 0.0))])


def box_corners(place: FloatArray, box: FloatArray) -> FloatArray:
    """(4, 2) corners on the ground of a complete box at `place`, the two at its front first."""
    length, width, _, heading, _ = box
    corners = np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]]) * (length / 2, width / 2)
    return corners @ rotation(heading).T + place


def predicted_paths(estimate: Estimate, seconds: float, own: Pose | None = None) -> FloatArray:
    """(n, 3) points that fill the ground over which the tracks' boxes pass in that time.

    Each has its x and y in m, and the seconds until the box gets there at constant velocity.
    `own` is the pose of a robot that is itself tracked, and must not be in its own way.
    """
    rows = np.ones(len(estimate.ids), bool)
    if own is not None and len(rows):
        distances = np.hypot(*(estimate.means[:, :2] - own[:2]).T)
        rows[distances.argmin()] = distances.min() > OWN_TRACK_REACH
    tracks = zip(estimate.means[rows], complete_boxes(estimate)[rows], strict=True)
    return np.concatenate([np.empty((0, 3)), *(_path(mean, box, seconds) for mean, box in tracks)])


def clearing_ring(centre: Pose) -> FloatArray:
    """(n, 3) points, as those of the paths, so far away that rays to them wipe a whole costmap."""
    return np.column_stack([_RING.real + centre.x, _RING.imag + centre.y, np.zeros(RING_POINTS)])


def _path(mean: FloatArray, box: FloatArray, seconds: float) -> FloatArray:
    speed = math.hypot(*mean[2:])
    course = math.atan2(mean[3], mean[2]) if speed else box[3]
    to_box = rotation(course - box[3])  # from axes along and across the course to the box's own
    halves = box[:2].clip(min=SMALLEST_SIDE) / 2
    ahead, aside = halves @ np.abs(to_box)
    length = 2 * ahead + speed * seconds
    step = max(SPACING, math.sqrt(2 * aside * length / MOST_POINTS), 3 * length / MOST_POINTS)
    along = np.linspace(-ahead, length - ahead, math.ceil(length / step) + 1)
    across = np.linspace(-aside, aside, 2 * math.ceil(aside / step) + 1)
    grid = np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2)
    # A point is covered while it lies between both pairs of the moving box's sides.
    velocity = speed * to_box[:, 0]
    velocity[np.abs(velocity) < STANDING_SPEED] = STANDING_SPEED
    passing, dwell = grid @ to_box.T / velocity, (halves + 1e-6) / np.abs(velocity)
    first, last = (passing - dwell).max(axis=1).clip(min=0.0), (passing + dwell).min(axis=1)
    covered = first <= np.minimum(last, seconds)
    return np.column_stack([grid[covered] @ rotation(course).T + mean[:2], first[covered]])


def _known(values: FloatArray, otherwise: FloatArray | float) -> FloatArray:
    return np.where(np.isnan(values), otherwise, values)
