"""Where the team's sensors are: which points lie on their bodies, and which places they see."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.linalg import largest_variance, pack
from vmot_ros.registration.observations import PoseEstimate, to_complex
from vmot_ros.tracking.measurement.classes import families_of, may_be_one
from vmot_ros.tracking.measurement.scans import noise_of
from vmot_ros.tracking.measurement.vagueness import VAGUE_RATIO
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BoolArray, FloatArray, Scan

POSE_LIFE = 3.0  # s after which a robot could be anywhere, and is tracked like any other thing
NOISE_MARGIN = 2.5  # σ of a point
TRAVEL_MARGIN = 0.5  # of the way that a robot is presumed to have gone since it was last heard
WATCH_LIFE = 1.0  # s after its last word, for which a sensor is taken to be looking
USUAL_CAMERA_VIEW = Sector(100.0, 0.6)  # only a camera's own node learns its true one
TOP_SPEED = 40.0  # m/s; a faster change of pose is a jump


class _Fix(NamedTuple):
    time: float
    estimate: PoseEstimate
    velocity: complex


class TeamPoses:
    """Keeps the last pose that was heard of each sensor."""

    def __init__(self, sensors: Mapping[str, SensorModel]) -> None:
        self._sensors = sensors
        self._has_bodies = any(model.body_radius for model in sensors.values())
        self._fixes: dict[str, _Fix] = {}
        self._start = math.inf  # s, of the first scan that was asked about

    def note(self, name: str, time: float, estimate: PoseEstimate) -> None:
        """Where a sensor was at that time."""
        last, velocity = self._fixes.get(name), 0j
        if last and time <= last.time:
            return
        if last and self._has_bodies:
            step = complex(*estimate.reported[:2]) - complex(*last.estimate.reported[:2])
            velocity = step / (time - last.time) * np.exp(1j * estimate.offset.yaw)
        self._fixes[name] = _Fix(time, estimate, velocity * (abs(velocity) < TOP_SPEED))

    def forget(self, name: str) -> None:
        self._fixes.pop(name, None)

    def without_bodies(self, scan: Scan) -> Scan:
        """The scan without its points on the other sensors' bodies."""
        if not self._has_bodies:
            return scan
        model, points = self._sensors[scan.sensor], to_complex(scan.points)
        sigmas = np.sqrt(largest_variance(noise_of(scan, model, scan.pose or model.pose)))
        kept = np.ones(len(points), bool)
        for name, (time, estimate, velocity) in self._fixes.items():
            radius = self._sensors[name].body_radius
            if radius and name != scan.sensor and abs(scan.time - time) <= POSE_LIFE:
                travel = velocity * (scan.time - time)
                reach = radius + TRAVEL_MARGIN * abs(travel)
                distances = np.abs(points - complex(*estimate.pose[:2]) - travel)
                kept &= distances > reach + NOISE_MARGIN * sigmas
        return scan if kept.all() else scan.take(kept)

    def is_seen_better(self, scan: Scan, noise: FloatArray) -> BoolArray:
        """Which of a scan's points, of this packed noise, lie where a far sharper sensor looks.

        Just after the start, one that has not been heard yet may be looking anywhere.
        """
        self._start = min(self._start, scan.time)
        better, variances = np.zeros(len(noise), bool), largest_variance(noise)
        for name, model in self._sensors.items():
            if name == scan.sensor or model.is_camera or model.coverage is None:
                continue
            fix = self._fixes.get(name)
            if abs(scan.time - (fix.time if fix else self._start)) > WATCH_LIFE:
                continue
            pose = fix.estimate.pose if fix else model.pose
            theirs = largest_variance(pack(model.noise_at(scan.points, pose)))
            looks = variances > VAGUE_RATIO**2 * theirs
            if model.classes is not None and scan.classes is not None:
                kinds = families_of(scan.classes.tolist())[:, None], families_of(model.classes)
                looks &= may_be_one(*kinds).any(axis=1)
            better |= looks & (model.depth(scan.points, pose) > 0) if fix else looks
        return better

    def in_any_view(self, places: FloatArray) -> BoolArray:
        """Of (n, 2) places, by the last pose of each sensor that has been heard."""
        inside = np.zeros(len(places), bool)
        for name, fix in self._fixes.items():
            model, pose = self._sensors[name], fix.estimate.pose
            is_within = model.depth(places, pose) >= 0
            if model.is_camera and model.coverage is None:
                is_within &= USUAL_CAMERA_VIEW.depth(places, pose) >= 0
            inside |= is_within
            if inside.all():
                break
        return inside
