"""A finished run's scans and tracks in one frame, by the corrections that its nodes reported."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np

from vmot_ros.scenario.description import Scenario
from vmot_ros.types import STAMP_TOLERANCE, Correction, Estimate, Pose, Scan
from vmot_ros.viewing.frames import is_placed, placed_pose, placed_scan


class Placing:
    """A sensor's first correction also serves for the time before it was found."""

    def __init__(self, scenario: Scenario | None, estimates: Iterable[Estimate]) -> None:
        self._sensors = scenario.sensors if scenario else {}
        self._times: dict[str, list[float]] = {}
        self._corrections: dict[str, list[Correction]] = {}
        for estimate in sorted((e for e in estimates if e.corrections), key=lambda e: e.time):
            for sensor, correction in estimate.corrections.items():
                self._times.setdefault(sensor, []).append(estimate.time)
                self._corrections.setdefault(sensor, []).append(correction)

    def is_placed(self, sensor: str) -> bool:
        model = self._sensors.get(sensor)
        return model is None or is_placed(model, self._at(sensor, np.inf))

    def pose(self, sensor: str, time: float) -> Pose:
        """Of a sensor that stands where the scenario says."""
        model = self._sensors[sensor]
        return placed_pose(model, model.pose, self._at(sensor, time))

    def scan(self, scan: Scan) -> Scan:
        model = self._sensors.get(scan.sensor)
        return placed_scan(model, scan, self._at(scan.sensor, scan.time)) if model else scan

    def estimate(self, estimate: Estimate) -> Estimate:
        """A node tracks in its own frame until its origin is found, or if it is told to."""
        node = estimate.node
        model, found = self._sensors.get(node), self._at(node, estimate.time)
        if model is None or found is None:
            return estimate
        is_early = estimate.time < self._times[node][0] and not is_placed(model, None)
        if not (model.own_frame or is_early):
            return estimate
        back = Pose(*np.negative(found.offset).tolist())
        return estimate.uncorrected(Correction(found.time, found.pose, back, found.covariance))

    def _at(self, sensor: str, time: float) -> Correction | None:
        if sensor not in self._times:
            return None
        last = bisect_right(self._times[sensor], time + STAMP_TOLERANCE) - 1
        return self._corrections[sensor][max(last, 0)]
