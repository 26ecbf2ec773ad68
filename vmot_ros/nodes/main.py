"""The executables. `python -m vmot_ros.nodes.main NAME --ros-args ...` runs one of them."""

import os
import signal
import sys
from functools import partial

from vmot_ros.deployment.wheels import refuse_other_distribution
from vmot_ros.errors import VmotError

EXECUTABLES = ("sensor_tracker", "sensor", "tracker", "scene", "evaluator")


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


sensor_tracker = partial(_run, "sensor_tracker")
sensor = partial(_run, "sensor")
tracker = partial(_run, "tracker")
scene = partial(_run, "scene")
evaluator = partial(_run, "evaluator")

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
        print(f"usage: {__spec__.name} {'|'.join(EXECUTABLES)} --ros-args ...", file=sys.stderr)
        sys.exit(2)
    sys.exit(_run(sys.argv[1]))
