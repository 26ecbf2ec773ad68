"""vmot run: a scenario's real nodes, in processes of their own, over DDS."""

import contextlib
import logging
import math
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from vmot_ros.cli import options as flags
from vmot_ros.cli.domain import MAX_PROCESSES, private_domain
from vmot_ros.cli.live import supervise
from vmot_ros.cli.main import BAD_INPUT
from vmot_ros.cli.ros_setup import require_ros
from vmot_ros.cli.sourced import refuse_mixed_domain
from vmot_ros.deployment.processes import (
    Options,
    has_scene,
    network_processes,
    robot_processes,
    speed_of,
)
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import check_writable, refuse_overwrite
from vmot_ros.io.stamps import split_time
from vmot_ros.io.usage import Usage
from vmot_ros.network.faults import Faults
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import scan_index

log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a YAML file")
    parser.add_argument(
        "--replay",
        type=Path,
        metavar="INPUT",
        help="a CSV file of detections, or a bag (default: the sensors' inputs, or a simulation)",
    )
    text = "a CSV file for the tracks, or a bag with markers if it ends in .mcap"
    flags.add_output(parser, "FILE", text, type=Path)
    flags.add_poses(parser)
    add_scene_arguments(parser)
    parser.add_argument(
        "--sensor",
        metavar="NAME",
        help="start only this sensor's nodes, as on one robot of many; "
        'with "links: open", the file need not list it',
    )
    parser.add_argument("--use-sim-time", action="store_true", help="let the nodes follow /clock")


def add_scene_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--speed",
        type=_speed,
        metavar="X",
        help="most seconds of data a second (default: 1, or less if rounds need more cores)",
    )
    flags.add_seed(parser, "the simulation")
    flags.add_fusion(parser)


def scene_options(arguments: Namespace) -> dict:
    """The fields of Options that `add_scene_arguments` sets."""
    names = ("speed", "seed", "fusion", "iterations", "rounds")
    return {name: getattr(arguments, name) for name in names}


def run(arguments: Namespace) -> int:
    require_ros()
    scenario = flags.scenario_from(arguments, joining=arguments.sensor or "")
    options = Options(
        replay=arguments.replay,
        poses=Path(arguments.poses) if arguments.poses else None,
        output=arguments.output,
        use_sim_time=arguments.use_sim_time,
        **scene_options(arguments),
    )
    if options.poses and not options.replay:
        raise InputError("--poses goes with --replay")
    if arguments.sensor is None:
        return run_network(arguments.scenario, scenario, options)
    if options.replay or options.output:
        raise InputError("--replay and -o need the whole network, and so do not go with --sensor")
    processes = robot_processes(arguments.scenario, scenario, arguments.sensor, options)
    refuse_mixed_domain()
    return supervise(processes, os.environ)[0]


def run_network(path: Path, scenario: Scenario, options: Options) -> int:
    """Run every process, and print the closing figures. Bad input is found before any starts."""
    processes = network_processes(path, scenario, options)
    is_scene = has_scene(scenario, options)
    if not is_scene:
        refuse_mixed_domain()
    if is_scene and len(processes) > MAX_PROCESSES:
        raise InputError(
            f"{path}: {len(scenario.sensors)} sensors need more than the {MAX_PROCESSES} processes "
            'that one ROS domain holds on one machine; "vmot track" runs them in one'
        )
    if options.output:
        refuse_overwrite(options.output, path, options.replay, options.poses)
        check_writable(options.output)
    usage = Usage()
    updates = _count_updates(scenario, options, usage) if is_scene else None
    if scenario.faults != Faults():
        log.warning('%s: "faults" are acted out only by vmot track', path)

    before = _version(options.output)
    with private_domain() if is_scene else contextlib.nullcontext(os.environ) as environment:
        speed = speed_of(scenario, options)
        print(
            f"{len(processes)} processes in ROS domain {environment.get('ROS_DOMAIN_ID') or 0}, "
            + f"{scenario.fusion.method} fusion, "
            + ("in real time" if speed == 1 else f"at {speed:g} times real time")
            + ("." if is_scene else ". Ctrl-C ends the run."),
            file=sys.stderr,
        )
        status, summary = supervise(processes, environment, updates)
    if status != BAD_INPUT:
        print(summary.text(len(scenario.nodes), speed, scenario.fusion.range is not None))
    if _version(options.output) != before:
        print(f"{'tracks':<10} {options.output}")
    if failure := usage.failure(0):
        print(f"{options.replay}: {failure}", file=sys.stderr)
        return status or 1
    return status


def _count_updates(scenario: Scenario, options: Options, usage: Usage) -> int | None:
    """The number of updates to expect, or None if only the scene can tell. Checks the input."""
    from vmot_ros.io.bags.reader import is_bag
    from vmot_ros.io.scans import read_scans
    from vmot_ros.network.timing.pacing import MOST_EMPTY_UPDATES
    from vmot_ros.sim.scene import frames, scene_span

    if options.replay is None:
        next(frames(scenario, options.seed), None)
        start, end = scene_span(scenario)
        return None if math.isinf(end) else round((end - start) / scenario.period)
    scans = read_scans(options.replay, scenario, options.poses, usage=usage)
    if is_bag(options.replay):
        next((scan for scan in scans if not usage.failure(0)), None)  # only as far as it takes
        return None
    count, last = 0, None
    for scan in scans:
        try:
            split_time(max(scan.time, scan.replay_time, key=abs))
        except InputError as error:
            raise InputError(f"{options.replay}: {error}") from error
        index = scan_index(scan.replay_time, scenario.period)
        count += 1 if last is None or index - last > MOST_EMPTY_UPDATES else index - last
        last = index
    return count


def _version(path: Path | None) -> int | None:
    return path.stat().st_mtime_ns if path and path.exists() else None


def _speed(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise ArgumentTypeError(f"must be a number above 0, not {text!r}")
