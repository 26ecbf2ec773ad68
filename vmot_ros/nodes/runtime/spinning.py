"""How a process serves its nodes' callbacks."""

import os
from collections.abc import Callable
from contextlib import suppress

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.task import Future

STOP_POLL = 0.25  # s; Python runs a signal's handler only once the executor has returned to it


def fast_executor(context: Context | None = None) -> Executor:
    """EventsExecutor, which takes under half the time per message, where this ROS has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin_until(executor: Executor, done: Callable[[], bool]) -> None:
    """Serve callbacks until `done()` is true."""
    while not done():
        # With no time limit, the wheels' EventsExecutor busy-waits, and starves DDS.
        executor.spin_until_future_complete(Future(), timeout_sec=STOP_POLL)


def use_batch_scheduling() -> None:
    """Let this process work through its messages before Linux switches to another.

    It is for a scene, whose many processes share few cores. Linux would otherwise switch to the
    receiver of every message as it is sent.
    """
    with suppress(AttributeError, OSError):
        for thread in os.listdir("/proc/self/task"):
            os.sched_setscheduler(int(thread), os.SCHED_BATCH, os.sched_param(0))
