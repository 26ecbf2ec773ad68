"""The life of one process: make its nodes, spin until told to stop, and clean up."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress

import rclpy
from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from vmot_ros.errors import InputError, VmotError
from vmot_ros.io.scenario import load_scenario
from vmot_ros.nodes.parameters import NetworkParameters, declare
from vmot_ros.scenario import Scenario

STOP_POLL = 0.25  # s; Python runs a signal's handler only once the executor has returned to it
# A scene waits for its trackers, but cannot tell that they keep up only by cutting rounds short.
SCENE_PATIENCE = 3.0  # times its deadline that an update in rounds may therefore take in a scene
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run(executable: str) -> int:
    """Returns the exit status: 0, or 2 for bad input."""
    reasons: list[object] = []  # to stop
    # rclpy's own handlers would end the context under a callback that is about to publish.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: reasons.append(number))
    try:
        with ExitStack() as stack:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            stack.callback(rclpy.try_shutdown)
            logging.getLogger("vmot_ros").addHandler(_RosLog(logging.WARNING))
            # The DDS participant goes with a process's last node. Without this one it would leave
            # and join again once the parameters are read, while the others are discovering it.
            keeper = rclpy.create_node(
                f"_starting_{os.getpid()}",
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
            nodes = []
            try:
                for node in _nodes(executable, lambda: reasons.append("finished")):
                    stack.callback(node.destroy_node)
                    nodes.append(node)
            finally:
                keeper.destroy_node()
            # Only the plain executor tells the evaluator when each message was sent.
            executor = SingleThreadedExecutor() if executable == "evaluator" else fast_executor()
            stack.callback(executor.shutdown)
            for node in nodes:
                executor.add_node(node)
            gc.freeze()  # or each full collection would stall a round to walk all that was imported
            spin_until(executor, lambda: bool(reasons))
    except VmotError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        return 2
    finally:
        # The interpreter restores the default handlers while it shuts down, unless told this.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def fast_executor(context: Context | None = None) -> Executor:
    """EventsExecutor, which takes under half the time per message, where this ROS has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor(context=context)
    return EventsExecutor(context=context)


def spin_until(executor: Executor, done: Callable[[], bool]) -> None:
    """Never without a time limit: the wheels' EventsExecutor then busy-waits, and starves DDS."""
    while not done():
        executor.spin_until_future_complete(Future(), timeout_sec=STOP_POLL)


def take_turns() -> None:
    """For a scene, whose many processes share few cores: let each work through its messages.

    Linux would otherwise switch to the receiver of every message as it is sent.
    """
    with suppress(AttributeError, OSError):
        for thread in os.listdir("/proc/self/task"):
            os.sched_setscheduler(int(thread), os.SCHED_BATCH, os.sched_param(0))


def _nodes(executable: str, finish: Callable[[], None]) -> Iterator[Node]:
    """Each module is imported only by the processes that need it, which keeps them small."""
    # Which nodes to make depends on parameters, and only a node can read those.
    reader = rclpy.create_node(
        executable.removeprefix("sensor_"), enable_rosout=False, start_parameter_services=False
    )
    try:
        network, name, from_scene = _declare(reader, executable)
    finally:
        reader.destroy_node()
    scenario = network.load()
    if from_scene:
        take_turns()
    for role in executable.split("_"):
        node = _node(role, scenario, name, from_scene, network.speed, finish)
        yield node
        _declare(node, executable, name)


def _declare(node: Node, executable: str, name: str = "") -> tuple[NetworkParameters, str, bool]:
    network, from_scene = NetworkParameters.declare(node), False
    if executable not in ("scene", "evaluator"):
        default = name or node.get_namespace().rpartition("/")[2]
        name = declare(node, "sensor", default, "Name in the scenario. Default: the namespace's.")
    if executable.startswith("sensor"):
        text = "Take the scans from the scene, and not from the sensor's input."
        from_scene = declare(node, "from_scene", False, text)
    return network, name, from_scene


def _node(
    role: str,
    scenario: Scenario,
    name: str,
    from_scene: bool,
    speed: float,
    finish: Callable[[], None],
) -> Node:
    if role == "scene":
        from vmot_ros.nodes.scene import SceneNode

        return SceneNode(scenario, speed)
    if role == "evaluator":
        from vmot_ros.nodes.evaluator import EvaluatorNode

        return EvaluatorNode(scenario, speed, finish)
    names = scenario.nodes if role == "tracker" else tuple(scenario.sensors)
    if name not in names:
        raise InputError(
            f'parameter "sensor" is "{name}", but the scenario has a {role} only for '
            + ", ".join(names)
        )
    if role == "tracker":
        from vmot_ros.nodes.tracker import TrackerNode

        if from_scene and scenario.rounds_per_scan:
            speed = min(speed, 1 / SCENE_PATIENCE)
        return TrackerNode(scenario, name, speed)
    if from_scene or name not in scenario.inputs:
        from vmot_ros.nodes.scene_sensor import SceneSensorNode

        return SceneSensorNode(scenario, name)
    from vmot_ros.nodes.sensor import SensorNode

    return SensorNode(scenario, name)


class _RosLog(logging.Handler):
    """Passes on the warnings of the ROS-free code."""

    def emit(self, record: logging.LogRecord) -> None:
        # Every process reads the scenario, and whatever started them has warned of it once.
        if record.name == load_scenario.__module__:
            get_logger("vmot_ros").info(record.getMessage())
        else:
            get_logger("vmot_ros").warning(record.getMessage())
