"""vmot rviz: an RViz file that fits a scenario."""

import shlex
import sys
from argparse import ArgumentParser, Namespace

from vmot_ros.cli import options
from vmot_ros.io.atomic import atomic_text, refuse_overwrite
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.viewing.rviz import rviz_config


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a YAML file")
    options.add_output(parser, "FILE", "(default: scenario.rviz)", default="scenario.rviz")
    add("--sensor", metavar="NAME", help="whose tracks are shown at first (default: the first's)")
    options.add_namespace(parser)


def run(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, joining=arguments.sensor or "")
    nodes = list(dict.fromkeys([options.node_of(scenario, arguments.sensor), *scenario.nodes]))
    refuse_overwrite(arguments.output, arguments.scenario)
    with atomic_text(arguments.output) as stream:
        stream.write(rviz_config(scenario, nodes, list(scenario.inputs), arguments.namespace))
    step = shlex.join(["rviz2", "-d", arguments.output])
    print(f"wrote {arguments.output}; then: {step}", file=sys.stderr)
    return 0
