"""All that a tracker may know of its deployment. The scenario adds what others need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from vmot_ros.network.graph import Link, adjacency, components
from vmot_ros.network.settings import FusionSettings, Terms
from vmot_ros.tracking.models import KnownTargets, SensorModel, TargetModel
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import CENTRE

# A new correction leaves a sensor's old tracks behind, and outside the views nothing refutes them.
UNSURE_EXIT_TIME = 0.2  # s


@dataclass(frozen=True, eq=False)
class Team:
    """The sensors, their links, and the settings that all of their trackers share."""

    period: float  # s between fused updates
    sensors: Mapping[str, SensorModel]
    links: tuple[Link, ...] = ()
    targets: TargetModel = field(default_factory=TargetModel)
    known_targets: KnownTargets | None = None
    fusion: FusionSettings = field(default_factory=FusionSettings)
    is_open: bool = field(default=False, kw_only=True)  # trackers that are not listed may join

    @property
    def nodes(self) -> tuple[str, ...]:
        """The trackers' names: one per sensor, or the centre alone."""
        return (CENTRE,) if self.fusion.method == "centralised" else tuple(self.sensors)

    @property
    def schedule(self) -> tuple[int, int]:
        """(iterations, rounds per iteration)."""
        return self.fusion.schedule(self.period)

    @property
    def terms(self) -> Terms:
        known = self.known_targets is not None
        return Terms(self.period, self.fusion.method, *self.schedule, known)

    @property
    def exit_time(self) -> float:
        """Seconds for which an unseen track outside every view is still reported."""
        if self.known_targets is not None:
            return math.inf
        if self.targets.exit_time is not None:
            return self.targets.exit_time
        if any(model.mask for model in self.sensors.values()):
            return 0.0
        is_unsure = any(model.is_unsure for model in self.sensors.values())
        return UNSURE_EXIT_TIME if is_unsure else math.inf

    @property
    def may_have_classes(self) -> bool:
        """False for the paper's setting of raw points from known targets."""
        return self.known_targets is None or any(
            s.kind == "detector" for s in self.sensors.values()
        )

    @property
    def has_vague_sensors(self) -> bool:
        """Whether one may be far less sharp than another, as a camera is beside a lidar."""
        kinds = {
            (s.is_camera, s.polar_noise, float(s.noise.trace())) for s in self.sensors.values()
        }
        return len(kinds) > 1

    @property
    def rounds_per_scan(self) -> int:
        iterations, rounds = self.schedule
        return rounds if self.fusion.method == "average" else iterations * rounds

    def tuning(self, node: str) -> Tuning:
        own = [self.sensors[name] for name in self.sensors_of(node)]
        return Tuning.of(self.targets, own, self.period, self.known_targets, self.sensors.values())

    def sensors_of(self, node: str) -> tuple[str, ...]:
        """The sensors whose points `node` may read."""
        return tuple(self.sensors) if self.fusion.method == "centralised" else (node,)

    def neighbours(self, node: str) -> tuple[str, ...]:
        return () if self.fusion.method == "centralised" else self._adjacency.get(node, ())

    def reachable_from(self, sensor: str) -> list[str]:
        """The sensors to which some chain of links leads, this one included."""
        return next(part for part in self._parts if sensor in part)

    @cached_property
    def _adjacency(self) -> dict[str, tuple[str, ...]]:
        return adjacency(self.links)

    @cached_property
    def _parts(self) -> list[list[str]]:
        return components(list(self.sensors), self.links)
