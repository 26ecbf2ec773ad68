"""The actions of the launch files. processes.py decides which processes run."""

import subprocess
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch_ros.actions import Node, PushRosNamespace

from vmot_ros.deployment.launch_arguments import COMMON_ARGUMENTS, NETWORK_ARGUMENTS, Arguments
from vmot_ros.deployment.processes import ENVIRONMENT, Process, network_processes, robot_processes
from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Scenario
from vmot_ros.viewing.rviz import rviz_config

RESPAWN_DELAY = 2.0  # s
END_WITH_LAUNCH = "setpriv --pdeathsig TERM"  # SIGTERM ends ros2 launch, but not its children


def _scenario_argument(default: Path) -> DeclareLaunchArgument:
    text = "Path of the scenario's YAML file."
    return DeclareLaunchArgument("scenario", default_value=str(default), description=text)


def network_launch(scenario: Path) -> LaunchDescription:
    """Every process of a scenario, on this machine. `scenario` is the argument's default."""
    arguments = _declare(NETWORK_ARGUMENTS | COMMON_ARGUMENTS)
    start = OpaqueFunction(function=_start_network)
    return LaunchDescription([_scenario_argument(scenario), *arguments, start])


def sensor_launch(scenario: Path) -> LaunchDescription:
    """The processes of one sensor. `scenario` is the argument's default."""
    text = (
        "The sensor's name in the scenario, or centre; any name if the links are open. "
        "Empty: the scenario's only sensor."
    )
    arguments = _declare({"sensor": ("", text)} | COMMON_ARGUMENTS)
    start = OpaqueFunction(function=_start_sensor)
    return LaunchDescription([_scenario_argument(scenario), *arguments, start])


def _declare(arguments: Mapping[str, tuple[str, str]]) -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]


def _start_network(context: LaunchContext) -> list[Action]:
    arguments = Arguments(context.launch_configurations)
    path, scenario = arguments.scenario()
    options = arguments.options(
        replay=arguments.path("replay"),
        poses=arguments.path("poses"),
        output=arguments.path("output", exists=False),
        seed=arguments.number("seed", int) or 0,
        evaluator=arguments.switch("evaluator"),
    )
    if options.output and not options.evaluator:
        raise InputError("output:= needs evaluator:=true, as the evaluator writes the tracks")
    return _start(arguments, scenario, network_processes(path, scenario, options))


def _start_sensor(context: LaunchContext) -> list[Action]:
    arguments = Arguments(context.launch_configurations)
    path, scenario = arguments.scenario(joining=arguments.text["sensor"])
    names = list(scenario.sensors)
    if not arguments.text["sensor"] and len(names) > 1:
        raise InputError(f"sensor:= must name this machine's sensor, one of {', '.join(names)}")
    name = arguments.text["sensor"] or names[0]
    processes = robot_processes(path, scenario, name, arguments.options())
    return _start(arguments, scenario, processes)


def _start(arguments: Arguments, scenario: Scenario, processes: list[Process]) -> list[Action]:
    tied = not arguments.text.get("launch-prefix") and _works(END_WITH_LAUNCH)
    prefix = END_WITH_LAUNCH if tied else None
    actions = [_node(arguments, process, prefix) for process in processes]
    if arguments.switch("rviz"):  # first, so that nothing starts if it is missing
        actions.insert(0, _rviz(arguments, scenario, processes, prefix))
    if namespace := arguments.text["namespace"]:
        actions.insert(0, PushRosNamespace(namespace))
    return [GroupAction(actions)]


def _works(prefix: str) -> bool:
    return subprocess.run(f"{prefix} true", shell=True, capture_output=True).returncode == 0


def _node(arguments: Arguments, process: Process, prefix: str | None) -> Node:
    # The namespace names the sensor too. In launch_ros's parameter file, "y" would become true.
    values = {name: value for name, value in process.parameters.items() if name != "sensor"}
    params_file = arguments.path("params_file")
    respawns = bool(process.namespace) and arguments.switch("use_respawn")
    on_exit: Callable[[Any, LaunchContext], list[Action] | None] | None
    if process.namespace:
        on_exit = None if respawns else _after_sensor
    else:
        on_exit = partial(_after_scene, process.ends_run and not arguments.switch("rviz"))
    return Node(
        package="vmot_ros",
        executable=process.executable,
        namespace=process.namespace or None,
        prefix=prefix,
        exec_name=process.label.replace("/", "."),
        parameters=[values, *([str(params_file)] if params_file else [])],
        ros_arguments=["--log-level", arguments.text["log_level"]],
        additional_env={**ENVIRONMENT, "PYTHONUNBUFFERED": "1"},
        output="screen",
        respawn=respawns,
        respawn_delay=RESPAWN_DELAY,
        on_exit=on_exit,
    )


def _after_sensor(event: Any, context: LaunchContext) -> None:
    """Fail the launch if a sensor crashed, but not if it was killed. The others go on."""
    if event.returncode > 0 and not context.is_shutdown:
        _fail_launch(event, context)


def _after_scene(finishes: bool, event: Any, context: LaunchContext) -> list[Action]:
    """Fail the launch if the scene, the evaluator or RViz failed, and end a run that is over."""
    if event.returncode and not context.is_shutdown:
        _fail_launch(event, context)
    return _end_run(finishes, event, context)


def _fail_launch(event: Any, context: LaunchContext) -> None:
    """Makes `ros2 launch` exit with 1 when it ends.

    It heeds no process's status, only errors in its event loop. Raising one would also shut down
    the nodes of a launch file that includes ours.
    """
    text = f"{event.process_name} failed with status {event.returncode}"
    context.asyncio_loop.call_exception_handler({"message": text})


def _end_run(finishes: bool, event: Any, context: LaunchContext) -> list[Action]:
    """Shut everything down if the process that has ended `finishes` the run, or has failed."""
    if context.is_shutdown or not (finishes or event.returncode):
        return []
    return [Shutdown(reason=f"{event.process_name} has ended")]


def _rviz(
    arguments: Arguments, scenario: Scenario, processes: list[Process], prefix: str | None
) -> Node:
    config = arguments.path("rviz_config")
    if config is None:
        trackers = [p.namespace for p in processes if p.executable.endswith("tracker")]
        live = [p.namespace for p in processes if p.parameters.get("from_scene") is False]
        # RViz may save to it, so it stays, like the parameter files that launch_ros writes.
        with tempfile.NamedTemporaryFile("w", prefix="vmot_", suffix=".rviz", delete=False) as file:
            file.write(rviz_config(scenario, trackers, live, arguments.text["namespace"]))
        config = Path(file.name)
    return Node(
        package="rviz2",
        executable="rviz2",
        prefix=prefix,
        exec_name="rviz2",
        arguments=["--display-config", str(config)],
        parameters=[{"use_sim_time": arguments.switch("use_sim_time")}],
        on_exit=partial(_after_scene, True),
    )
