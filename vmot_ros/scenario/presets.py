"""What a scenario's `preset` stands for: defaults that suit one sort of target."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from vmot_ros.tracking.models import SensorKind, SensorModel, Sort, TargetModel


@dataclass(frozen=True)
class Preset:
    """The defaults for one sort of target."""

    targets: TargetModel = field(default_factory=TargetModel)
    births_a_second: float | None = None  # in place of the birth_rate, which is per period
    with_points: Mapping[str, Any] = field(default_factory=dict)  # if any sensor gives raw points
    inputs: Mapping[SensorKind, Mapping[str, Any]] = field(default_factory=dict)
    sorts: tuple["Preset", ...] = ()  # of a mixed scene: people, cyclists and vehicles

    def targets_for(self, period: float, sensors: Collection[SensorModel]) -> TargetModel:
        changes = dict(self.with_points) if any(s.kind == "points" for s in sensors) else {}
        if self.births_a_second is not None:
            changes["birth_rate"] = self.births_a_second * period
        models = [vars(each.targets_for(period, sensors)) for each in self.sorts]
        sorts = tuple(Sort(*(model[key.name] for key in fields(Sort))) for model in models)
        return replace(self.targets, **changes, sorts=sorts)


_REAL_SCENE = TargetModel(
    confirm_probability=0.5, coast_time=1.0, memory_time=2.0, exit_time=0.0, adaptive=True
)
# False points come in clumps that look like a target for a scan or two.
_WARY_OF_CLUMPS = {"confirm_probability": 0.99, "confirm_time": 0.4}

NO_PRESET = Preset()
PRESETS = {
    "people": Preset(
        replace(
            _REAL_SCENE,
            acceleration_sigma=0.45,
            speed_sigma=1.2,
            extent_sigma=0.16,
            separation=0.1,
            min_quality=1.5,
            personal_space=0.5,
        ),
        births_a_second=0.2,
        with_points={**_WARY_OF_CLUMPS, "separation": 0.3},
        inputs={"points": {"min_range": 0.15, "min_points": 3}},
    ),
    "vehicles": Preset(
        replace(
            _REAL_SCENE,
            acceleration_sigma=3.0,
            speed_sigma=10.0,
            extent_sigma=1.0,
            separation=1.5,
            min_quality=2.0,
            coast_time=0.5,
        ),
        births_a_second=1.0,
        with_points={**_WARY_OF_CLUMPS, "separation": 2.0},
    ),
}
_CYCLISTS = Preset(
    replace(
        _REAL_SCENE,
        acceleration_sigma=1.2,
        speed_sigma=4.0,
        extent_sigma=0.45,
        separation=0.4,
        min_quality=1.5,
    ),
    with_points={"separation": 0.6},
)
# Its own values are those of a track whose sort is not known.
PRESETS["mixed"] = Preset(
    replace(_CYCLISTS.targets, acceleration_sigma=2.0, speed_sigma=10.0, separation=0.1),
    births_a_second=1.0,
    with_points=PRESETS["people"].with_points,
    inputs=PRESETS["people"].inputs,
    sorts=(PRESETS["people"], _CYCLISTS, PRESETS["vehicles"]),
)
