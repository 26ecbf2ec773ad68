"""What a node believes of the error of one of its own sensors' poses."""

import cmath
import math

import numpy as np

from vmot_ros.registration.pose_graph import MAP, TO_OFFSET, split_doubts
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray, Pose

EPOCHS = 2**20  # where the count starts again; any below it is exact in single precision


class PoseError:
    """Its prior from the scenario, its last estimate, and the jumps that have been noticed."""

    def __init__(self, model: SensorModel) -> None:
        self.epoch = 0  # starts from the first scan's time, so that a restart shows as a change
        self._model = model
        self._jumped = np.zeros(2)  # the squares of the largest jump: m², rad²
        self._start: tuple[float, complex] | None = None  # its first time and position
        self._estimate: tuple[float, complex, FloatArray, FloatArray] | None = None

    def learn(self, time: float, position: complex, errors: FloatArray, spread: FloatArray) -> None:
        self._estimate = time, position, errors, spread

    def jump(self, by: Pose, before: Pose) -> None:
        """The error is no longer the offset `before`: it has changed `by` about this much."""
        x, y, yaw = np.add(by, before)
        self._jumped = np.maximum(self._jumped, (x * x + y * y + by.x**2 + by.y**2, yaw**2))
        self.epoch, self._estimate = (self.epoch + 1) % EPOCHS, None

    def doubts(self, time: float, position: complex) -> tuple[float, float]:
        """σ of the position's error and of the yaw's, from the scenario alone."""
        model = self._model
        if self._start is None:
            self._start, self.epoch = (time, position), round(10 * time) % EPOCHS
        start, origin = self._start
        seconds = max(time - start, 0.0)
        yaw = model.yaw_sigma**2 + model.yaw_drift**2 * seconds
        place = model.position_sigma**2 + model.position_drift**2 * seconds
        place += bool(place) * (yaw / 2 * abs(position - origin) ** 2 + self._jumped[0])
        return math.sqrt(place), min(math.sqrt(yaw + bool(yaw) * self._jumped[1]), math.pi)

    def at(self, time: float, position: complex) -> tuple[Pose, FloatArray]:
        """The offset and its covariance, carried forward from the last estimate."""
        if self._estimate is None:
            place, yaw = self.doubts(time, position)
            return Pose(), np.diag([place, place, yaw]) ** 2
        then, there, errors, spread = self._estimate
        turn, model = cmath.rect(1, errors[MAP]), self._model
        shift, swing = (turn - 1) * (position - there), 1j * turn * (position - there)
        slopes = TO_OFFSET.copy()
        slopes[:2, MAP] = swing.real, swing.imag
        drifts = split_doubts(np.array([model.position_drift]), np.array([model.yaw_drift]))
        spread = spread + np.diag(drifts[0] ** 2 * max(time - then, 0.0))
        x, y, yaw = (TO_OFFSET @ errors).tolist()
        return Pose(x + shift.real, y + shift.imag, yaw), slopes @ spread @ slopes.T
