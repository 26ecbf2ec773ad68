"""One node's alignment: it corrects its own sensors' scans by what all sensors observe."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from vmot_ros.numerics.linalg import unpack
from vmot_ros.registration.estimator import Estimator
from vmot_ros.registration.frames import Frame, Framer
from vmot_ros.registration.observations import Observations, PoseEstimate
from vmot_ros.registration.pose_error import PoseError
from vmot_ros.registration.watch import Census, Watch
from vmot_ros.tracking.measurement.scans import noise_of
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import Correction, Scan, rotation

FRAME_INTERVAL = 0.2  # s
EAGER_FRAMES = 8  # at the start, when each scan until the sensors agree shows all targets twice
LARGEST_ERROR = 1e6  # m or rad


class Aligner:
    """Corrects the scans of a node's own sensors, and learns from all observations.

    `sensors` are those of the whole team, and `own` names the ones that this node reads.

    Unless it `watches`, it does not look for jumps beyond the poses' stated errors.
    """

    def __init__(
        self, sensors: Mapping[str, SensorModel], own: Collection[str], period: float, watches: bool
    ) -> None:
        self.corrections: dict[str, Correction] = {}  # of the unsure sensors, at their last scans
        self.poses = {name: PoseEstimate(sensors[name].pose) for name in own}  # likewise, of all
        self._sensors = sensors
        self._errors = {name: PoseError(sensors[name]) for name in own if sensors[name].is_unsure}
        self._framer = Framer(FRAME_INTERVAL, period, EAGER_FRAMES)
        self._watched = tuple(self._errors) if watches else ()
        self._start_afresh()

    def correct(self, scan: Scan) -> Scan:
        model = self._sensors[scan.sensor]
        reported = scan.pose or model.pose
        if (error := self._errors.get(scan.sensor)) is None:
            self.poses[scan.sensor] = PoseEstimate(reported)
            return scan
        position = complex(reported.x, reported.y)
        offset, covariance = error.at(scan.time, position)
        correction = Correction(scan.time, reported, offset, covariance)
        doubts = error.doubts(scan.time, position)
        estimate = PoseEstimate(correction.pose, offset, *doubts, *correction.sigmas, error.epoch)
        self.corrections[scan.sensor], self.poses[scan.sensor] = correction, estimate

        # What is unsure between this sensor and the others adds to its noise. It is the same for
        # all points, though: more than their own noise would blur them, and hide what it is.
        noise, turn = noise_of(scan, model, reported), rotation(offset.yaw)
        slack = np.minimum(self._estimator.slack.get(scan.sensor, 0.0), noise[:, ::2].mean(axis=1))
        covariances = turn @ unpack(noise) @ turn.T + slack[:, None, None] * np.eye(2)
        return replace(correction.applied_to(scan), covariances=covariances)

    def wants(self, time: float) -> bool:
        """Whether the observations of the update at this time would be used."""
        return bool(self._errors) and len(self._sensors) > 1 and self._framer.wants(time)

    def add(self, time: float, observations: Iterable[Observations]) -> None:
        if (frame := self._framer.add(time, map(self._with_body, observations))) is None:
            return
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self._learn(time, frame)
        except (np.linalg.LinAlgError, FloatingPointError):  # as from a neighbour's absurd rows
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._estimator = estimator = Estimator(self._sensors, set(self.poses))
        self._watches = {
            name: Watch(name, self._sensors, estimator.graph) for name in self._watched
        }

    def _learn(self, time: float, frame: Frame) -> None:
        self._estimator.add(time, frame)
        self._take_estimates(time, self._estimator)
        census = Census.of(frame)
        for name in frame.keys() & self._watches.keys():
            watch, error = self._watches[name], self._errors[name]
            estimate = frame[name].estimate
            if error.epoch == estimate.epoch:
                watch.add(frame, census)
            if watch.offset:
                error.jump(watch.offset, estimate.offset)
                watch.restart()

    def _with_body(self, observed: Observations) -> Observations:
        model = self._sensors.get(observed.sensor)
        if model is None or not model.is_target:
            return observed
        body_id = -(2**40) - list(self._sensors).index(observed.sensor)  # that of no track or stray
        return observed.with_body(body_id, float(model.noise.trace()) / 2)

    def _take_estimates(self, time: float, estimator: Estimator) -> None:
        graph, errors = estimator.graph, estimator.agreed_errors()
        if not np.abs(errors).max() < LARGEST_ERROR:
            raise FloatingPointError
        for member, name in enumerate(graph.names):
            if (error := self._errors.get(name)) and graph.poses[member].epoch == error.epoch:
                bias = errors[member] - graph.errors[member]
                spread = graph.covariance[member, :, member] + np.outer(bias, bias)
                error.learn(time, complex(graph.references[member]), errors[member], spread)
