"""vmot track: a recording in, tracks out, with no ROS."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from vmot_ros.cli import calibration, options
from vmot_ros.core.types import Correction, Scan
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import refuse_overwrite
from vmot_ros.io.scans import read_scans
from vmot_ros.io.writers import TrackWriter
from vmot_ros.sim.network import track


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML file")
    parser.add_argument("input", metavar="INPUT", help="a CSV file of detections, or a bag")
    parser.add_argument(
        "-o",
        "--output",
        default="tracks.csv",
        metavar="FILE",
        help="a CSV file, or a bag with markers if it ends in .mcap (default: tracks.csv)",
    )
    options.add_poses(parser)
    parser.add_argument("--loss", type=float, metavar="P", help="share of messages lost, 0 to 1")
    options.add_seed(parser, "the network's faults")
    options.add_fusion(parser)


def run(arguments: Namespace) -> int:
    scenario = options.scenario_from(arguments)
    if arguments.loss is not None:
        if not 0 <= arguments.loss <= 1:
            raise InputError(f"--loss must be a share from 0 to 1, not {arguments.loss:g}")
        scenario = replace(scenario, faults=replace(scenario.faults, loss=arguments.loss))
    refuse_overwrite(arguments.output, arguments.scenario, arguments.input, arguments.poses)

    ids: set[int] = set()
    corrections: dict[str, Correction] = {}
    updates = dict.fromkeys(scenario.nodes, 0)
    with ExitStack() as stack:
        progress = stack.enter_context(options.progress_bar("tracking"))
        scans = read_scans(arguments.input, scenario, arguments.poses, progress)
        if arguments.output.lower().endswith(".mcap"):
            from vmot_ros.viewing.recording import BagWriter  # loads rosbags

            bag = stack.enter_context(BagWriter(arguments.output, scenario))
            write, scans = bag.write, _passed_to(bag.add_scan, scans)
        else:
            write = stack.enter_context(TrackWriter(arguments.output)).write
        for estimate in track(scenario, scans, seed=arguments.seed):
            write(estimate)
            ids.update(estimate.ids.tolist())
            updates[estimate.node] += 1
            corrections.update(estimate.corrections)
    counts = f"tracks: {len(ids)}, updates: {max(updates.values())}, nodes: {len(updates)}"
    print(f"wrote {arguments.output} ({counts})", file=sys.stderr)
    for line in calibration.describe(scenario, corrections):
        print(line, file=sys.stderr)
    return 0


def _passed_to(listener: Callable[[Scan], None], scans: Iterable[Scan]) -> Iterator[Scan]:
    for scan in scans:
        listener(scan)
        yield scan
