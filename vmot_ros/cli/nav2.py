"""vmot nav2: a parameter file with which Nav2 keeps clear of the predicted paths."""

import logging
import sys
from argparse import ArgumentParser, Namespace

from vmot_ros.cli import options
from vmot_ros.deployment.nav2 import nav2_parameters, stock_file
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_text, refuse_overwrite
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sensing.settings import is_detector
from vmot_ros.viewing.frames import has_other_frame

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a YAML file")
    add("--params", metavar="YAML", help="your Nav2 parameters (default: nav2_bringup's own)")
    options.add_output(parser, "FILE", "(default: nav2_vmot.yaml)", default="nav2_vmot.yaml")
    add("--sensor", metavar="NAME", help="the robot's sensor (default: the only one)")
    options.add_namespace(parser)


def run(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, joining=arguments.sensor or "")
    if not arguments.sensor and len(scenario.nodes) > 1:
        raise InputError(f"--sensor must name the robot's, one of {', '.join(scenario.nodes)}")
    node = options.node_of(scenario, arguments.sensor)
    if node in scenario.sensors and has_other_frame(scenario.sensors[node]):
        raise InputError(
            f'{arguments.scenario}: "{node}" has an origin, so its tracks are not in the frame '
            'that its robot navigates in; give it "own_frame: true"'
        )
    source = arguments.params or stock_file()
    refuse_overwrite(arguments.output, arguments.scenario, source)
    text = nav2_parameters(source, f"{arguments.namespace}/{node}", scenario.period)
    with atomic_text(arguments.output) as stream:
        stream.write(text)
    for name, settings in scenario.inputs.items():
        is_own = name in scenario.sensors_of(node)
        has_pulse = settings.heartbeat_topic or settings.camera_info_topic
        if is_own and is_detector(settings.type or "") and not has_pulse:
            _log.warning(
                'if the detector of "%s" is silent in an empty room, it counts as alive while its '
                "node runs; to notice a dead sensor, name that sensor's topic as heartbeat_topic",
                name,
            )
    step = f"ros2 launch nav2_bringup bringup_launch.py params_file:={arguments.output} map:=..."
    print(f"wrote {arguments.output}, from {source}; then: {step}", file=sys.stderr)
    return 0
