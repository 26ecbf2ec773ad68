"""Asks a detector's node for no parameters, to hear that its executor still runs."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from rcl_interfaces.srv import GetParameters
from rclpy.client import Client
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.task import Future

MOST_PENDING = 8  # questions, beyond which the oldest is given up


class Ping:
    """Calls back for each answer. A node that never spins, or has no parameters, gives none."""

    def __init__(self, node: Node, on_answer: Callable[[], None]) -> None:
        self._node, self._on_answer = node, on_answer
        self._target = ""
        self._client: Client | None = None
        self._pending: deque[Future] = deque()

    def send(self, target: str) -> None:
        """`target` is the full name of a node."""
        if target != self._target:
            if self._client is not None:
                self._node.destroy_client(self._client)
            self._target, self._client, self._pending = target, None, deque()
            with suppress(NameValidationException):  # a bridge's publisher may have any name
                self._client = self._node.create_client(GetParameters, f"{target}/get_parameters")
        if self._client is None or not self._client.service_is_ready():
            return
        self._pending.append(self._client.call_async(GetParameters.Request()))
        self._pending[-1].add_done_callback(lambda _: self._on_answer())
        if len(self._pending) > MOST_PENDING:
            oldest = self._pending.popleft()
            if not oldest.done():
                self._client.remove_pending_request(oldest)
