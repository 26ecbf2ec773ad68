"""One scan as the tracker takes it: its wanted points, their noise, and its sensor's rates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import PACKED_IDENTITY, largest_variance, pack
from vmot_ros.tracking.measurement.classes import named
from vmot_ros.tracking.measurement.rates import MOST_DETECTION, Rates
from vmot_ros.tracking.measurement.riders import with_riders
from vmot_ros.tracking.measurement.views import depth_in_camera
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import STAMP_TOLERANCE, FloatArray, Pose, Scan

LEAST_NOISE_RATIO = 1e-6  # of a detection's smallest variance to its largest
# A camera's false and new boxes are even in bearing and in the logarithm of the range, and so are
# densest close to it.
IMAGE_AREA = 4.0  # rad of bearing, times the span of that logarithm
NEAREST = 2.0  # m, within which they grow no denser


class PreparedScan(NamedTuple):
    """One scan, with its sensor's rates as they stood."""

    source: Scan  # with only the wanted points
    rates: Rates
    pose: Pose
    lag: float  # s before the update
    noise: FloatArray  # (n, 3), packed
    scores: FloatArray  # (n,), log-odds
    is_detector: bool
    target_rate: float  # Λ
    detection_probability: float
    area: float  # m²
    clutter: float  # 1/m², of false points
    births: float  # 1/m², of new targets
    crowding: FloatArray | None = None  # (n,), the factor on those two at each point; None: 1

    @classmethod
    def of(cls, scan: Scan, rates: Rates, time: float) -> "PreparedScan":
        model = rates.model
        pose, scan = scan.pose or model.pose, wanted_part(scan, model)
        scan, noise = with_riders(scan, noise_of(scan, model, pose))
        count = len(scan.points)
        variance = noise[0, 0] + noise[0, 2] if count else model.noise.trace()
        area = rates.area(scan.points, variance / 2)
        crowding = None
        if model.is_camera and model.area is None:
            squares = np.square(scan.points - pose[:2]).sum(axis=1)
            crowding = area / (IMAGE_AREA * (squares + NEAREST**2))
        return cls(
            scan,
            rates,
            pose,
            time - scan.time if time - scan.time > STAMP_TOLERANCE else 0.0,
            noise,
            rates.scores.log_odds(scan, noise),
            model.kind == "detector",
            rates.target_rate,
            rates.detection_probability,
            area,
            rates.clutter_rate(count) / area,
            rates.birth_rate(count) / area,
            crowding,
        )

    @property
    def is_camera(self) -> bool:
        return self.rates.model.is_camera

    def depth(self, places: FloatArray) -> FloatArray:
        """About the metres by which each of (n, 2) places lay inside what the sensor saw."""
        depths, view = self.rates.model.depth(places, self.pose), self.source.view
        return (
            depths if view is None else np.minimum(depths, depth_in_camera(view, places, self.pose))
        )

    @property
    def hit_chance(self) -> float:
        """The chance that a target in view gives at least one point."""
        any_point = 1.0 if self.is_detector else -math.expm1(-self.target_rate)
        return min(self.detection_probability * any_point, MOST_DETECTION)


def wanted_part(scan: Scan, model: SensorModel) -> Scan:
    """The scan without the detections that score too little, are masked, or of another class."""
    if scan.classes is not None and model.class_names:
        scan = replace(scan, classes=named(scan.classes, model.class_names))
    for shape in model.mask:
        scan = scan.take(shape.depth(scan.points, model.pose) <= 0)
    if scan.scores is not None and model.min_score:
        scan = scan.take(~(scan.scores < model.min_score))
    if scan.classes is not None and model.classes is not None:
        scan = scan.take(np.isin(np.char.lower(scan.classes), ["", *map(str.lower, model.classes)]))
    return scan


def noise_of(scan: Scan, model: SensorModel, pose: Pose) -> FloatArray:
    """The packed covariance (n, 3) of each point: its own if it has one, or else its sensor's."""
    if model.polar_noise is None:
        noise = model.packed_noise.repeat(len(scan.points), axis=0)
    else:
        noise = pack(model.noise_at(scan.points, pose))
    if scan.covariances is None:
        return noise
    given = pack(scan.covariances)
    size = largest_variance(given)[:, None]
    return np.where(size > 1e-18, given + LEAST_NOISE_RATIO * size * PACKED_IDENTITY, noise)
