"""How a process serves its nodes' callbacks."""

import os
from collections.abc import Callable
from contextlib import suppress

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.task import Future

from vmot_ros.nodes.runtime.timing import LONGEST_SLEEP, steady_timer

STOP_POLL = 0.25  # s; Python runs a signal's handler only while the executor calls or returns to it


def fast_executor(context: Context | None = None) -> Executor:
    """EventsExecutor, which takes under half the time per message, where this ROS has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin_until(executor: Executor, done: Callable[[], bool]) -> None:
    """Serve the callbacks of the executor's nodes until `done()` is true."""
    # EventsExecutor heeds a time limit only when its queue is empty, which under load it never is.
    # A timer takes its turn in that queue.
    end, node = Future(), executor.get_nodes()[0]

    def look() -> None:
        if done() and not end.done():
            end.set_result(None)

    timer = steady_timer(node, STOP_POLL, look)
    try:
        while not end.done():
            # With no time limit, the wheels' EventsExecutor busy-waits, and starves DDS.
            executor.spin_until_future_complete(end, timeout_sec=LONGEST_SLEEP)
    finally:
        timer.cancel()


def use_batch_scheduling() -> None:
    """Let this process work through its messages before Linux switches to another.

    It is for a scene, whose many processes share few cores. Linux would otherwise switch to the
    receiver of every message as it is sent.
    """
    with suppress(AttributeError, OSError):
        for thread in os.listdir("/proc/self/task"):
            os.sched_setscheduler(int(thread), os.SCHED_BATCH, os.sched_param(0))
