"""A simulated sensor: when it scans, where it is, and what it makes of the targets."""

import math

import numpy as np
from scipy.special import expit, logit

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_POINTS
from vmot_ros.scenario.description import Scenario, Scene, SceneSensor
from vmot_ros.sim.pose_errors import PoseErrorWalk, misplaced
from vmot_ros.sim.scene_defaults import first_given, scene_area, scene_span, scene_times
from vmot_ros.sim.scene_paths import Targets
from vmot_ros.tracking.measurement.views import Polygon, Sector, View
from vmot_ros.types import FloatArray, Pose, Scan

# For a sensor whose rates neither the scene nor the tracker's model gives.
DEFAULT_TARGET_RATE = 3.0
DEFAULT_DETECTION_PROBABILITY = {"points": 1.0, "detector": 0.9}
DEFAULT_CLUTTER_RATE = 2.0

SCORE_EVIDENCE = 2.0  # mean log-likelihood ratio that a true detection's score carries
NOISE_SPREAD = 2.0  # a detection's own σ lies within this factor of its sensor's


class SimulatedSensor:
    """One sensor of a scene. `rng` draws its points, and `pose_rng` the error of its pose."""

    def __init__(
        self, scenario: Scenario, name: str, rng: np.random.Generator, pose_rng: np.random.Generator
    ) -> None:
        scene = scenario.scene or Scene()
        self._name, self._rng = name, rng
        self._model = model = scenario.sensors[name]
        self._own = own = scene.sensors.get(name, SceneSensor())
        self._start, _ = scene_span(scenario)
        self._pose_error = PoseErrorWalk(model, own, self._start, pose_rng)
        interval = own.interval or scenario.period
        self.times = scene_times(scenario, interval, own.phase % interval)  # of its scans
        self._view = model.coverage
        self._clutter_area = model.area or model.view or Polygon.rectangle(*scene_area(scenario))
        self._extent = first_given(scene.extent_sigma, scenario.targets.extent_sigma)
        self._rate = first_given(own.target_rate, model.target_rate, DEFAULT_TARGET_RATE)
        self._clutter = first_given(own.clutter_rate, model.clutter_rate, DEFAULT_CLUTTER_RATE)
        self._probability = first_given(
            own.detection_probability,
            model.detection_probability,
            DEFAULT_DETECTION_PROBABILITY[model.kind],
        )
        route = np.array([model.pose[:2], *own.waypoints, model.pose[:2]])
        legs = np.hypot(*np.diff(route, axis=0).T)
        self._route = route[np.append(True, legs > 0)]
        self._milestones = np.append(0.0, np.cumsum(legs[legs > 0]))

    def pose(self, time: float) -> Pose | None:
        """Where it is on its route; None if it stays where the scenario puts it."""
        if len(self._route) == 1:
            return None
        # It faces from a little behind to a little ahead, and so turns smoothly at a corner.
        reach = np.diff(self._milestones).min() / 4
        along = self._own.speed * (time - self._start) + reach * np.array([-1.0, 0.0, 1.0])
        x, y = (np.interp(along % self._milestones[-1], self._milestones, c) for c in self._route.T)
        return Pose(float(x[1]), float(y[1]), math.atan2(y[2] - y[0], x[2] - x[0]))

    def scan(self, time: float, targets: Targets) -> Scan:
        # A robot keeps to its route and reports it wrongly; a fixed sensor is mounted askew.
        moved, error, rng = self.pose(time), self._pose_error.at(time), self._rng
        reported = Pose(*np.subtract(moved, error).tolist()) if moved else self._model.pose
        pose = moved or Pose(*np.add(reported, error).tolist())
        sources = self._sources(targets, pose)
        clutter = uniform_in(self._clutter_area, pose, int(rng.poisson(self._clutter)), rng)
        real = targets.states[sources, :2]
        if self._model.kind == "points" and self._extent:
            real = real + rng.normal(0.0, self._extent, real.shape)
        factors = np.ones(len(real) + len(clutter))
        if self._own.covariances:
            factors = NOISE_SPREAD ** rng.uniform(-1.0, 1.0, len(factors))
        noise = np.array(self._model.noise_at(np.concatenate([real, clutter]), pose))
        errors = factors[: len(real), None] * rng.standard_normal(real.shape)
        measured = self._measure(real, errors, targets.ids[sources], noise[: len(real)], pose)
        points = np.concatenate([measured, clutter])
        order = np.argsort(points[:, 0])  # so that the order gives nothing away
        covariances = (
            (factors[:, None, None] ** 2 * noise)[order] if self._own.covariances else None
        )
        scores = self._scores(len(real), len(clutter))[order] if self._own.scores else None
        scan = Scan(self._name, time, points[order], covariances, scores, moved)
        return misplaced(scan, pose, reported) if error.any() else scan

    def _sources(self, targets: Targets, pose: Pose) -> np.ndarray:
        """For each real point, the index of its target."""
        seen = self._rng.random(len(targets.ids)) < self._probability
        if self._view:
            seen &= self._view.depth(targets.states[:, :2], pose) >= 0
        rates = np.full(len(seen), self._rate)
        for i, target in enumerate(targets.ids.tolist() if self._model.responses else ()):
            if response := self._model.responses.get(target):
                rates[i] = first_given(response.target_rate, self._rate)
        counts = self._rng.poisson(rates) * seen if self._model.kind == "points" else seen
        if counts.sum() > MAX_POINTS:
            raise InputError(
                f'the scene gives "{self._name}" more points than the limit of {MAX_POINTS} a scan'
            )
        return np.repeat(np.arange(len(seen)), counts)

    def _measure(
        self, real: FloatArray, errors: FloatArray, ids: np.ndarray, noise: FloatArray, pose: Pose
    ) -> FloatArray:
        """The points with their noise, from errors of unit variance. Amends `noise` by target."""
        cartesian = np.full(len(real), self._model.polar_noise is None)
        for i, target in enumerate(ids.tolist() if self._model.responses else ()):
            if (response := self._model.responses.get(target)) and response.noise is not None:
                noise[i], cartesian[i] = response.noise, True
        measured = real.copy()
        steps = np.linalg.cholesky(noise[cartesian]) @ errors[cartesian, :, None]
        measured[cartesian] += steps[..., 0]
        if self._model.polar_noise:
            dx, dy = (real - pose[:2]).T
            range_error, bearing_error = (errors * self._model.polar_noise).T
            ranges, bearings = np.hypot(dx, dy) + range_error, np.arctan2(dy, dx) + bearing_error
            measured[~cartesian] = _from_polar(ranges, bearings, pose)[~cartesian]
        return measured

    def _scores(self, real: int, clutter: int) -> FloatArray:
        """Scores that mean what the sensor's even_score and score_gain say."""
        # Drawn from N(±m, 2m), a number is its own log-likelihood ratio of + against −.
        means = np.repeat([SCORE_EVIDENCE, -SCORE_EVIDENCE], [real, clutter])
        evidence = self._rng.normal(means, math.sqrt(2 * SCORE_EVIDENCE))
        return expit(logit(self._model.even_score) + evidence / (self._model.score_gain or 1.0))


def uniform_in(view: View, pose: Pose, count: int, rng: np.random.Generator) -> FloatArray:
    """(count, 2) points, spread evenly over a view."""
    if isinstance(view, Sector):
        ranges = np.sqrt(rng.uniform(view.min_range**2, view.max_range**2, count))
        return _from_polar(ranges, pose.yaw + view.half_angle * rng.uniform(-1, 1, count), pose)
    low, high = view.vertices.min(axis=0), view.vertices.max(axis=0)
    draws_per_point = np.prod(high - low) / view.area
    if math.isclose(draws_per_point, 1.0):
        return rng.uniform(low, high, (count, 2))
    points = np.empty((0, 2))
    while len(points) < count:
        draws = rng.uniform(low, high, (min(math.ceil(count * draws_per_point), 10_000), 2))
        points = np.concatenate([points, draws[view.depth(draws, pose) >= 0]])
    return points[:count]


def _from_polar(ranges: FloatArray, angles: FloatArray, pose: Pose) -> FloatArray:
    return ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]) + pose[:2]
