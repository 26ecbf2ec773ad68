"""The life of one process: make its nodes, spin until told to stop, and clean up."""

import faulthandler
import gc
import logging
import signal
from contextlib import ExitStack

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from vmot_ros.deployment.peers import unresolved_peers
from vmot_ros.errors import InputError, VmotError
from vmot_ros.nodes.runtime.assembly import make_nodes, start_up_node
from vmot_ros.nodes.runtime.spinning import fast_executor, spin_until
from vmot_ros.scenario.reader import load_scenario

START_UP_NODE = "_starting"  # the same in every process, so that an SROS 2 policy can name it
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
STOP_TIME = 8  # s from a signal or a crash to the end at the latest; ros2 launch kills after 10


def run(executable: str) -> int:
    """Run an executable. The exit status is 0 unless a scene ended with nothing tracked."""
    statuses: list[int] = []  # one for each reason to stop

    def stop(*_: object) -> None:
        if not statuses and executable != "evaluator":  # which may have a large file to complete
            _limit_time_left()
        statuses.append(0)

    # rclpy's own handlers would end the context under a callback that is about to publish.
    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    try:
        with ExitStack() as stack:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            logging.getLogger("vmot_ros").addHandler(_RosLog(logging.WARNING))
            # The DDS participant goes with a process's last node. Without this one it would leave
            # and join again once the parameters are read, while the others are discovering it.
            keeper = _join_domain()
            nodes = []
            try:
                for node in make_nodes(executable, statuses.append):
                    stack.callback(node.destroy_node)
                    nodes.append(node)
            finally:
                keeper.destroy_node()
            # Only the plain executor tells the evaluator when a scene's messages were sent.
            is_timed = executable == "evaluator" and nodes[0].get_parameter("has_scene").value
            executor = SingleThreadedExecutor() if is_timed else fast_executor()
            stack.callback(executor.shutdown)
            for node in nodes:
                executor.add_node(node)
            gc.freeze()  # or each full collection would stall a round to walk all that was imported
            try:
                spin_until(executor, lambda: bool(statuses))
            except BaseException:
                stop()  # now, since no signal's handler runs while the middleware hangs in closing
                raise
    finally:
        # The interpreter restores the default handlers while it shuts down, unless told this.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return max(statuses)


def _limit_time_left() -> None:
    """Have the kernel end this process if the middleware hangs in closing, and show where."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    faulthandler.register(signal.SIGALRM, chain=True)
    signal.alarm(STOP_TIME)


def _join_domain() -> Node:
    """The process's first node, with which the middleware starts."""
    try:
        return start_up_node(START_UP_NODE, use_global_arguments=False)
    except RuntimeError as error:
        if peers := unresolved_peers():
            raise InputError(
                f"ROS_STATIC_PEERS names {', '.join(map(repr, peers))}, for which no address is "
                "found. Mend the name, or give the IP address, which also serves while that "
                "machine is off. Peers are separated by semicolons."
            ) from error
        cause = str(error).splitlines()[0]
        raise VmotError(f"the ROS middleware did not start: {cause}") from error


class _RosLog(logging.Handler):
    """Passes on the warnings of the ROS-free code."""

    def emit(self, record: logging.LogRecord) -> None:
        # Every process reads the scenario, and whatever started them has warned of it once.
        if record.name == load_scenario.__module__:
            get_logger("vmot_ros").info(record.getMessage())
        else:
            get_logger("vmot_ros").warning(record.getMessage())
