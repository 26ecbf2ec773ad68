"""What of a tracker's traffic reaches its Agent, and when."""

import time
from collections.abc import Callable, Iterable

from vmot_ros.errors import InputError
from vmot_ros.network.agent import Agent
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.peer import AnyMessage, Output
from vmot_ros.nodes.runtime.timing import Backlog
from vmot_ros.types import Scan

Reader = Callable[[], AnyMessage | DescriptionMessage]


class Intake:
    """Hands scans and messages to an Agent, and sheds them while the executor is far behind.

    The Agent cannot see what waits in the executor. Each input comes as the function that converts
    it, so that one which is shed costs nothing. Each method returns what is to be published.
    """

    def __init__(
        self,
        agent: Agent,
        backlog: Backlog,
        on_scan: Callable[[Scan], None],
        on_drop: Callable[[str, str], None],
    ) -> None:
        """`on_scan` gets each scan that is used, and `on_drop` the sensor and cause of the rest."""
        self._agent, self._backlog = agent, backlog
        self._on_scan, self._on_drop = on_scan, on_drop
        self._unread: list[tuple[str, Reader, float]] = []  # with the time of arrival
        self._awaited = 1

    def add_message(self, neighbour: str, read: Reader) -> list[Output]:
        """Take a neighbour's message.

        A round's messages are read in one go: one by one, each would find the caches cold.
        """
        now = time.monotonic()
        if self._backlog.is_too_long(now):
            return []
        self._unread.append((neighbour, read, now))
        return self._drive() if len(self._unread) >= self._awaited else []

    def add_scan(self, sensor: str, read: Callable[[], Scan]) -> list[Output]:
        if self._backlog.is_too_long(time.monotonic()):
            self._on_drop(sensor, "the tracker is overloaded")
            return []
        try:
            scan = read()
        except InputError as error:
            self._on_drop(sensor, str(error))
            return []
        self._on_scan(scan)
        return self._drive(lambda now: self._agent.add_scan(scan, now))

    def tick(self) -> list[Output]:
        agent = self._agent
        return self._drive(lambda now: agent.tick(now) if now >= agent.wake_time else Output())

    def reset(self) -> list[Output]:
        return self._drive(self._agent.reset)

    def forget(self, neighbours: Iterable[str]) -> None:
        """End the complaints about these, which have gone. The Agent may never have known them."""
        for name in neighbours:
            self._agent.health.complaints.pop(name, None)

    def _drive(self, step: Callable[[float], Output] | None = None) -> list[Output]:
        """Read the messages that came before, and then take the step."""
        unread, self._unread, outputs = self._unread, [], []
        for neighbour, read, arrival in unread:
            try:
                outputs.append(self._agent.receive(read(), arrival))
            except InputError as error:
                self._agent.health.messages_rejected += 1
                self._agent.health.complaints[neighbour] = str(error)
        if step is not None:
            outputs.append(step(time.monotonic()))
        self._awaited = self._agent.messages_awaited
        return outputs
