"""Figures of a sensor that a few seconds of its messages show."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from vmot_ros.sensing.preprocessing.voxels import cell_keys, has_company
from vmot_ros.types import FloatArray

LEAST_SAMPLES = 30
QUARTILE_SIGMAS = 0.6745  # the median size of a normal error
SAME_SURFACE = math.radians(2.5), 0.5  # rad and m between two returns that follow each other
FARTHEST_STEP = 2.5  # m from one message's detection to the next's
RIDING_CELL, RIDING_SHARE = 0.15, 0.3  # m; a part of the robot has a return in so many of the scans
PLACE_CELL = 0.5  # m; a detector's objects in one such square are in one place
AHEAD = math.pi / 4  # rad from a sensor's x axis
VIEW_MARGIN = 1.1  # the factor on the greatest range and bearing of its objects


class PolarNoise(NamedTuple):
    """The σ of a detection."""

    along: float  # m, along its ray
    across: float  # m
    bearing: float  # rad


def range_errors(points: FloatArray) -> FloatArray:
    """Samples of the noise in (3, n) raw points, from each three that follow on one surface."""
    ranges = np.linalg.norm(points, axis=0)
    turns = np.linalg.norm(np.diff(points / ranges), axis=0)
    follows = (turns < SAME_SURFACE[0]) & (np.abs(np.diff(ranges)) < SAME_SURFACE[1])
    return np.diff(ranges, 2)[follows[1:] & follows[:-1]] / math.sqrt(6)


def range_noise(errors: Sequence[FloatArray]) -> float | None:
    """The σ in metres, of the `range_errors` of some messages."""
    sizes = np.abs(np.concatenate([np.empty(0), *errors]))
    return float(np.median(sizes)) / QUARTILE_SIGMAS if len(sizes) >= LEAST_SAMPLES else None


def detector_noise(frames: Sequence[FloatArray]) -> PolarNoise | None:
    """From the (2, n) offsets of a detector's objects from it, in messages that follow each other.

    Objects move smoothly, so each lies midway between its neighbours in time but for the noise.
    """
    errors, places = [], []
    for before, now, after in zip(frames, frames[1:], frames[2:], strict=False):
        if before.size and now.size and after.size:
            (first, is_first), (last, is_last) = _matches(now, before), _matches(now, after)
            errors.append((first + last - 2 * now)[:, is_first & is_last] / math.sqrt(6))
            places.append(now[:, is_first & is_last])
    if sum(each.shape[1] for each in errors) < LEAST_SAMPLES:
        return None
    rays, offsets = (np.dot([1, 1j], np.hstack(each)) for each in (places, errors))
    turned = offsets * np.exp(-1j * np.angle(rays))
    # Noise that grows with range has long tails, and too little of it splits the far tracks.
    sizes = np.abs([turned.real, turned.imag, turned.imag / np.maximum(np.abs(rays), 1e-3)])
    return PolarNoise(*(np.quantile(sizes, 0.9, axis=1) / 1.645).tolist())


def _matches(points: FloatArray, others: FloatArray) -> tuple[FloatArray, np.ndarray]:
    """The nearest of the `others` to each point, and whether the two are each other's nearest."""
    distances, nearest = KDTree(others.T).query(points.T)
    is_mutual = KDTree(points.T).query(others.T)[1][nearest] == np.arange(points.shape[1])
    return others[:, nearest], is_mutual & (distances < FARTHEST_STEP)


def sector_around(points: FloatArray) -> dict[str, float] | None:
    """The keys of a `view` that holds a detector's (2, n) objects, if they were in many places.

    A view is centred on x, so there is none for a detector that looks elsewhere.
    """
    bearings = np.abs(np.arctan2(points[1], points[0]))
    if len(np.unique(cell_keys(points, PLACE_CELL))) < LEAST_SAMPLES or bearings.min() > AHEAD:
        return None
    view = {"max_range": float(math.ceil(VIEW_MARGIN * np.hypot(*points).max()))}
    half_angle = math.ceil(100 * VIEW_MARGIN * bearings.max()) / 100
    return view | ({"half_angle": half_angle} if half_angle < math.pi else {})


def share_in_company(frames: Sequence[FloatArray], least: int) -> float | None:
    """The share of some messages' (2, n) points that `min_points: least` would keep."""
    kept = np.concatenate([[], *(has_company(each, least) for each in frames if each.size)])
    return float(kept.mean()) if len(kept) >= LEAST_SAMPLES else None


def riding_range(frames: Sequence[FloatArray]) -> float | None:
    """The greatest range among a moving sensor's (3, n) points that keep their place on it."""
    keys = [cell_keys(each, RIDING_CELL) for each in frames]
    cells, scans = np.unique(np.concatenate([np.unique(each) for each in keys]), return_counts=True)
    riding = np.hstack(frames)[
        :, np.isin(np.concatenate(keys), cells[scans > RIDING_SHARE * len(frames)])
    ]
    return float(np.linalg.norm(riding, axis=0).max()) if riding.size else None
