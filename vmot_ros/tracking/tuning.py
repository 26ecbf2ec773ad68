"""A target model with every open value filled in for one period and one set of sensors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scipy.special import logit

from vmot_ros.tracking.models import SensorModel, TargetModel

ROAD_SPEED_SIGMA = 15.0  # m/s per axis
MANOEUVRE_FACTOR = 5  # √s: the speed_sigma that each unit of acceleration_sigma suggests
LONGEST_STRIDE = 20  # σ of the noise that a new target is presumed to travel in a period, at most
# Unless the scenario says, each is the longer of so many periods and so many seconds.
COAST_PERIODS, COAST_TIME = 10, 2.0
MEMORY_PERIODS, MEMORY_TIME = 30, 10.0
UNPROVEN_PERIODS = 3.5  # for which a seed or a tentative track may go unseen, at least
DESCRIBING_GATE = 4.0  # σ of a point
LONGEST_PREDICTION = 1_000  # periods; beyond it the prior says nothing, and rounding would ruin it


@dataclass(frozen=True)
class Tuning:
    """The values with which one node tracks. Units are those of TargetModel."""

    period: float  # s
    noise_variance: float  # m² per axis, of a typical point at this node
    acceleration_sigma: float
    speed_sigma: float
    extent_sigma: float
    separation: float
    birth_rate: float
    confirm_log_odds: float
    confirm_scans: int
    min_quality: float
    group_distance: float
    coast_time: float
    memory_time: float
    is_adaptive: bool
    personal_space: float

    @classmethod
    def of(cls, targets: TargetModel, sensors: Iterable[SensorModel], period: float) -> "Tuning":
        variance = min(
            sensor.polar_noise[0] ** 2 if sensor.polar_noise else float(sensor.noise.trace()) / 2
            for sensor in sensors
        )
        road_speed = min(ROAD_SPEED_SIGMA, LONGEST_STRIDE * math.sqrt(variance) / period)
        speed = max(MANOEUVRE_FACTOR * targets.acceleration_sigma, road_speed)
        coast, memory = targets.coast_time, targets.memory_time
        coast = max(COAST_PERIODS * period, COAST_TIME) if coast is None else coast
        memory = max(MEMORY_PERIODS * period, MEMORY_TIME) if memory is None else memory
        return cls(
            period,
            variance,
            targets.acceleration_sigma,
            speed if targets.speed_sigma is None else targets.speed_sigma,
            targets.extent_sigma,
            targets.separation,
            max(targets.birth_rate, 1e-12),
            float(logit(targets.confirm_probability)),
            math.ceil(targets.confirm_time / period - 1e-6),
            targets.min_quality,
            targets.group_distance,
            # Half a period more, so that rounding never decides a comparison with a sum of periods.
            coast + period / 2,
            max(memory, coast) + period / 2,
            targets.adaptive,
            targets.personal_space,
        )

    @property
    def point_variance(self) -> float:
        """m² per axis, of a typical point about its target's centre."""
        return self.noise_variance + self.extent_sigma**2

    @property
    def unproven_time(self) -> float:
        """Seconds for which a seed or a tentative track may go unseen."""
        return max(self.coast_time, UNPROVEN_PERIODS * self.period)

    @property
    def describing_reach(self) -> float:
        """Metres from a track within which a detection gives it its class and its box."""
        return DESCRIBING_GATE * math.sqrt(self.noise_variance) + self.separation

    def seconds_between(self, earlier: float | None, later: float) -> float:
        """How far to predict from one time to another."""
        if earlier is None:
            return 0.0
        return min(max(later - earlier, 0.0), LONGEST_PREDICTION * self.period)
