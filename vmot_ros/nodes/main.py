"""The executables. `python -m vmot_ros.nodes.main NAME --ros-args ...` runs one of them."""

import os
import signal
import sys

from vmot_ros.deployment.wheels import refuse_other_distribution
from vmot_ros.errors import VmotError

EXECUTABLES = ("sensor_tracker", "sensor", "tracker", "scene", "evaluator")


def sensor_tracker() -> int:
    return _run("sensor_tracker")


def sensor() -> int:
    return _run("sensor")


def tracker() -> int:
    return _run("tracker")


def scene() -> int:
    return _run("scene")


def evaluator() -> int:
    return _run("evaluator")


def _run(executable: str) -> int:
    # During the imports there is nothing to clean up, and Ctrl-C may end the process silently.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when NumPy is imported
    try:
        refuse_other_distribution(os.environ.get("ROS_DISTRO"))
        from vmot_ros.nodes.runtime.process import run

        return run(executable)
    except VmotError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
        print(f"usage: {__spec__.name} {'|'.join(EXECUTABLES)} --ros-args ...", file=sys.stderr)
        sys.exit(2)
    sys.exit(_run(sys.argv[1]))
