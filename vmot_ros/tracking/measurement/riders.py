"""Most detectors give a cyclist two boxes, a person's and a bicycle's. They become one."""

from dataclasses import replace

import numpy as np

from vmot_ros.limits import MAX_BOX_SIZE
from vmot_ros.numerics.linalg import PACKED_IDENTITY, inverse, largest_variance, quadratic
from vmot_ros.numerics.proximity import best_pairs, pairs_within
from vmot_ros.tracking.measurement.classes import PERSON, TWO_WHEELER, families_of, family_of
from vmot_ros.types import BOX_FIELDS, FloatArray, IntArray, Scan

SADDLE_SIGMA = 0.15  # m, of a rider's place about the middle of the two-wheeler
RIDER_GATE = 3.0  # σ of that and both detections' noise
_HEIGHT, _Z = BOX_FIELDS.index("height"), BOX_FIELDS.index("z")


def with_riders(scan: Scan, noise: FloatArray) -> tuple[Scan, FloatArray]:
    """The scan and its packed noise, with each person who is on a two-wheeler made one with it."""
    if scan.classes is None or TWO_WHEELER not in map(family_of, names := scan.classes.tolist()):
        return scan, noise
    cycles, people = _pairs(scan.points, noise, families_of(names))
    if not len(cycles):
        return scan, noise
    for row in cycles.tolist():
        names[row] = "motorcyclist" if "motor" in names[row].lower() else "cyclist"
    scores, boxes = scan.scores, scan.boxes
    if scores is not None:
        scores = scores.copy()
        scores[cycles] = np.fmax(scores[cycles], scores[people])
    if boxes is not None:
        boxes = boxes.copy()
        boxes[cycles] = _stacked(boxes[cycles], boxes[people])
    kept = np.delete(np.arange(len(names)), people)
    return replace(scan, classes=np.array(names), scores=scores, boxes=boxes).take(kept), noise[
        kept
    ]


def _pairs(points: FloatArray, noise: FloatArray, families: IntArray) -> tuple[IntArray, IntArray]:
    """The rows of the two-wheelers that are ridden, and of their riders."""
    cycles, people = (families == TWO_WHEELER).nonzero()[0], (families == PERSON).nonzero()[0]
    widest = largest_variance(noise)
    radii = RIDER_GATE * np.sqrt(widest[cycles] + widest.max() + SADDLE_SIGMA**2)
    first, second = pairs_within(points[people], points[cycles], radii)
    cycles, people = cycles[first], people[second]
    spreads = noise[cycles] + noise[people] + SADDLE_SIGMA**2 * PACKED_IDENTITY
    distances = quadratic(inverse(spreads), points[cycles] - points[people])
    order = np.argsort(distances, kind="stable")
    order = order[distances[order] < RIDER_GATE**2]
    return best_pairs(cycles[order], people[order])


def _stacked(cycles: FloatArray, people: FloatArray) -> FloatArray:
    """The two-wheelers' (n, 5) boxes, made as tall as they are with their riders."""
    both = np.stack([cycles, people])
    top = (both[..., _Z] + both[..., _HEIGHT] / 2).max(axis=0)
    bottom = (both[..., _Z] - both[..., _HEIGHT] / 2).min(axis=0)
    boxes, is_known = cycles.copy(), ~np.isnan(top)
    boxes[:, _HEIGHT] = np.where(is_known, top - bottom, np.fmax(*both[..., _HEIGHT]))
    boxes[is_known, _Z] = (top + bottom)[is_known] / 2
    return np.where(np.abs(boxes) > MAX_BOX_SIZE, cycles, boxes)
