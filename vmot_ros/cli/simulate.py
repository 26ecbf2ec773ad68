"""vmot simulate: a scenario's scene as CSV files."""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from scipy.special import logit

from vmot_ros.cli import options
from vmot_ros.cli.progress import progress_bar
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import make_folder
from vmot_ros.io.csv.frame_writer import write_frames
from vmot_ros.scenario.description import Scenario, Scene, Truth
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.scene import frames, scene_span
from vmot_ros.types import Scan

_MOST_LOG_ODDS = 40.0  # the log-odds that stand for a score of 1


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML file")
    text = "for detections.csv, truth.csv and, if a sensor moves, poses.csv"
    options.add_output(parser, "FOLDER", text, type=Path, required=True)
    options.add_seed(parser, "the measurements, and of the paths unless scene.seed fixes them")
    parser.add_argument("--path-seed", type=options.seed, metavar="N", help="replaces scene.seed")
    parser.add_argument("--duration", type=float, metavar="S", help="replaces scene.duration")


def run(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario)
    scene, folder = scenario.scene or Scene(), arguments.output
    if arguments.path_seed is not None:
        scene = replace(scene, seed=arguments.path_seed)
    if arguments.duration is not None:
        scene = replace(scene, duration=arguments.duration)
    if scene.duration is not None and not scenario.period <= scene.duration < math.inf:
        raise InputError(
            f"the scene's duration must be finite and at least the period of {scenario.period:g} s,"
            f" not {scene.duration:g}; give --duration"
        )
    if folder.suffix.lower() == ".csv":
        raise InputError(f"{folder}: give a folder; detections.csv and truth.csv are put in it")
    make_folder(folder)

    sensors = scene.sensors.values()
    names = ["detections", "truth"]
    if any(sensor.waypoints for sensor in sensors):
        names.append("poses")
    paths = [folder / f"{name}.csv" for name in names]
    write_frames(
        _with_progress(replace(scenario, scene=scene), arguments.seed),
        *paths,
        scores=any(sensor.scores for sensor in sensors),
        covariances=any(sensor.covariances for sensor in sensors),
    )
    print("wrote", ", ".join(map(str, paths)), file=sys.stderr)
    return 0


def _with_progress(scenario: Scenario, seed: int) -> Iterator[Scan | Truth]:
    start, end = scene_span(scenario)
    with progress_bar("simulating") as progress:
        for frame in frames(scenario, seed):
            progress(int(1000 * (frame.time - start) / (end - start)), 1000)
            yield _as_its_sensor_reports(frame, scenario) if isinstance(frame, Scan) else frame


def _as_its_sensor_reports(scan: Scan, scenario: Scenario) -> Scan:
    if scan.scores is None or not scenario.sensors[scan.sensor].logit_scores:
        return scan
    return replace(scan, scores=logit(scan.scores).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))
