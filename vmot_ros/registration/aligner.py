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
from vmot_ros.types import Correction, Pose, Scan, rotation

FRAME_INTERVAL = 0.2  # s
WATCH_INTERVAL = 1.0  # s, the same at a node whose own poses are taken to be exact
EAGER_FRAMES = 8  # at the start, when each scan until the sensors agree shows all targets twice
LARGEST_ERROR = 1e6  # m or rad


class Aligner:
    """Corrects the scans of a node's own sensors, and learns from all observations.

    `sensors` are those of the whole team, and `own` names the ones that this node reads.

    Unless it `watches`, it does not look for disagreements beyond the poses' stated errors.
    """

    def __init__(
        self, sensors: Mapping[str, SensorModel], own: Collection[str], period: float, watches: bool
    ) -> None:
        self.corrections: dict[str, Correction] = {}  # of the unsure sensors, at their last scans
        self.poses = {name: PoseEstimate(sensors[name].pose) for name in own}  # likewise, of all
        self._sensors = sensors
        self._errors = {name: PoseError(sensors[name]) for name in own if sensors[name].is_unsure}
        interval, eager = (FRAME_INTERVAL, EAGER_FRAMES) if self._errors else (WATCH_INTERVAL, 0)
        self._framer = Framer(interval, period, eager)
        self._watched = own if watches else ()
        self._start_afresh()

    @property
    def disagreements(self) -> dict[str, Pose]:
        """For each sensor that is plainly off, and may not be corrected, about how far it is."""
        return {name: watch.offset for name, watch in self._watches.items() if watch.offset}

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
        assert self._estimator is not None
        noise, turn = noise_of(scan, model, reported), rotation(offset.yaw)
        slack = np.minimum(self._estimator.slack.get(scan.sensor, 0.0), noise[:, ::2].mean(axis=1))
        covariances = turn @ unpack(noise) @ turn.T + slack[:, None, None] * np.eye(2)
        return replace(correction.applied_to(scan), covariances=covariances)

    def wants(self, time: float) -> bool:
        """Whether the observations of the update at this time would be used."""
        has_work = len(self._sensors) > 1 and bool(self._watches or self._errors)
        return has_work and self._framer.wants(time)

    def add(self, time: float, observations: Iterable[Observations]) -> None:
        if (frame := self._framer.add(time, map(self._with_body, observations))) is None:
            return
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                self._learn(time, frame)
        except (np.linalg.LinAlgError, FloatingPointError):  # as from a neighbour's absurd rows
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._estimator = Estimator(self._sensors, set(self.poses)) if self._errors else None
        graph = self._estimator.graph if self._estimator else None
        self._watches = {
            name: Watch(name, self._sensors, graph if name in self._errors else None)
            for name in self._watched
        }

    def _learn(self, time: float, frame: Frame) -> None:
        if self._estimator is not None:
            self._estimator.add(time, frame)
            self._take_estimates(time, self._estimator)
        census = Census.of(frame)
        for name in frame.keys() & self._watches.keys():
            watch, error = self._watches[name], self._errors.get(name)
            estimate = frame[name].estimate
            if error is None or error.epoch == estimate.epoch:
                watch.add(frame, census)
            if error and watch.offset:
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
