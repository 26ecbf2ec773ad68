"""The vmot command: picks a subcommand, and turns errors and signals into exit statuses."""

import argparse
import importlib
import io
import logging
import math
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType

from vmot_ros.errors import VmotError

BAD_INPUT = 2
COMMANDS = {
    "init": "write a scenario for a bag, or for the live topics",
    "track": "track a CSV file or a bag, with the whole network in one process",
    "run": "start a scenario's ROS 2 nodes",
    "demo": "run the paper's scene as 20 ROS 2 processes",
    "simulate": "make a scenario's detections and truth",
    "score": "compare tracks with the truth",
    "plot": "draw tracks, truth and detections as a picture or an animation",
    "rviz": "write an RViz file for a scenario",
    "nav2": "write Nav2's parameters, with a robot's predicted paths as obstacles",
    "reproduce": "repeat the paper's experiment and draw its figures",
}
# By module: what to say where it is missing, as it may be beside a colcon install.
_LIBRARIES = {
    "rosbags": "bags need the rosbags library: pip install rosbags mcap",
    **dict.fromkeys(("matplotlib", "PIL"), "pictures need matplotlib: pip install matplotlib"),
}
_CLEAN_UP_TIME = 3.0  # s after a signal in which another one is ignored


class _Stopped(KeyboardInterrupt):
    """Unwinds like Ctrl-C, so that unfinished files are removed."""

    def __init__(self, number: int) -> None:
        self.number = number


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small: a pool of BLAS threads only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names from files, in any locale
    with _warnings_shown(), _signals_raised():
        try:
            arguments = _parser(words).parse_args(words)
            status: int = arguments.run(arguments)
            sys.stdout.flush()
            return status
        except VmotError as error:
            print(f"vmot: {error}", file=sys.stderr)
            return BAD_INPUT
        except ModuleNotFoundError as error:
            library = (error.name or "").partition(".")[0]
            if library not in _LIBRARIES:
                raise
            print(f"vmot: {_LIBRARIES[library]}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt as stop:
            print("vmot: interrupted", file=sys.stderr)
            return 128 + getattr(stop, "number", signal.SIGINT)
        except BrokenPipeError:
            # The reader has gone, as `head` does. Python would complain again on its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vmot", description="Multi-object tracking across sensors, with no fusion centre."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"vmot {name}: {summary}.")
        if name in words[:1]:  # the others' imports would only slow the start
            module = importlib.import_module(f"vmot_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


@contextmanager
def _warnings_shown() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("vmot: warning: %(message)s"))
    logger = logging.getLogger("vmot_ros")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _signals_raised() -> Iterator[None]:
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    last = -math.inf

    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal last
        if time.monotonic() > last + _CLEAN_UP_TIME:
            last = time.monotonic()
            raise _Stopped(number)

    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        # After a signal the handler stays, so that a second Ctrl-C cannot break into the exit.
        for number, handler in before.items():
            if last == -math.inf and signal.getsignal(number) is stop:
                signal.signal(number, handler)
