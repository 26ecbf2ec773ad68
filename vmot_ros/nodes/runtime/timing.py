"""Timers and rates, all on the steady clock of time.monotonic()."""

import math
import time
from collections import deque
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

RATE_WINDOW = 5.0  # s
SHORTEST_SLEEP = 2e-4  # s
LONGEST_SLEEP = 3600.0  # s


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while a simulated clock is paused."""
    # Each has its own clock. Whenever a timer is reset, EventsExecutor queues all due timers of its
    # clock once more, and each extra call puts a periodic timer back by a whole period.
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Alarm:
    """Calls back once, at a time.monotonic() time or sooner. The callback may set it again.

    Setting a later time costs nothing, so a deadline may move with every message.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._time = math.inf
        # Two take turns, so that the extra calls of one find it cancelled, and cannot multiply.
        self._timers = [steady_timer(node, LONGEST_SLEEP, self._ring) for _ in range(2)]
        for timer in self._timers:
            timer.cancel()

    def set(self, when: float) -> None:
        if when < self._time:
            self._time = when
            delay = min(max(when - time.monotonic(), SHORTEST_SLEEP), LONGEST_SLEEP)
            self._timers[0].timer_period_ns = round(delay * 1e9)
            self._timers[0].reset()

    def _ring(self) -> None:
        self._timers[0].cancel()
        self._timers.reverse()
        self._time = math.inf
        self._callback()


class Backlog:
    """Tells when the executor is over `limit` seconds behind, by how late a timer's turn is."""

    def __init__(self, node: Node, limit: float) -> None:
        self._limit = limit
        self._overdue = math.inf  # until the node is first spun
        steady_timer(node, limit / 4, self._beat)

    def is_too_long(self, now: float) -> bool:
        return now > self._overdue

    def _beat(self) -> None:
        self._overdue = time.monotonic() + self._limit * (1 + 1 / 4)


class Backoff:
    """Picks the times for something that is done at once, and then ever more rarely."""

    def __init__(self, first_gap: float) -> None:
        self._gap, self._next = first_gap, -math.inf

    def is_due(self, now: float) -> bool:
        """Each yes doubles the wait for the next."""
        if now < self._next:
            return False
        self._next, self._gap = now + self._gap, 2 * self._gap
        return True


class RateMeter:
    """Events per second of wall time, over the last few seconds."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=256)

    def count(self) -> None:
        self._times.append(time.monotonic())

    @property
    def rate(self) -> float:
        now, times = time.monotonic(), self._times
        while len(times) > 2 and times[0] < now - RATE_WINDOW:
            times.popleft()
        if len(times) < 2:
            return 0.0
        # Silence for longer than the usual gap lowers the rate.
        gaps, span = len(times) - 1, times[-1] - times[0]
        return gaps / max(span, now - times[0] - span / gaps, 1e-9)
