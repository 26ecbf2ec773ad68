"""The processor time of programs that share one core, so that its changing speed affects all."""

import compileall
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import vmot_ros


def processor_times(*commands: Sequence[str | Path]) -> list[float]:
    """In seconds, of Python with each of these lists of arguments."""
    compileall.compile_dir(Path(vmot_ros.__file__).parent, quiet=1)  # as installing it does
    core, seconds = {min(os.sched_getaffinity(0))}, []
    processes = [
        subprocess.Popen(
            [sys.executable, *command],
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, core),
        )
        for command in commands
    ]
    for process in processes:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds.append(usage.ru_utime + usage.ru_stime)
    if failed := [process.args for process in processes if process.returncode]:
        raise SystemExit(f"this has failed: {' '.join(map(str, failed[0]))}")
    return seconds
