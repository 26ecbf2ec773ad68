"""vmot plot: a run as a picture or an animation."""

import math
import sys
from argparse import ArgumentParser, Namespace

from vmot_ros.cli import options
from vmot_ros.cli.progress import progress_bar
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import refuse_overwrite
from vmot_ros.io.csv.tables import read_tracks, read_truth
from vmot_ros.io.scans import read_scans
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.viewing.plot import draw, picture_suffix
from vmot_ros.viewing.scenery import ScenerySample


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tracks", nargs="?", metavar="TRACKS", help="a CSV file from vmot track or vmot run")
    text = ".png, .svg or .pdf, or .gif for an animation (default: tracks.png)"
    options.add_output(parser, "FILE", text, default="tracks.png")
    add("--scenario", metavar="YAML", help="draw its sensors, views and links")
    add("--truth", metavar="CSV", help="draw the true paths")
    add("--detections", metavar="INPUT", help="a CSV file or a bag; needs --scenario")
    options.add_poses(parser)
    add("--node", help="whose tracks to draw (default: the first with the most updates)")
    add("--start", type=float, default=0.0, metavar="S", help="seconds into the run")
    add("--end", type=float, default=math.inf, metavar="S", help="seconds into the run")


def run(arguments: Namespace) -> int:
    tracks, truth, detections = arguments.tracks, arguments.truth, arguments.detections
    if detections and not arguments.scenario:
        raise InputError("--detections needs --scenario, which says what and where the sensors are")
    if arguments.poses and not detections:
        raise InputError("--poses needs --detections, at whose times the sensors are drawn")
    picture_suffix(arguments.output)
    refuse_overwrite(arguments.output, tracks, truth, detections)
    scenario = load_scenario(arguments.scenario) if arguments.scenario else None
    estimates, scans, scenery = read_tracks(tracks) if tracks else [], [], ScenerySample()
    truth = read_truth(truth) if truth else ()
    if scenario and detections:
        with progress_bar("reading") as progress:
            poses = arguments.poses
            scans = list(read_scans(detections, scenario, poses, progress, on_returns=scenery.add))
    with progress_bar("drawing") as progress:
        draw(
            arguments.output,
            scenario,
            estimates,
            truth,
            scans,
            node=arguments.node,
            start=arguments.start,
            end=arguments.end,
            progress=progress,
            scenery=scenery.scans,
        )
    print(f"wrote {arguments.output}", file=sys.stderr)
    return 0
