"""vmot init: a scenario for bags, or for the live topics."""

import math
import os
import shlex
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace

from vmot_ros.autoconfig.drafting import draft, draft_for_bag
from vmot_ros.cli import options
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_text, refuse_overwrite
from vmot_ros.io.bags.reader import is_bag

LISTENING_TIME = 5.0  # s


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    text = "one or more bags or folders of bags (default: listen to the live topics)"
    add("bag", nargs="?", metavar="BAG ...", help=text)
    more = add("more", nargs="+", help=SUPPRESS)
    more.required = False
    options.add_output(parser, "FILE", "(default: scenario.yaml)", default="scenario.yaml")
    options.add_preset(parser, "the scenario")
    add("--force", action="store_true", help="replace the file if it exists")
    add(
        "--duration",
        type=float,
        metavar="S",
        help=f"seconds for which to listen to live topics (default: {LISTENING_TIME:g})",
    )


def run(arguments: Namespace) -> int:
    bags = [path for path in (arguments.bag, *(arguments.more or ())) if path is not None]
    output, duration = arguments.output, arguments.duration
    if bags and duration is not None:
        raise InputError("--duration is for live topics, and does not go with a bag")
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"--duration must be a number of seconds above 0, not {duration:g}")
    refuse_overwrite(output, *bags)
    if is_bag(output) and not os.path.isdir(output):
        raise InputError(
            f"{output}: is the name of a part of a bag; give one such as scenario.yaml"
        )
    if os.path.isfile(output) and os.path.getsize(output) and not arguments.force:
        raise InputError(f"{output}: exists already; give another name with -o, or --force")
    preset = arguments.preset
    if not bags:
        text, step = _from_live_topics(preset, duration or LISTENING_TIME), ["run", output]
    else:
        text, step = draft_for_bag(bags, preset), ["track", output, *bags]
    with atomic_text(output) as stream:
        stream.write(text)
    print(f"wrote {output}; read it, and then: vmot {shlex.join(step)}", file=sys.stderr)
    if not bags:
        print(f"to watch it in RViz: vmot {shlex.join(['rviz', output])}", file=sys.stderr)
    return 0


def _from_live_topics(preset: str | None, duration: float) -> str:
    from vmot_ros.cli.ros_setup import require_ros
    from vmot_ros.cli.sourced import refuse_mixed_domain

    require_ros()
    refuse_mixed_domain()
    from vmot_ros.nodes.sensor.listener import listen

    print(f"listening to the live topics for {duration:g} s", file=sys.stderr)
    survey, source = listen(duration)
    return draft(survey, preset, source)
