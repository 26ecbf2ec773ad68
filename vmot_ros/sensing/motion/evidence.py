"""What one scan shows of whether a segment moves.

It has *appeared* as far as earlier scans saw through its place. It has *vacated* its earlier places
as far as the present scan sees through those, which finds whatever goes straight away.
"""

from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.sensing.motion.candidates import Candidates
from vmot_ros.sensing.motion.following import Followed
from vmot_ros.sensing.motion.free_space import Past
from vmot_ros.sensing.motion.sensor_model import Visibility
from vmot_ros.sensing.motion.voxel_map import TRAIL_TIME, VoxelMap
from vmot_ros.types import BoolArray, FloatArray

AGREEING_LOOKS = 2
AGAINST = 0.25  # what an occupied voxel counts against motion, where an empty one counts 1 for it
STAY_TIME = 0.3  # s after which a segment's voxel that still has returns is such a one
APPEARING_DOUBT, VACATING_DOUBT = 0.5, 2.0  # voxels added to the count, so that few prove less
CLEAR_SHARE = 0.6  # of a segment, which settles the matter at once if the sensor has stood still
GLINT_WIDTH = 0.2  # m at most
LEAST_SLIDE = 0.2  # m/s; a segment's velocity is known no better


class Appearance(NamedTuple):
    """Of the segments."""

    share: FloatArray  # that the looks which show it best saw through
    is_plain: BoolArray  # whether it lies where a sensor that stands still has seen nothing
    was_empty: BoolArray  # for each voxel


def appearance(found: Candidates, past: Past) -> Appearance:
    """Only a look from before a voxel's first return counts for it; any other shows a flicker.

    So does a void that follows a look in which the voxel was occupied.
    """
    segments, seen, first_hit = found.segments, past.looks, found.history.first_hit
    if len(past.times) < AGREEING_LOOKS:
        return Appearance(np.zeros(len(segments)), segments.sizes < 0, found.rows < 0)
    trusts_voids = found.outlines.trusts_voids[segments.labels]
    is_steady = ~np.logical_or.accumulate(seen.occupied, axis=0) & trusts_voids
    weights = (seen.proven + seen.void * is_steady) * (past.times[:, None] < first_hit)
    judged = np.maximum(segments.sum(seen.is_empty | seen.occupied), segments.sizes / 2)
    shares = segments.sum(weights - AGAINST * seen.occupied) / (judged + APPEARING_DOUBT)
    shares.sort(axis=0)
    best = shares[-AGREEING_LOOKS:].sum(axis=0) / AGREEING_LOOKS
    was_empty = weights.sum(axis=0) > AGREEING_LOOKS - 0.5
    if past.ever is None:
        return Appearance(best, segments.sizes < 0, was_empty)
    was_clear = np.maximum(past.ever.proven[0], past.ever.void[1] * trusts_voids)
    was_clear *= first_hit >= past.known_since
    share = segments.sum(was_clear) / (segments.sizes + APPEARING_DOUBT)
    is_plain = share * found.outlines.breadth >= CLEAR_SHARE
    return Appearance(np.maximum(best, share), is_plain, was_empty | (was_clear > 0.5))


def glinting(found: Candidates, now: Followed, velocity: complex) -> FloatArray:
    """From 0 to 1, how like a glint each segment moves, for a sensor with this `velocity`.

    A pane answers only the beams that meet it squarely, so that spot slides along the pane as the
    sensor passes. It appears and vacates just as a target does.
    """
    if not found.is_dense or abs(velocity) < LEAST_SLIDE:
        return np.zeros(len(now.ids))
    to_ray = found.outlines.bearings.conj()
    slides = (velocity * to_ray).imag
    speeds = np.abs(slides)
    may_be = (found.outlines.widths < GLINT_WIDTH) & (speeds > LEAST_SLIDE) & ~now.is_target
    misfits = np.abs(now.velocities * to_ray - 1j * slides) / (speeds + 1e-9)
    return np.minimum(np.maximum(2 - 2 * misfits, 0), may_be)


def vacated(
    time: float, found: Candidates, now: Followed, voxels: VoxelMap, seen: Visibility
) -> FloatArray:
    """The share of each segment's recent voxels that the present scan has `seen` through."""
    rows, order = (voxels.last_hit >= time - TRAIL_TIME).nonzero()[0], now.ids.argsort()
    rows = rows[(seen.is_empty[0] | seen.occupied[0]).take(rows)]
    owners, is_owned = locate(now.ids[order], voxels.owners[rows].astype(np.int64))
    rows, owners, count = rows[is_owned], order[owners[is_owned]], len(order)
    trusts_voids = found.outlines.trusts_voids[owners] & voxels.stood_free[rows]
    weights = seen.proven[0, rows] + seen.void[0, rows] * trusts_voids
    stays = seen.occupied[0, rows] & (voxels.first_hit[rows] <= time - STAY_TIME)
    judged = np.maximum(np.bincount(owners, (weights > 0) | stays, count), now.sizes / 2)
    return np.bincount(owners, weights - AGAINST * stays, count) / (judged + VACATING_DOUBT)
