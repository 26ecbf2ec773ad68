"""What a node has learned of the team's sensors. It outlasts the tracks, which may start afresh."""

import math
from dataclasses import replace

from vmot_ros.network.graph import key_of
from vmot_ros.network.health import Health
from vmot_ros.network.settings import ALIGNING
from vmot_ros.network.team import Team
from vmot_ros.registration.calibration import Calibration, composed
from vmot_ros.registration.check.history import Look
from vmot_ros.registration.check.team_check import TeamCheck
from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.types import Correction, Pose, Scan

# What is left of a found origin's error for the Aligner: in σ of a point, and in rad.
PLACED_SIGMA, PLACED_YAW_SIGMA = 2.0, 0.04


class Calibrator:
    """Calibrates a node's own scans, and says whose rows to fuse."""

    def __init__(self, team: Team, name: str, health: Health) -> None:
        self._team, self._health, self._tuning = team, health, team.tuning(name)
        self.models = dict(team.sensors)  # in an open team, with those that are not listed
        own = team.sensors_of(name)
        self.applied = {n: Calibration.at_first(team.sensors[n], key_of(n)) for n in own}
        has_world = any(model.origin != UNKNOWN for model in team.sensors.values())
        self._check = TeamCheck(
            self.applied, self._tuning, team.fusion.method in ALIGNING, has_world
        )
        self._reported: dict[str, Pose] = {}  # in each own sensor's own frame
        self._stamps: dict[str, float] = {}
        self._now = 0.0  # s: a period for each update, so that it never jumps
        self.learned = dict.fromkeys(own, 0.0)  # s of each clock offset that targets have shown
        self.is_checking = team.known_targets is None
        health.calibrations = self.applied

    @property
    def frame(self) -> int:
        """That of the node's tracks."""
        return min(each.frame for each in self.applied.values())

    @property
    def aside(self) -> set[str]:
        return self._check.aside

    @property
    def is_due(self) -> bool:
        return self.is_checking and self._check.is_due(self._now)

    def fuses(self, sensor: str, frame: int) -> bool:
        return frame == self.frame and sensor not in self._check.aside

    def confirms(self, one: str, other: str) -> bool:
        return self._check.confirms(one, other)

    def placed_model(self, sensor: str) -> SensorModel:
        """An own sensor's model, in the frame in which its scans are put."""
        model, origin = self.models[sensor], self.applied[sensor].origin
        if origin is None:
            return model
        model = replace(model, pose=composed(origin, model.pose))
        if model.origin != UNKNOWN:
            return model
        sigma = PLACED_SIGMA * math.sqrt(self._tuning.point_variance)
        return replace(model, position_sigma=sigma, yaw_sigma=PLACED_YAW_SIGMA)

    def restamped(self, scan: Scan) -> Scan:
        clock = self.applied[scan.sensor].clock
        return replace(scan, time=scan.time + clock) if clock else scan

    def placed(self, scan: Scan) -> Scan:
        standing, calibration = self.models[scan.sensor].pose, self.applied[scan.sensor]
        self._reported[scan.sensor] = scan.pose or standing
        self._stamps[scan.sensor] = scan.time - calibration.clock
        return calibration.applied_to(scan, standing)

    def corrections(self, fine: dict[str, Correction]) -> dict[str, Correction]:
        """The own sensors' whole corrections, given those of the Aligner. Stamps are their own."""
        corrections = {}
        for name, pose in self._reported.items():
            if self.applied[name].origin is not None:
                corrections[name] = self.applied[name].placement(
                    self._stamps[name], pose, fine.get(name)
                )
            elif name in fine:
                is_restamped = self.applied[name].clock != 0
                corrections[name] = (
                    replace(fine[name], time=self._stamps[name]) if is_restamped else fine[name]
                )
        return corrections

    def count_update(self) -> None:
        self._now += self._team.period

    def wants(self, sensor: str, position: complex) -> bool:
        return self._check.wants(sensor, position)

    def add(self, sensor: str, look: Look, model: SensorModel | None = None) -> None:
        self._check.add(sensor, model or self.models[sensor], look, self._now)

    def run(self) -> None:
        self._check.run(self._now)
        self._health.misfits = {n: m for n, m in self._check.misfits.items() if n in self.models}
        frames = self._check.frames
        self._health.unplaced = tuple(sorted(n for n in frames if frames[n] != self.frame))

    def set_clock(self, sensor: str, clock: float) -> None:
        """The messages show that a sensor's stamps are far from the team's time."""
        self.applied[sensor] = replace(self.applied[sensor], clock=clock)
        self._check.calibrations[sensor] = self.applied[sensor]

    def take_changes(self) -> list[tuple[str, Calibration]]:
        """Apply what the check has found. Gives each sensor that has changed, and what it had."""
        changed = [(n, c) for n, c in self.applied.items() if c != self._check.calibrations[n]]
        for name, before in changed:
            self.applied[name] = self._check.calibrations[name]
            self.learned[name] += self.applied[name].clock - before.clock
        return changed
