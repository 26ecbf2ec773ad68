"""One deployment: its sensors, links, targets and settings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_ITERATIONS, MAX_ROUNDS
from vmot_ros.network.faults import Faults
from vmot_ros.network.graph import key_of
from vmot_ros.network.settings import ALIGNING, FUSIONS, Fusion
from vmot_ros.network.team import Team
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.tracking.models import UNKNOWN
from vmot_ros.types import FloatArray

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # xmin, ymin, xmax, ymax

_POSE_KEYS = ("position_sigma", "yaw_sigma", "position_drift", "yaw_drift", "body_radius")


class Truth(NamedTuple):
    """Where the targets really are at one time."""

    time: float  # s
    ids: tuple[str, ...]
    positions: FloatArray  # (targets, 2), m


@dataclass(frozen=True)
class PoseJump:
    """A sudden change in the error of a simulated sensor's pose."""

    time: float  # s
    by: tuple[float, float, float]  # x and y in m, and yaw in rad


@dataclass(frozen=True)
class SceneSensor:
    """How a simulated sensor behaves. A value that is None is the one its tracker assumes."""

    interval: float | None = None  # s between scans; None: the period
    phase: float = 0.0  # s by which its scans follow the whole multiples of the interval
    waypoints: tuple[Point, ...] = ()  # it drives from its position through these, and round again
    speed: float = 1.0  # m/s along the waypoints
    target_rate: float | None = None
    detection_probability: float | None = None
    clutter_rate: float | None = None
    scores: bool = False  # each detection has a score
    covariances: bool = False  # each detection has a noise of its own, and reports it
    # The true pose less the reported one at the start. None: drawn from the sensor's own σ.
    pose_error: tuple[float, float, float] | None = None
    position_drift: float | None = None  # m/√s
    yaw_drift: float | None = None  # rad/√s
    jumps: tuple[PoseJump, ...] = ()


@dataclass(frozen=True)
class ScriptedTarget:
    """A simulated target that keeps its velocity."""

    position: Point  # m, at `start`
    velocity: Point = (0.0, 0.0)  # m/s
    start: float | None = None  # s; None: when the scene starts
    end: float = math.inf  # s


@dataclass(frozen=True)
class Scene:
    """What the simulator makes. No tracker reads it. None asks for what suits the scenario."""

    start: float | None = None  # s; the first scans come after it
    duration: float | None = None  # s
    seed: int | None = None  # of the paths; None: the seed of the measurements
    area: Box | None = None  # where targets move
    start_area: Box | None = None  # where they appear
    confined: bool = True  # targets brake and turn at the border of `area`
    targets: int | None = None  # random ones at the start, unless there are known targets
    lifetime: float = math.inf  # s, mean; new targets come as fast as old ones go, on average
    speed_sigma: float | None = None  # m/s per axis, of a new target
    acceleration_sigma: float | None = None  # m/s^1.5
    extent_sigma: float | None = None  # m, the spread of an object's points
    scripted: tuple[ScriptedTarget, ...] = ()
    sensors: Mapping[str, SceneSensor] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Scenario(Team):
    """A team, with what its trackers need not know: inputs, frame, faults and simulated scene."""

    faults: Faults = field(default_factory=Faults)
    frame: str = "map"  # the world frame's name in ROS
    inputs: Mapping[str, InputSettings] = field(default_factory=dict)  # of sensors that have one
    scene: Scene | None = None
    preset: str | None = None  # whose defaults it has
    unlisted: str | None = None  # the sensor that joins an open team, though its file lacks it

    def __post_init__(self) -> None:
        if cause := self._fusion_defect():
            raise InputError(cause)

    def _fusion_defect(self) -> str | None:
        fusion = self.fusion
        if fusion.method not in FUSIONS:
            return f'fusion must be one of {", ".join(FUSIONS)}, not "{fusion.method}"'
        if fusion.iterations is not None and not 1 <= fusion.iterations <= MAX_ITERATIONS:
            return f"fusion.iterations must be from 1 to {MAX_ITERATIONS}, not {fusion.iterations}"
        if fusion.rounds is not None and not 0 <= fusion.rounds <= MAX_ROUNDS:
            return f"fusion.rounds must be from 0 to {MAX_ROUNDS}, not {fusion.rounds}"
        if fusion.method == "average" and self.known_targets is None:
            return 'fusion "average" needs known_targets in the scenario: it cannot find targets'
        if fusion.link_uptime < 1 and fusion.method not in ("consensus", "average"):
            return (
                f'fusion.link_uptime below 1 needs the method "consensus" or "average", not '
                f'"{fusion.method}"; faults.outage takes links down under any method'
            )
        if self.is_open and fusion.method not in ALIGNING:
            return f'"links: open" needs the fusion "relay", not "{fusion.method}"'
        if self.unlisted and fusion.method != "relay":
            return (
                f'"{self.unlisted}" is not under sensors, and so needs the fusion "relay": a '
                "centre reads only the sensors that its file lists"
            )
        keys: dict[int, str] = {}
        for name in self.sensors if fusion.method == "relay" else ():
            if (other := keys.setdefault(key_of(name), name)) != name:
                return f'relay cannot tell "{other}" from "{name}" by their CRC-32; rename one'
        for key in ("lag", "range"):
            if getattr(fusion, key) is not None and fusion.method != "relay":
                return f'fusion.{key} needs the method "relay", not "{fusion.method}"'
        for name, model in self.sensors.items() if fusion.method not in ALIGNING else ():
            key = next((each for each in _POSE_KEYS if getattr(model, each)), "")
            if key := key or "unknown origin" * (model.origin == UNKNOWN):
                return (
                    f'the {key} of "{name}" needs the fusion "relay" or "centralised": under '
                    f'"{fusion.method}" a node never learns what one other sensor saw'
                )
        for name, model in self.sensors.items() if self.known_targets else ():
            if model.origin == UNKNOWN:
                return (
                    f'the origin of "{name}" cannot be found with known_targets, which are given '
                    "in the world frame; give it as [x, y, yaw]"
                )
        return None

    def with_fusion(
        self, method: Fusion | None = None, iterations: int | None = None, rounds: int | None = None
    ) -> "Scenario":
        """A copy with other fusion settings. None keeps the scenario's own."""
        given = {"method": method, "iterations": iterations, "rounds": rounds}
        changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        if method == "centralised":
            changes["link_uptime"] = 1.0  # a centre uses no link
        if method not in (None, "relay"):
            changes |= {"lag": None, "range": None}
        return replace(self, fusion=replace(self.fusion, **changes))
