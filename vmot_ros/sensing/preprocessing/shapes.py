"""The box of the object that each point belongs to, and the spread of a large object's points."""

import math

import numpy as np

from vmot_ros.sensing.places import as_places, as_rows
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BOX_HEADING, FloatArray, IntArray

HEADINGS = np.linspace(0, math.pi / 2, 30, endpoint=False)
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
    along = np.einsum("ahi,in->ahn", _AXES, offsets)
    low, high, labels = segments.min(along), segments.max(along), segments.labels
    to_edge = np.minimum(along - low.take(labels, -1), high.take(labels, -1) - along).min(axis=0)
    spans = high - low
    best = (segments.mean(to_edge) + 0.01 * spans.sum(axis=0)).argmin(axis=0)
    first, second = spans[:, best, np.arange(len(segments))]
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
    return boxes


def spreads(segments: Segments, offsets: FloatArray, counts: IntArray) -> FloatArray:
    """The covariance (segments, 2, 2) of each of `counts` points about its object's centre.

    Of an object that another one partly hides, all points lie to one side, by an unknown amount.
    """
    apart = offsets - segments.mean(offsets).take(segments.labels, -1)
    covariances = segments.mean(apart[:, None] * apart).transpose(2, 0, 1)
    centres = segments.mean(as_places(offsets))
    bearings = np.angle(as_places(offsets) * centres.conj()[segments.labels])
    low, high = segments.min(bearings), segments.max(bearings)
    between, ranges = np.angle(centres[:, None].conj() * centres), np.abs(centres)
    abuts = (between + low < high[:, None] + BEAM_GAP) & (between + high > low[:, None] - BEAM_GAP)
    is_hidden = (abuts & (ranges < ranges[:, None])).any(axis=1)
    across = as_rows(1j * np.exp(1j * np.angle(centres)))
    hidden = (
        (is_hidden * counts * HIDDEN_SIGMA**2)[:, None, None] * across[:, None] * across[..., None]
    )
    return covariances + hidden + LEAST_SPREAD**2 * np.eye(2)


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
