"""Real ROS for tests: a domain of their own on the loopback, and no process left behind."""

import os
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from vmot_ros.cli.children import Children, command
from vmot_ros.cli.domain import private_domain
from vmot_ros.deployment.processes import Process

PATIENCE = 90.0  # s; only a failing test waits this long


class Ros:
    """One test's ROS graph. `node` is the test's own node; all nodes run only while it waits."""

    def __init__(self, stack, environment):
        self.environment = environment
        self._stack = stack
        self._logs = []
        self.context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self.context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        stack.callback(self.context.try_shutdown)
        self.executor = SingleThreadedExecutor(context=self.context)
        stack.callback(self.executor.shutdown)
        self.node = self.add(rclpy.create_node("test", context=self.context))
        self._children = stack.enter_context(Children(environment))

    def node_kwargs(self, **parameters):
        """What a node's constructor needs to join this graph: Node(..., **ros.node_kwargs())."""
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        return {"context": self.context, "parameter_overrides": overrides}

    def add(self, node):
        """Run a node in this process."""
        self.executor.add_node(node)
        self._stack.callback(node.destroy_node)
        return node

    def start(self, process):
        """Run a deployment.Process, or a command, as a child. `output` has what it prints."""
        words = command(process) if isinstance(process, Process) else [str(w) for w in process]
        log = self._stack.enter_context(tempfile.NamedTemporaryFile("a"))  # noqa: SIM115
        child = self._children.start(words, stdout=log, stderr=subprocess.STDOUT)
        self._logs.append((child, log.name))
        return child

    def output(self, child=None):
        """What one child, or every child, has printed so far."""
        texts = []
        for owner, path in self._logs:
            if child in (None, owner):
                with open(path, errors="replace") as log:
                    texts.append(log.read())
        return "".join(texts)

    def listen(self, message_type, topic, reliable=True):
        """A list that fills with the topic's messages."""
        messages = []
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        profile = QoSProfile(depth=1000, reliability=policy)
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), profile)
        return messages

    def diagnostics(self):
        """A dict that keeps each node's newest status, as {key: value, "message": ...}."""
        newest = {}

        def keep(array):
            for status in array.status:
                values = {pair.key: pair.value for pair in status.values}
                newest[status.name] = {"level": status.level, "message": status.message, **values}

        self.node.create_subscription(DiagnosticArray, "/diagnostics", keep, 1000)
        return newest

    def publisher(self, message_type, topic, profile=100, subscribers=1):
        """A publisher that has found its subscribers."""
        publisher = self.node.create_publisher(message_type, topic, profile)
        self.wait_for(lambda: publisher.get_subscription_count() >= subscribers, topic)
        return publisher

    def call(self, service_type, name, request=None):
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, name)
        future = client.call_async(request or service_type.Request())
        self.wait_for(future.done, f"an answer from {name}")
        return future.result()

    def wait_for(self, condition, what="the condition", patience=PATIENCE):
        """Spin until `condition()` is true, and return its value."""
        limit = time.monotonic() + patience
        while not (value := condition()):
            assert time.monotonic() < limit, f"waited {patience:g} s for {what}\n{self.output()}"
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() >= end, patience=seconds + PATIENCE)


@contextmanager
def ros_graph():
    """with ros_graph() as ros: ...  A fixture needs only to yield from it."""
    with ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        stack.enter_context(mock.patch.dict(os.environ, environment, clear=True))
        yield Ros(stack, environment)
