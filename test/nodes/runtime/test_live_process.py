"""What a node's process shows of itself, and what it does where ROS differs or fails."""

import signal
import socket
import sys
from contextlib import ExitStack, suppress

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from live_support import scenario_file, scenario_of
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters
from rclpy.subscription import Subscription
from rclpy.time_source import TimeSource
from ros_support import PATIENCE
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from vmot_ros.cli.children import command
from vmot_ros.cli.domain import MAX_PROCESSES
from vmot_ros.deployment.processes import Process
from vmot_ros.errors import InputError
from vmot_ros.nodes.conversion.scans import from_stamp, to_stamp
from vmot_ros.nodes.evaluator.node import EvaluatorNode
from vmot_ros.nodes.runtime import humble, process
from vmot_ros.nodes.runtime.parameters import declare
from vmot_ros.nodes.runtime.timing import Backoff
from vmot_ros.nodes.scene.node import SceneNode
from vmot_ros.nodes.sensor.from_scene import SceneSensorNode
from vmot_ros.nodes.tracker.node import TrackerNode


def test_parameters_show_the_values_in_use(ros, tmp_path):
    given = {"scenario": str(scenario_file(tmp_path)), "iterations": -1, "rounds": 7}
    ros.start(Process("sensor_tracker", "b", given))
    request = GetParameters.Request(names=["fusion", "iterations", "rounds", "sensor"])
    for node in ("/b/sensor", "/b/tracker"):
        values = ros.call(GetParameters, f"{node}/get_parameters", request).values
        shown = [value.string_value or value.integer_value for value in values]
        assert shown == ["accelerated", 3, 7, "b"]


def test_parameters_take_numbers_in_any_spelling_and_refuse_the_rest(ros):
    good = {"whole": 100, "text": "1e2", "real": 100.0}
    bad = {"word": "many", "switch": True, "endless": "inf", "pair": [0, 0]}
    node = ros.add(rclpy.create_node("n", **ros.node_kwargs(**good, **bad, count=3.0, half=0.5)))
    for name in good:
        assert repr(declare(node, name, 1.0, "A rate.")) == "100.0"
    assert repr(declare(node, "count", 1, "A count.")) == "3"
    for name, default in [*((name, 1.0) for name in bad), ("half", 1)]:
        with pytest.raises(InputError, match=f'parameter "{name}" must be a'):
            declare(node, name, default, "A rate.")
    descriptor = node.describe_parameter("whole")
    assert (descriptor.description, descriptor.read_only) == ("A rate.", True)


def test_the_start_up_node_has_a_fixed_name_and_needs_only_parameter_events(ros, monkeypatch):
    monkeypatch.setattr(rclpy.node, "get_default_context", lambda: ros.context)
    node = ros.add(process._join_domain())
    assert node.get_fully_qualified_name() == "/_starting"
    assert [each.msg_type for each in node.publishers] == [ParameterEvent]
    assert [*node.subscriptions, *node.services, *node.clients] == []


def test_the_last_process_that_a_private_domain_has_room_for_is_discovered(ros, tmp_path):
    first_port = 7410 + 250 * int(ros.environment["ROS_DOMAIN_ID"])  # of two for each process
    with ExitStack() as taken:
        for port in range(first_port, first_port + 2 * (MAX_PROCESSES - 1)):
            with suppress(OSError):  # the test's own node has two
                taken.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
        statuses = ros.diagnostics()
        ros.start(Process("tracker", "a", {"scenario": str(scenario_file(tmp_path))}))
        ros.wait_for(lambda: "/a/tracker" in statuses, "the tracker")


def test_a_peer_that_does_not_resolve_is_named(ros, tmp_path):
    if not humble.HAS_MESSAGE_INFO:
        pytest.skip("Humble has no ROS_STATIC_PEERS")
    # The resolver refuses a name with an empty label, and so asks no server.
    variables = ["ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST", "ROS_STATIC_PEERS=localhost;r2..lan"]
    tracker = Process("tracker", "a", {"scenario": str(scenario_file(tmp_path))})
    assert ros.start(["env", *variables, *command(tracker)]).wait(PATIENCE) == 2
    assert "ROS_STATIC_PEERS names 'r2..lan', for which no address" in ros.output()
    assert "Traceback" not in ros.output()


def test_the_simulated_clock_is_read_only_to_stamp_a_report(ros, monkeypatch):
    read, note = [], TimeSource.clock_callback
    monkeypatch.setattr(TimeSource, "clock_callback", lambda s, m: note(s, m) or read.append(m))
    node = ros.add(SceneSensorNode(scenario_of("a"), "a", **ros.node_kwargs(use_sim_time=True)))
    clock, reports = ros.publisher(Clock, "/clock"), ros.listen(DiagnosticArray, "/diagnostics")
    for tick in range(71, 101):
        clock.publish(Clock(clock=to_stamp(tick)))
        ros.spin(0.001)
    ros.wait_for(lambda: node.report() or (reports and from_stamp(reports[-1].header.stamp) == 100))
    assert len(read) < 15


def test_a_scene_is_scored_without_what_humble_lacks(ros, monkeypatch):
    monkeypatch.setattr(humble, "HAS_MESSAGE_INFO", False)
    monkeypatch.delattr(Subscription, "get_publisher_count", raising=False)
    scenario, ends = scenario_of("a", known=True), []
    latencies = ros.listen(Float64, "/evaluator/latency")
    ros.add(EvaluatorNode(scenario, 10, lambda: ends.append(1), **ros.node_kwargs()))
    ros.add(SceneNode(scenario, 10, **ros.node_kwargs(wait_for_evaluator=True, start_timeout=999)))
    ros.add(SceneSensorNode(scenario, "a", **ros.node_kwargs()))
    ros.add(TrackerNode(scenario, "a", 10, **ros.node_kwargs()))
    ros.wait_for(lambda: ends and latencies)
    assert all(0 < each.data < PATIENCE for each in latencies)


def test_a_day_of_progress_takes_few_lines():
    backoff = Backoff(1.0)
    times = [second for second in range(86_400) if backoff.is_due(second)]
    assert times == [2**n - 1 for n in range(17)]


@pytest.mark.parametrize("cause", ["signal.raise_signal(signal.SIGINT)", "1 / 0"])
def test_a_process_that_hangs_in_closing_still_ends_after_a_signal_or_a_crash(ros, tmp_path, cause):
    program = f"""
import signal, sys, time
from vmot_ros.nodes.runtime import process
process.STOP_TIME = 1
process.spin_until = lambda *_: {cause}
process.rclpy.try_shutdown = lambda: time.sleep(600)
process.run("tracker")
"""
    words = command(Process("tracker", "a", {"scenario": str(scenario_file(tmp_path, "a"))}))
    child = ros.start([sys.executable, "-c", program, *words[words.index("--ros-args") :]])
    ros.wait_for(lambda: child.poll() is not None, "its end")
    assert child.returncode == -signal.SIGALRM
    assert "process.py" in ros.output()
