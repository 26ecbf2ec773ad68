"""A short-lived node that samples the live topics for `vmot init`."""

import os
import time
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from vmot_ros.autoconfig.survey import Survey
from vmot_ros.nodes.sensor.input_topic import InputTopic
from vmot_ros.sensing.sources import Source

DISCOVERY_POLL = 0.2  # s between two looks at the graph
PATIENCE = 10.0  # s more, while no sensor has been heard: discovery may be slow
FEW_MESSAGES = 5


def listen(seconds: float) -> tuple[Survey, str]:
    """What the topics show in that time, and a name for where they are. Nothing is published."""
    with ExitStack() as stack:
        context = Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node(
            "vmot_init", context=context, enable_rosout=False, start_parameter_services=False
        )
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        sampler = _Sampler(node)
        node.create_timer(DISCOVERY_POLL, sampler.discover)
        end = time.monotonic() + seconds
        while time.monotonic() < end + (0.0 if sampler.has_heard_a_sensor else PATIENCE):
            executor.spin_once(timeout_sec=DISCOVERY_POLL)
        return sampler.finish(), f"ROS domain {os.environ.get('ROS_DOMAIN_ID') or 0}"


class _Sampler:
    """Subscribes to the topics that a Survey wants, and hands it their messages."""

    def __init__(self, node: Node) -> None:
        self._node, self._survey = node, Survey()
        self._topics: dict[str, InputTopic] = {}

    @property
    def has_heard_a_sensor(self) -> bool:
        return any(len(each.points) >= FEW_MESSAGES for each in self._survey.sensors.values())

    def discover(self) -> None:
        for topic, types in self._node.get_topic_names_and_types():
            if types:
                self._survey.offer(topic, min(types))
        for topic, role in self._survey.wanted.items():
            if topic in self._topics:
                self._topics[topic].follow_publishers()
            else:
                source = Source(role, topic, (self._survey.types[topic],))
                self._topics[topic] = InputTopic(self._node, source, self._take)

    def finish(self) -> Survey:
        for topic in self._survey.unusable:
            if topic in self._topics and not self._topics[topic].heard:
                self._survey.unusable[topic] = self._topics[topic].problem() or "it sent nothing"
        return self._survey

    def _take(self, source: Source, type_name: str, message: Any) -> None:
        self._survey.add(source.topic, type_name, time.time(), message)
