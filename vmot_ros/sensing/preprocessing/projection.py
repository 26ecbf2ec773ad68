"""From the points that are kept to a Scan on the world's ground plane."""

from dataclasses import replace

import numpy as np

from vmot_ros.limits import MAX_COORDINATE
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.doppler import levelled
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.preprocessing.shapes import evenly_chosen, fitted_boxes, spreads
from vmot_ros.sensing.preprocessing.voxels import cell_keys
from vmot_ros.sensing.readers.objects import upright_boxes
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import CameraView, FloatArray, Scan


def objects_scan(
    sensor: str, time: float, reading: Reading, placement: Placement, view: CameraView | None = None
) -> Scan:
    """The scan on the world's ground plane, of a detector's reading in the sensor's frame."""
    places, turn = transform(placement.sensor, reading.points), placement.sensor[:3, :3]
    turn = turn if placement.message is None else turn @ placement.message[:3, :3]
    return Scan(
        sensor,
        time,
        places[:2].T,
        _ground_covariances(reading.covariances, turn),
        reading.scores,
        placement.pose,
        classes=reading.classes,
        boxes=upright_boxes(reading, turn, places[2]),
        view=view,
    )


def points_scan(
    sensor: str,
    time: float,
    reading: Reading,
    placement: Placement,
    thinning: float,
    size: TargetSize,
) -> Scan:
    """The same of raw points, each with the box of its segment."""
    if not reading.points.size:
        none = np.empty(0)
        return Scan(sensor, time, none, pose=placement.pose, dopplers=reading.dopplers, boxes=none)
    places, dopplers = transform(placement.sensor, reading.points), reading.dopplers
    if dopplers is not None:
        dopplers = levelled(dopplers, places - placement.sensor[:3, 3:])
    points, tops = places[:2], places[2]
    grounds = tops if reading.heights is None else tops - reading.heights
    if reading.planar or reading.is_sparse:
        grounds = np.full(len(tops), np.nan)
    if thinning > 0:
        cells = Segments(np.unique(cell_keys(points, thinning), return_inverse=True)[1])
        points, tops, grounds = cells.mean(points), cells.max(tops), cells.min(grounds)
        if dopplers is not None:
            counts = cells.sum(~np.isnan(dopplers))
            dopplers = cells.sum(np.nan_to_num(dopplers)) / np.where(counts > 0, counts, np.nan)
    offsets = points - placement.sensor[:2, 3:]
    segments = Segments.of(offsets, max(size.gap, 1.5 * thinning))
    boxes, labels = fitted_boxes(segments, offsets, tops, grounds, size), segments.labels
    scan = Scan(sensor, time, points.T, pose=placement.pose, dopplers=dopplers, boxes=boxes[labels])
    if reading.is_sparse or not size.keep_apart:
        return scan
    rows = evenly_chosen(
        segments, offsets, boxes, (thinning > 0 and size.most_points) or len(labels)
    )
    covariances = spreads(segments, offsets, np.bincount(labels[rows]))
    return replace(scan.take(rows), covariances=covariances[labels[rows]])


def _ground_covariances(covariances: FloatArray | None, turn: FloatArray) -> FloatArray | None:
    """(n, 2, 2). One that is not positive definite becomes zero: the sensor's own noise."""
    if covariances is None:
        return None
    flat = turn[:2] @ covariances @ turn[:2].T
    xx, xy, _, yy = flat.reshape(-1, 4).T
    usable = (xx > 0) & (xx * yy - xy * xy > 1e-12 * (xx + yy) ** 2)
    flat[~(usable & (xx + yy <= MAX_COORDINATE**2))] = 0.0
    return flat
