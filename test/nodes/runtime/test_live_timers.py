"""The alarm and the backlog, on a real executor."""

import time

import rclpy
from std_msgs.msg import Header

from vmot_ros.nodes.runtime.spinning import fast_executor, spin_until
from vmot_ros.nodes.runtime.timing import Alarm, Backlog, steady_timer


def test_a_backlog_is_too_long_only_until_the_executor_has_caught_up(ros):
    backlog = Backlog(ros.node, 0.1)
    ros.wait_for(lambda: backlog.is_too_long(time.monotonic() + 1))
    time.sleep(0.2)
    assert backlog.is_too_long(time.monotonic())
    ros.wait_for(lambda: not backlog.is_too_long(time.monotonic()))


def test_an_alarm_that_is_always_due_does_not_starve_the_other_timers(ros):
    node = rclpy.create_node("busy", context=ros.context)
    rings, beats = [], []

    def ring():
        rings.append(1)
        for lateness in (0.0, 1.0, 2.0) if len(rings) < 100 else ():
            alarm.set(time.monotonic() - lateness)
        time.sleep(0.005)

    alarm = Alarm(node, ring)
    timer = steady_timer(node, 0.05, lambda: beats.append(timer.time_until_next_call()))
    alarm.set(0.0)
    executor = fast_executor(ros.context)
    executor.add_node(node)
    spin_until(executor, lambda: len(beats) >= 20 and len(rings) >= 100)
    executor.shutdown()
    node.destroy_node()
    assert len(rings) == 100
    assert max(beats) <= 0.05e9  # a timer that is called too often is put back beyond its period


def test_spinning_ends_although_messages_never_cease(ros):
    node = rclpy.create_node("flooded", context=ros.context)
    echo, heard, most = node.create_publisher(Header, "echo", 10), [], 1_000

    def answer(message):
        heard.append(message)
        if len(heard) < most:
            echo.publish(message)
            time.sleep(0.005)

    node.create_subscription(Header, "echo", answer, 10)
    executor = fast_executor(ros.context)
    executor.add_node(node)
    ros.wait_for(echo.get_subscription_count)
    echo.publish(Header())
    spin_until(executor, lambda: bool(heard))
    executor.shutdown()
    node.destroy_node()
    assert 0 < len(heard) < most
