"""What the outline of a segment says of it: whether it may be a target, a post or a wall."""

from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.places import Places, as_places
from vmot_ros.sensing.preprocessing.neighbours import MANY_POINTS, lines_of, quick_tree, within
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.preprocessing.voxels import one_in_each_cell
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, FloatArray

LEAST_BEAMS = 3  # side by side, on what is no post that the next scan's beams may miss
EDGE_ON = 0.45  # width over depth, below which a segment may be a wall that beams glance off
WALL_STEP, WALL_PLACES = 0.2, 6  # m between the places that give a wall's line, and their number
WALL_REACH = 2.0  # m, within which they must all lie
WALL_DEPTH = 0.1  # m from that line, within which a return is on the wall


class Outlines(NamedTuple):
    """For each segment."""

    widths: FloatArray  # m, the diagonal of its box along and across the ray
    bearings: Places  # the unit vector along that ray
    beams: FloatArray  # that meet it side by side
    breadth: FloatArray  # from 0 for one beam, up to 1 for LEAST_BEAMS
    is_compact: BoolArray  # no wider than a target
    is_attached: BoolArray  # to the scenery
    is_on_wall: BoolArray  # in line with one
    stands_free: BoolArray  # compact, and not attached
    trusts_voids: BoolArray  # whether beams with no return say anything of it

    @classmethod
    def of(
        cls,
        segments: Segments,
        rays: Places,
        beams: FloatArray,
        is_beside: BoolArray,
        is_on_wall: BoolArray,
        size: TargetSize,
    ) -> "Outlines":
        """The `rays` lead from the sensor to the points, and the masks are `near_scenery`'s."""
        bearings = np.exp(1j * np.angle(segments.sum(rays)))
        turned = rays * bearings.conj()[segments.labels]
        axes = np.array([turned.real, turned.imag])
        along, across = segments.max(axes) - segments.min(axes)
        widths, breadth = np.hypot(along, across), np.minimum((beams - 1) / (LEAST_BEAMS - 1), 1.0)
        is_compact, is_on_wall = widths <= size.widest, segments.max(is_on_wall)
        is_attached = segments.max(is_beside) | is_on_wall
        stands_free = is_compact & ~is_attached
        is_edge_on = (across < EDGE_ON * along) & (along > size.gap / 2)
        kinds = is_compact, is_attached, is_on_wall, stands_free, stands_free & ~is_edge_on
        return cls(widths, bearings, beams, breadth, *kinds)


def near_scenery(
    places: FloatArray, scenery: FloatArray, gap: float, finds_walls: bool
) -> tuple[BoolArray, BoolArray]:
    """Which of (2, n) places lie within a gap of the (2, m) scenery, and which continue a wall."""
    if not finds_walls or scenery.shape[1] < WALL_PLACES:
        if scenery.shape[1] > MANY_POINTS:  # a cloud has a whole column of them in each place
            scenery = one_in_each_cell(scenery, gap / 4)
        return within(places, scenery, gap), np.zeros(places.shape[1], bool)
    scenery = one_in_each_cell(scenery, WALL_STEP)
    tree = quick_tree(scenery)
    distances, nearest = tree.query(places.T, WALL_PLACES, distance_upper_bound=WALL_REACH)
    is_near, patches = np.isfinite(distances), as_places(scenery).take(nearest, mode="clip")
    centres, directions, is_straight = lines_of(patches, is_near)
    depths = np.abs(((as_places(places) - centres) * directions.conj()).imag)
    is_on_wall = is_straight & is_near[:, -1] & (depths < WALL_DEPTH)
    return distances[:, 0] < gap + WALL_STEP / 4, is_on_wall
