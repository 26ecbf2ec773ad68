"""vmot track: a recording in, tracks out, with no ROS."""

import atexit
import gc
import logging
import os
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from vmot_ros.cli import calibration, options
from vmot_ros.cli.progress import progress_bar
from vmot_ros.cli.track_outputs import TrackOutputs
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import refuse_overwrite
from vmot_ros.io.bags.reader import is_bag
from vmot_ros.io.scans import read_scans
from vmot_ros.io.usage import Usage
from vmot_ros.scenario.presets import PRESETS
from vmot_ros.scenario.reader import parse_scenario, read_scenario_text
from vmot_ros.sim.network import Network
from vmot_ros.types import Correction, Scan

SCANS_UNUSED = 1  # the exit status

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a YAML file; BAGs alone get that of vmot init"
    )
    source = parser.add_argument(
        "input",
        metavar="[INPUT ...]",
        help="a CSV file of detections, or one or more bags or folders of bags",
    )
    more = parser.add_argument("more", nargs="+", help=SUPPRESS)
    source.required = more.required = False  # with nargs="?", no flag could stand between them
    text = "a CSV file, or a bag with markers if it ends in .mcap (default: tracks.csv)"
    options.add_output(parser, "FILE", text, default="tracks.csv")
    text = "a picture of the run: .png, .svg or .pdf, or .gif for an animation"
    parser.add_argument("--plot", metavar="FILE", help=text)
    text = "with an .mcap output: write each scan's points too, as a cloud"
    parser.add_argument("--scans", action="store_true", help=text)
    options.add_poses(parser)
    options.add_preset(parser, "the scenario for bags that are given alone")
    text = "judge and smooth each track by what came after it, for the best tracks of a recording"
    parser.add_argument("--smooth", action="store_true", help=text)
    parser.add_argument("--loss", type=float, metavar="P", help="share of messages lost, 0 to 1")
    options.add_seed(parser, "the network's faults")
    options.add_fusion(parser)


def run(arguments: Namespace) -> int:
    atexit.register(gc.freeze)  # to collect the libraries' objects would take a sixth of a second
    file, inputs = _files(arguments)
    text, name = _scenario_text(file, inputs, arguments.preset)
    recording = ", ".join(inputs)
    scenario = parse_scenario(text, name)
    scenario = scenario.with_fusion(arguments.fusion, arguments.iterations, arguments.rounds)
    if arguments.loss is not None:
        if not 0 <= arguments.loss <= 1:
            raise InputError(f"--loss must be a share from 0 to 1, not {arguments.loss:g}")
        scenario = replace(scenario, faults=replace(scenario.faults, loss=arguments.loss))
    refuse_overwrite(arguments.output, file, *inputs, arguments.poses)
    outputs = TrackOutputs(scenario, arguments, [file, *inputs, arguments.poses])

    ids: set[int] = set()
    corrections: dict[str, Correction] = {}
    updates = dict.fromkeys(scenario.nodes, 0)
    network, usage = Network(scenario, arguments.seed, arguments.smooth), Usage()
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar("tracking"))
        scans = read_scans(
            inputs, scenario, arguments.poses, progress, usage=usage, on_returns=outputs.on_returns
        )
        write, scans = stack.enter_context(outputs).write, _passed_to(outputs.add_scan, scans)
        for estimate in network.run(scans):
            write(estimate)
            ids.update(estimate.ids.tolist())
            updates[estimate.node] += 1
            corrections.update(estimate.corrections)
    if scenario.known_targets is None and scenario.preset is None:
        choices = " or ".join(f'"preset: {preset}"' for preset in PRESETS)
        print(f"{name} has no preset; {choices} gives defaults that suit them", file=sys.stderr)
    counts = f"tracks: {len(ids)}, updates: {max(updates.values())}, nodes: {len(updates)}"
    print(f"wrote {arguments.output} ({counts})", file=sys.stderr)
    outputs.draw(network.misfits)
    for line in calibration.describe(scenario, network, corrections):
        print(line, file=sys.stderr)
    if failure := usage.failure(network.scans_dropped):
        print(f"vmot: {recording}: {failure}", file=sys.stderr)
        return SCANS_UNUSED
    for text in usage.little_used():
        _log.warning("%s: %s", recording, text)
    return 0


def _files(arguments: Namespace) -> tuple[str | None, list[str]]:
    """The scenario's file, if one is given, and the inputs."""
    given = [arguments.scenario, arguments.input, *(arguments.more or ())]
    first, *others = (path for path in given if path is not None)
    if others and not is_bag(first):
        return first, others
    for path in (first, *others):
        if not is_bag(path):
            cause = "is not a bag" if os.path.exists(path) else "no such file or folder"
            raise InputError(f"{path}: {cause}; give a scenario and its input, or bags alone")
    return None, [first, *others]


def _scenario_text(file: str | None, inputs: list[str], preset: str | None) -> tuple[str, str]:
    """The scenario's YAML, and its name in messages."""
    if file is not None:
        if preset:
            raise InputError(f'--preset is for a bag alone; put "preset: {preset}" in {file}')
        return read_scenario_text(file), file
    from vmot_ros.autoconfig.drafting import draft_for_bag

    text = draft_for_bag(inputs, preset, quiet=True)
    note = 'No scenario was given, so this one is used. "vmot init" saves it to a file.'
    print(f"{note}\n\n{text}", file=sys.stderr)
    return text, f"the scenario for {', '.join(inputs)}"


def _passed_to(listener: Callable[[Scan], None], scans: Iterable[Scan]) -> Iterator[Scan]:
    for scan in scans:
        listener(scan)
        yield scan
