"""The arguments that several commands share."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from vmot_ros.errors import InputError
from vmot_ros.network.settings import FUSIONS
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.presets import PRESETS
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.text import quoted, suggestion


def add_fusion(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("fusion", "These take the place of the scenario's settings.")
    group.add_argument("--fusion", choices=FUSIONS, help="how nodes combine their statistics")
    group.add_argument("--iterations", type=int, metavar="I", help="iterations a scan")
    group.add_argument("--rounds", type=int, metavar="M", help="rounds of messages an iteration")


def add_namespace(parser: ArgumentParser) -> None:
    text = "that of the whole network, as in the launch files (default: none)"
    parser.add_argument("--namespace", type=_namespace, default="", metavar="NAME", help=text)


def _namespace(text: str) -> str:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", text, re.ASCII):
        raise ArgumentTypeError(f"must be a ROS namespace, such as /site, not {text!r}")
    return f"/{text.strip('/')}".rstrip("/")


def node_of(scenario: Scenario, sensor: str | None) -> str:
    """The tracker that has this name or serves this sensor, or else the first."""
    for node in scenario.nodes:
        if not sensor or sensor == node or sensor in scenario.sensors_of(node):
            return node
    hint = suggestion(str(sensor), scenario.sensors) or f"; it has {', '.join(scenario.sensors)}"
    raise InputError(f"the scenario has no sensor {quoted(str(sensor))}{hint}")


def add_output(parser: ArgumentParser, metavar: str, text: str, **settings: Any) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, help=text, **settings)


def add_poses(parser: ArgumentParser) -> None:
    parser.add_argument("--poses", metavar="CSV", help="moving sensors: time,sensor,x,y,yaw")


def add_preset(parser: ArgumentParser, of: str) -> None:
    text = f"of {of} (default: by the classes that are seen, or else people)"
    parser.add_argument("--preset", choices=PRESETS, help=text)


def add_seed(parser: ArgumentParser, of: str) -> None:
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help=f"of {of} (default: 0)")


def seed(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)


def scenario_from(arguments: Namespace, joining: str = "") -> Scenario:
    """The file `arguments.scenario`, with the flags of `add_fusion` applied."""
    scenario = load_scenario(arguments.scenario, joining=joining)
    return scenario.with_fusion(arguments.fusion, arguments.iterations, arguments.rounds)
