"""The arguments of the launch files: their defaults, descriptions and checked values."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

from vmot_ros.deployment.processes import Options
from vmot_ros.errors import InputError
from vmot_ros.network.settings import FUSIONS, Fusion
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import load_scenario

# Name: (default, description).
COMMON_ARGUMENTS = {
    "namespace": ("", "Namespace above the sensors' own; the same for a whole network."),
    "use_sim_time": ("false", "Follow /clock. A simulated or replayed scene then publishes it."),
    "params_file": ("", "ROS parameter file for all nodes. Its values win over the arguments."),
    "log_level": ("info", "debug, info, warn, error or fatal."),
    "use_respawn": ("false", "Start a sensor's or a tracker's process again if it dies."),
    "apart": ("false", "Give a sensor's two nodes a process each."),
    "fusion": ("", f"One of {', '.join(FUSIONS)}. Empty: the scenario's."),
    "iterations": ("", "Iterations per scan. Empty: the scenario's."),
    "rounds": ("", "Rounds per iteration. Empty: the scenario's."),
    "speed": (
        "",
        "Most seconds of data a second. Empty: 1, or less if the rounds need more cores.",
    ),
    "rviz": ("false", "Open RViz. The run then lasts until RViz is closed."),
    "rviz_config": ("", "RViz configuration file. Empty: one that fits the scenario."),
}
NETWORK_ARGUMENTS = {
    "replay": ("", "CSV file or bag to replay. Empty: the scenario's inputs or simulated scene."),
    "poses": ("", "CSV file of the sensors' poses, for the replay."),
    "seed": ("0", "Seed of the simulated scene."),
    "evaluator": ("true", "Run the evaluator, which scores the tracks and ends a finished run."),
    "output": ("", "CSV or .mcap file to which the evaluator writes the tracks."),
}


class Arguments:
    """The values of the launch arguments. An empty one is None."""

    def __init__(self, text: Mapping[str, str]) -> None:
        self.text = dict(text)

    def switch(self, name: str) -> bool:
        value = self.text[name].lower()
        if value not in ("true", "false", "1", "0"):
            raise InputError(f'{name}:= must be true or false, not "{self.text[name]}"')
        return value in ("true", "1")

    def number(self, name: str, kind: Callable[[str], Any]) -> Any:
        if not self.text[name]:
            return None
        try:
            value = kind(self.text[name])
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf or (kind is float and value == 0):
            wanted = "a number above 0" if kind is float else "a whole number from 0"
            raise InputError(f'{name}:= must be {wanted}, not "{self.text[name]}"')
        return value

    def path(self, name: str, *, exists: bool = True) -> Path | None:
        if not self.text[name]:
            return None
        path = Path(self.text[name]).expanduser().absolute()  # a shell leaves name:=~/x alone
        if exists and not path.exists():
            raise InputError(f"{name}:= names {path}, which does not exist")
        return path

    def scenario(self, joining: str = "") -> tuple[Path, Scenario]:
        if (path := self.path("scenario")) is None:
            raise InputError("scenario:= must name a YAML file")
        return path, load_scenario(path, joining=joining)

    def options(self, **more: Any) -> Options:
        return Options(
            fusion=cast(Fusion, self.text["fusion"]) or None,  # the scenario checks it
            iterations=self.number("iterations", int),
            rounds=self.number("rounds", int),
            speed=self.number("speed", float),
            use_sim_time=self.switch("use_sim_time"),
            apart=self.switch("apart"),
            keep_running=self.switch("rviz"),
            **more,
        )
