"""Declared, described, read-only parameters."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from vmot_ros.errors import InputError
from vmot_ros.network.settings import Fusion
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import load_scenario

T = TypeVar("T", bool, int, float, str)

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def declare(node: Node, name: str, default: T, description: str) -> T:
    """Declare a parameter and return its value, as the type of `default`.

    ROS types a value by its spelling, so 100, 100.0 and "1e2" all have to serve as a number.
    """
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value: Any = node.declare_parameter(name, default, descriptor).value
    kind = type(default)
    if kind in (int, float) and type(value) in (int, float, str):
        with contextlib.suppress(ValueError, OverflowError):
            number = value if type(value) is int else float(value)
            if math.isfinite(number) and (kind is float or number == int(number)):
                return kind(number)
    elif type(value) is kind:
        return value
    raise InputError(f'parameter "{name}" must be {_KINDS[kind]}, not {value!r}')


@dataclass(frozen=True)
class NetworkParameters:
    """The parameters that every node has, and that all nodes of one network must share."""

    scenario: str
    fusion: str
    iterations: int
    rounds: int
    speed: float

    @classmethod
    def declare(cls, node: Node) -> "NetworkParameters":
        return cls(
            declare(node, "scenario", "", "Path of the scenario's YAML file."),
            declare(node, "fusion", "", "Fusion method. Empty: the scenario's."),
            declare(node, "iterations", -1, "Iterations per scan. -1: the scenario's."),
            declare(node, "rounds", -1, "Rounds per iteration. -1: the scenario's."),
            declare(node, "speed", 1.0, "Seconds of data that pass in one second of wall time."),
        )

    def __post_init__(self) -> None:
        if self.speed <= 0:
            raise InputError(f'parameter "speed" must be above 0, not {self.speed:g}')

    def load(self, joining: str = "") -> Scenario:
        if not self.scenario:
            raise InputError('parameter "scenario" is not set: add --ros-args -p scenario:=FILE')
        iterations, rounds = (None if n == -1 else n for n in (self.iterations, self.rounds))
        method = cast(Fusion, self.fusion) or None  # with_fusion checks it
        scenario = load_scenario(self.scenario, joining=joining)
        return scenario.with_fusion(method, iterations, rounds)

    def in_use(self, scenario: Scenario) -> "NetworkParameters":
        """A copy that has the scenario's values where these leave the choice to it."""
        iterations, rounds = scenario.fusion.schedule(scenario.period)
        return replace(self, fusion=scenario.fusion.method, iterations=iterations, rounds=rounds)


def overrides(**values: bool | int | float | str) -> list[Parameter]:
    """For a node's `parameter_overrides`, which win over the command line and its files."""
    return [Parameter(name, value=value) for name, value in values.items()]
