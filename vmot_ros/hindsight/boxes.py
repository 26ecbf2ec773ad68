"""One object's boxes over time: a steady size, and a smooth heading and z."""

import math

import numpy as np

from vmot_ros.types import BOX_FIELDS, BOX_HEADING, FloatArray, turned

WINDOWS = {BOX_HEADING: 0.3, BOX_FIELDS.index("z"): 0.4}  # s, the σ of each one's Gaussian window
NEIGHBOURS = 3  # boxes on either side, which say which way one should face
LEAST_WEIGHT = 1e-3  # of an update with no box
_LONGEST_WINDOW = 100.0  # updates


def smoothed_boxes(boxes: FloatArray, weights: FloatArray, period: float) -> FloatArray:
    """From (updates, 5) boxes, and the weight of each value. What none gives stays NaN."""
    from scipy.ndimage import gaussian_filter1d  # slow to load, and most runs do not smooth

    is_given, result = ~np.isnan(boxes), np.full(boxes.shape, np.nan)
    for column in np.flatnonzero(is_given.any(axis=0)).tolist():
        each = np.maximum(weights[:, column] * is_given[:, column], LEAST_WEIGHT)
        rows = (each > LEAST_WEIGHT).nonzero()[0]
        rows = rows if len(rows) else is_given[:, column].nonzero()[0]
        values = boxes[rows, column]
        if column not in WINDOWS:
            result[:, column] = _median(values, each[rows])
            continue
        if column == BOX_HEADING:
            values = _unflipped(values, each[rows])
        line = np.interp(np.arange(len(boxes)), rows, values)  # which bridges the gaps
        window = min(WINDOWS[column] / period, _LONGEST_WINDOW)
        sums = gaussian_filter1d([each * line, each], window, mode="constant")
        result[:, column] = sums[0] / sums[1]
    return turned(result, 0.0)


def _median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    sums = weights[order].cumsum()
    return float(values[order[sums.searchsorted(sums[-1] / 2)]])


def _unflipped(headings: FloatArray, weights: FloatArray) -> FloatArray:
    """Unwrapped, and facing as most do, since detectors mistake a front for a back.

    Each is taken to the side of its neighbours' mean axis, so that one wild box turns no others.
    """
    doubled = np.convolve(np.exp(2j * headings), np.ones(2 * NEIGHBOURS + 1))
    usual = np.unwrap(np.angle(doubled[NEIGHBOURS:-NEIGHBOURS])) / 2
    axes = usual + (headings - usual + math.pi / 2) % math.pi - math.pi / 2
    return axes if weights @ np.cos(axes - headings) >= 0 else axes + math.pi
