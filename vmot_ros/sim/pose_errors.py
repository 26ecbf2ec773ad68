"""Simulated errors of a sensor's pose."""

import math
from dataclasses import replace

import numpy as np

from vmot_ros.scenario.description import SceneSensor
from vmot_ros.sim.scene_defaults import first_given
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray, Pose, Scan, rotation


class PoseErrorWalk:
    """The true pose less the reported one: a start, a random walk, and jumps."""

    def __init__(
        self, model: SensorModel, own: SceneSensor, start: float, rng: np.random.Generator
    ) -> None:
        drawn = rng.normal(0.0, [model.position_sigma, model.position_sigma, model.yaw_sigma])
        self._error = drawn if own.pose_error is None else np.array(own.pose_error)
        drift = first_given(own.position_drift, model.position_drift)
        self._drifts = np.array([drift, drift, first_given(own.yaw_drift, model.yaw_drift)])
        self._jumps, self._time, self._rng = own.jumps, start, rng

    def at(self, time: float) -> FloatArray:
        """(x, y, yaw), at times that do not go back."""
        if self._drifts.any():
            self._error = self._rng.normal(self._error, self._drifts * math.sqrt(time - self._time))
        self._time = time
        return sum((np.array(jump.by) for jump in self._jumps if jump.time <= time), self._error)


def misplaced(scan: Scan, true: Pose, reported: Pose) -> Scan:
    """The scan as a sensor gives it that is at the `true` pose, and believes the `reported` one."""
    turn = rotation(reported.yaw - true.yaw)
    return replace(
        scan,
        points=(scan.points - true[:2]) @ turn.T + reported[:2],
        covariances=None if scan.covariances is None else turn @ scan.covariances @ turn.T,
        pose=None if scan.pose is None else reported,
    )
