"""The box of the object that each point belongs to, and the spread of a large object's points."""

import math

import numpy as np

from vmot_ros.limits import MAX_BOX_SIZE
from vmot_ros.sensing.places import Places, as_places, as_rows
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BOX_HEADING, BoolArray, FloatArray, IntArray

HEADINGS = np.linspace(0, math.pi / 2, 30, endpoint=False)
FITTED_POINTS = 1_000  # of a scan, by which the headings are chosen
SMALLER_BOX = 0.01  # the weight of a box's size, which decides between equal fits
LEAST_SIDE = 0.3  # m; a box is a planner's obstacle, and one leg must not make it small
LEAST_SPREAD = 0.05  # m, the σ of a point about the surface that it is on
HIDDEN_SIGMA = 1.0  # m across the ray, of the centre of a vehicle that is partly hidden
BEAM_GAP = math.radians(1.5)  # between two things of which one may hide the other

_ALONG = np.column_stack([np.cos(HEADINGS), np.sin(HEADINGS)])
_AXES = np.stack([_ALONG, _ALONG[:, ::-1] * (-1, 1)])  # (2, headings, 2)


def fitted_boxes(
    segments: Segments, offsets: FloatArray, tops: FloatArray, grounds: FloatArray, size: TargetSize
) -> FloatArray:
    """A Scan's box (segments, 5) around the (2, n) offsets of each segment.

    A sensor sees one or two sides, so the heading is the one that puts the points nearest to the
    box's edges. `tops` and `grounds` are each point's z and the ground's, or NaN. A segment that is
    too wide for one target is a group, and has no sides.
    """
    rows = segments.some(FITTED_POINTS)
    fitted = Segments(segments.labels[rows])
    along = np.einsum("ahi,in->ahn", _AXES, offsets.take(rows, 1))
    low, high = fitted.min(along), fitted.max(along)
    to_edge = np.minimum(along - low.take(fitted.labels, -1), high.take(fitted.labels, -1) - along)
    best = (fitted.mean(to_edge.min(axis=0)) + SMALLER_BOX * (high - low).sum(axis=0)).argmin(0)
    along = np.einsum("ani,in->an", _AXES[:, best[segments.labels]], offsets)
    first, second = segments.max(along) - segments.min(along)
    length, width = np.maximum(np.maximum(first, second), LEAST_SIDE), np.minimum(first, second)
    top, ground = segments.max(tops), segments.min(grounds)
    boxes = np.column_stack(
        [
            length,
            np.where(width < LEAST_SIDE, np.minimum(length, size.depth), width),
            np.maximum(top - ground, 0.0),
            HEADINGS[best] - math.pi / 2 * (second > first),
            (top + ground) / 2,
        ]
    )
    is_unknown = (boxes[:, 0] > size.widest) | (segments.sizes < 2)
    boxes[is_unknown, :2] = boxes[is_unknown, BOX_HEADING] = np.nan
    boxes[np.abs(boxes) > MAX_BOX_SIZE] = np.nan
    return boxes


def spreads(segments: Segments, offsets: FloatArray, counts: IntArray) -> FloatArray:
    """The covariance (segments, 2, 2) of each of `counts` points about its object's centre.

    Of an object that another one partly hides, all points lie to one side, by an unknown amount.
    """
    apart = offsets - segments.mean(offsets).take(segments.labels, -1)
    covariances = segments.mean(apart[:, None] * apart).transpose(2, 0, 1)
    centres = segments.mean(as_places(offsets))
    is_hidden = _is_partly_hidden(segments, as_places(offsets), centres)
    across = as_rows(1j * np.exp(1j * np.angle(centres)))
    hidden = (
        (is_hidden * counts * HIDDEN_SIGMA**2)[:, None, None] * across[:, None] * across[..., None]
    )
    return covariances + hidden + LEAST_SPREAD**2 * np.eye(2)


def _is_partly_hidden(segments: Segments, rays: Places, centres: Places) -> BoolArray:
    """Which segments have a nearer one at or just beside their own bearings."""
    bearings = (np.angle(rays) % math.tau / BEAM_GAP).astype(np.int64)
    nearest, ranges = np.full(math.ceil(math.tau / BEAM_GAP) + 1, np.inf), np.abs(centres)
    np.minimum.at(nearest, bearings, ranges[segments.labels])
    around = nearest.take(bearings + np.array([[-1], [0], [1]]), mode="wrap").min(axis=0)
    return segments.min(around) < ranges


def evenly_chosen(
    segments: Segments, offsets: FloatArray, boxes: FloatArray, most: int
) -> IntArray:
    """The rows of at `most` so many points of each segment, all along its length."""
    labels = segments.labels
    headings = np.nan_to_num(boxes[labels, BOX_HEADING])
    order = np.lexsort((offsets[0] * np.cos(headings) + offsets[1] * np.sin(headings), labels))
    counts = np.minimum(segments.sizes, most)
    owner = np.arange(len(segments)).repeat(counts)
    rank = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    starts = segments.sizes.cumsum() - segments.sizes
    return order[starts[owner] + ((rank + 0.5) * (segments.sizes / counts)[owner]).astype(np.int64)]
