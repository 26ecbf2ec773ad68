"""vmot demo: the paper's scene, with each of its 20 sensors in a process of its own."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from vmot_ros.cli import options as flags
from vmot_ros.cli.ros_setup import require_ros
from vmot_ros.cli.run import add_scene_arguments, run_network, scene_options
from vmot_ros.deployment.processes import Options
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import make_folder
from vmot_ros.io.resources import config_path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        type=Path,
        default=config_path("paper.yaml"),
        metavar="SCENARIO",
        help="another scenario to simulate (default: the paper's)",
    )
    text = "for demo.csv and demo.png (default: out)"
    flags.add_output(parser, "FOLDER", text, type=Path, default=Path("out"))
    add_scene_arguments(parser)


def run(arguments: Namespace) -> int:
    require_ros()
    scenario = flags.scenario_from(arguments)
    if scenario.inputs:
        raise InputError(f'{arguments.scenario}: its sensors have real inputs; use "vmot run"')
    folder = make_folder(arguments.output)
    tracks, picture = folder / "demo.csv", folder / "demo.png"
    options = Options(output=tracks, **scene_options(arguments))
    if status := run_network(arguments.scenario, scenario, options):
        return status

    from vmot_ros.io.csv.tables import read_tracks
    from vmot_ros.sim.scene import simulate
    from vmot_ros.viewing.plot import draw  # loads matplotlib

    scene = simulate(scenario, options.seed)
    draw(picture, scenario, read_tracks(tracks), scene.truth, scene.scans)
    print(f"{'picture':<10} {picture}")
    return 0
