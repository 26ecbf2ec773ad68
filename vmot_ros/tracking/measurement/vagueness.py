"""A vague sensor helps a sharp one: where that looks, its points confirm tracks and start none.

Its error along the ray is much the same from scan to scan, so it does not average out. Left to
itself, it would draw a track away while the sharp sensor misses it, and keep it alive there.
"""

import numpy as np

from vmot_ros.numerics.linalg import outer
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.types import BoolArray, FloatArray

VAGUE_RATIO = 2.0  # of two sensors' largest σ at one place, from which the first is vague there
LASTING_ERROR = 0.15  # σ, as a share of the range
MOST_EVIDENCE = 2.0  # nats, that one vague scan gives for a track's existence


def lasting_noise(batch: MeasurementBatch, is_vague: BoolArray) -> FloatArray:
    """What is added to the packed noise (points, 3) of the vague points."""
    origins = np.array([scan.pose[:2] for scan in batch.scans])[batch.scan]
    return outer((batch.points - origins) * (LASTING_ERROR * is_vague)[:, None])
