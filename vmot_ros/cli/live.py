"""Start a deployment's processes, and watch them until the scene ends or a signal comes."""

import json
import logging
import os
import select
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any

from vmot_ros.cli.children import Children, command
from vmot_ros.cli.displays import display_for
from vmot_ros.cli.main import BAD_INPUT
from vmot_ros.deployment.processes import Process
from vmot_ros.evaluation.summary import Summary, progress

POLL = 0.1  # s

log = logging.getLogger(__name__)


def supervise(
    processes: Sequence[Process], environment: Mapping[str, str], updates: int | None = None
) -> tuple[int, Summary]:
    """Run the processes to their end.

    Returns the exit status, and what the evaluator saw. `updates` is the number expected.
    """
    summary = Summary()
    evaluated = any(process.ends_run for process in processes)
    has_scene = any(process.executable == "scene" for process in processes)
    with ExitStack() as stack:
        signals = stack.enter_context(_noted_signals())
        report = stack.enter_context(_Report())
        display = stack.enter_context(closing(display_for(processes, updates)))
        children = stack.enter_context(Children({**environment, **display.environment}))
        running = {}
        for process in processes:
            if signals:
                break
            own = {"report": f"/dev/fd/{report.inlet}"} if process.ends_run else {}
            words = command(
                replace(process, parameters={**process.parameters, **own}),
                "warn" if evaluated else "info",
            )
            passed = display.descriptors + ([report.inlet] if own else [])
            running[children.start(words, pass_fds=passed, **display.streams)] = process

        def follow(timeout: float) -> None:
            for row in report.read(timeout):
                summary.add(row)
                display.count(summary.updates, progress(row))
            display.refresh()

        status, over = 0, False
        while not over and not signals:
            follow(POLL)
            for child in [child for child in running if child.poll() is not None]:
                display.clear()
                code, fatal = _judge(child, running.pop(child))
                status, over = max(status, code), over or fatal or not running
        children.stop()
        follow(0.0)
        # Without a scene, a signal is the ordinary way to end.
        if signals and has_scene:
            status = 128 + signals[0]
        elif has_scene and not summary.updates:
            status = status or 1
    return status, summary


def _judge(child: subprocess.Popen, process: Process) -> tuple[int, bool]:
    """What a process's end means for the run's exit status, and whether the run is over."""
    code = child.returncode
    if code == BAD_INPUT or (code == 0 and process.ends_run):  # the node has said why
        return code, True
    needed = process.ends_run or process.executable == "scene"
    how = f"by signal {-code}" if code < 0 else f"with status {code}"
    log.warning("%s ended %s%s", process.label, how, "" if needed else "; the others go on")
    # To outlive a killed sensor is this tracker's purpose. A crash is still a failure.
    return int(needed or code > 0), needed


@contextmanager
def _noted_signals() -> Iterator[list[int]]:
    """A list of the signals so far. An exception could strike between a fork and its record."""
    noted: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: noted.append(number))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN  # nohup
    }
    try:
        yield noted
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if noted else handler)


class _Report:
    """The pipe through which the evaluator sends one line of JSON for each update."""

    def __enter__(self) -> "_Report":
        self._outlet, self.inlet = os.pipe()
        self._rest = b""
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self._outlet)
        os.close(self.inlet)

    def read(self, timeout: float) -> list[dict[str, Any]]:
        if select.select([self._outlet], [], [], timeout)[0]:
            self._rest += os.read(self._outlet, 1 << 20)
        *lines, self._rest = self._rest.split(b"\n")
        return [json.loads(line) for line in lines]
