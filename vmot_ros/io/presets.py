"""What a scenario's `preset` stands for: defaults that suit one sort of target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vmot_ros.core.models import SensorKind, TargetModel


@dataclass(frozen=True)
class Preset:
    targets: TargetModel = field(default_factory=TargetModel)
    sensors: Mapping[SensorKind, Mapping[str, Any]] = field(default_factory=dict)
    inputs: Mapping[SensorKind, Mapping[str, Any]] = field(default_factory=dict)


NO_PRESET = Preset()
PRESETS = {
    "people": Preset(
        TargetModel(
            acceleration_sigma=1.0,
            speed_sigma=1.0,
            extent_sigma=0.16,
            separation=0.4,
            birth_rate=0.001,
            confirm_time=0.4,
            coast_time=1.0,
            memory_time=2.0,
        ),
        sensors={"points": {"detection_probability": 0.6}},
        inputs={"points": {"min_range": 0.15, "min_points": 3}},
    ),
    "vehicles": Preset(
        TargetModel(
            acceleration_sigma=4.0,
            speed_sigma=12.0,
            extent_sigma=1.0,
            separation=2.0,
            birth_rate=1.0,
            coast_time=0.5,
            memory_time=2.5,
        ),
    ),
}
