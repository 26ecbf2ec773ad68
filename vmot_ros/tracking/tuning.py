"""A target model with every open value filled in for one period and one set of sensors."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from vmot_ros.tracking.additions import ALL_ADDITIONS, NO_ADDITIONS, Additions
from vmot_ros.tracking.models import KnownTargets, SensorModel, Sort, TargetModel
from vmot_ros.types import FloatArray, IntArray

ROAD_SPEED_SIGMA = 15.0  # m/s per axis
MANOEUVRE_FACTOR = 5  # √s: the speed_sigma that each unit of acceleration_sigma suggests
LONGEST_STRIDE = 20  # σ of the noise that a new target is presumed to travel in a period, at most
# Unless the scenario says, each is the longer of so many periods and so many seconds.
COAST_PERIODS, COAST_TIME = 10, 2.0
MEMORY_PERIODS, MEMORY_TIME = 30, 10.0
UNPROVEN_PERIODS = 3.5  # for which a tentative track or a birth component may go unseen, at least
DESCRIBING_GATE = 4.0  # σ of a point
LONGEST_PREDICTION = 1_000  # periods; beyond it the prior says nothing, and rounding would ruin it


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning(TargetModel):
    """The values with which one node tracks."""

    speed_sigma: float
    coast_time: float
    memory_time: float
    period: float  # s
    noise_variance: float  # m² per axis, of a typical point at this node
    confirm_log_odds: float
    confirm_scans: int
    additions: Additions
    are_known: bool  # whether the targets are, so that none comes or goes
    has_only_cameras: bool  # whether its team has
    acceleration_sigmas: FloatArray | float  # of each known target by ascending id, or else of all

    @classmethod
    def of(
        cls,
        targets: TargetModel,
        sensors: Collection[SensorModel],
        period: float,
        known: KnownTargets | None = None,
        team: Iterable[SensorModel] = (),
    ) -> "Tuning":
        """For a node that reads these `sensors`, and hears from those of its `team`."""
        variance = min(
            sensor.polar_noise[0] ** 2 if sensor.polar_noise else float(sensor.noise.trace()) / 2
            for sensor in sensors
        )
        road_speed = min(ROAD_SPEED_SIGMA, LONGEST_STRIDE * math.sqrt(variance) / period)
        speed = max(MANOEUVRE_FACTOR * targets.acceleration_sigma, road_speed)
        speed = speed if targets.speed_sigma is None else targets.speed_sigma
        coast, memory = targets.coast_time, targets.memory_time
        coast = max(COAST_PERIODS * period, COAST_TIME) if coast is None else coast
        memory = max(MEMORY_PERIODS * period, MEMORY_TIME) if memory is None else memory
        additions = ALL_ADDITIONS if targets.adaptive and known is None else NO_ADDITIONS
        if not any(sensor.kind == "points" for sensor in (*sensors, *team)):
            additions = replace(additions, partial_occlusion=False)  # a box is the whole object's
        if not any(sensor.kind == "detector" and not sensor.is_camera for sensor in sensors):
            additions = replace(additions, birth_map=False)  # it would learn a camera's stray boxes
        if targets.sorts:  # a track that is too wide for one person may be a cyclist's
            additions = replace(additions, splitting=False)
        sorts = [replace(each, coast_time=each.coast_time + period / 2) for each in targets.sorts]
        are_cameras = {sensor.is_camera for sensor in (*sensors, *team)}
        if len(are_cameras) < 2:
            additions = replace(additions, refutation=False)  # it is a camera's, of another kind's
        sigmas = known.acceleration_sigmas[np.argsort(known.ids)] if known else None
        filled: dict[str, Any] = {
            # With none at all, a new track's covariance would be singular.
            "speed_sigma": max(speed, math.sqrt(variance) / (LONGEST_PREDICTION * period)),
            "birth_rate": max(targets.birth_rate, 1e-12),
            # Half a period more, so that rounding never decides a comparison with a sum of periods.
            "coast_time": coast + period / 2,
            "sorts": () if known else tuple(sorts),
            "memory_time": max(memory, coast, period) + period / 2,
        }
        return cls(
            **vars(targets) | filled,
            period=period,
            noise_variance=variance,
            confirm_log_odds=float(logit(targets.confirm_probability)),
            confirm_scans=math.ceil(targets.confirm_time / period - 1e-6),
            additions=additions,
            are_known=known is not None,
            has_only_cameras=all(are_cameras),
            acceleration_sigmas=targets.acceleration_sigma if sigmas is None else sigmas,
        )

    def of_sorts(self, key: str, sorts: IntArray) -> FloatArray:
        """For each of Tracks.sort, its value of one of the fields of a Sort."""
        return self._by_sort[key][sorts]

    @cached_property
    def _by_sort(self) -> dict[str, FloatArray]:
        models = self, *self.sorts
        return {f.name: np.array([getattr(m, f.name) for m in models]) for f in fields(Sort)}

    @property
    def point_variance(self) -> float:
        """m² per axis, of a typical point about its target's centre."""
        return self.noise_variance + self.extent_sigma**2

    @property
    def unproven_time(self) -> float:
        """Seconds for which a tentative track or a birth component may go unseen."""
        return max(self.coast_time, UNPROVEN_PERIODS * self.period)

    @property
    def describing_reach(self) -> float:
        """Metres from a track within which a detection gives it its class and its box."""
        separation = max([self.separation, *(each.separation for each in self.sorts)])
        return DESCRIBING_GATE * math.sqrt(self.noise_variance) + separation

    def seconds_between(self, earlier: float | None, later: float) -> float:
        """How far to predict from one time to another."""
        if earlier is None:
            return 0.0
        return min(max(later - earlier, 0.0), LONGEST_PREDICTION * self.period)
