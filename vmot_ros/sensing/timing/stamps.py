"""The time of each of a driver's messages, whatever its stamp is worth."""

import math
from collections import deque
from typing import Generic, TypeVar

from vmot_ros.network.timing.jumps import JumpGuard, stray_advice
from vmot_ros.sensing.readers.messages import RESTART_JUMP

T = TypeVar("T")

MOST_STAMP_LEAD = 0.3  # s by which a stamp may lie ahead of what the driver's rate explains
STAMPED_MEMORY = 20  # messages, of which the promptest ties a driver's clock to ours
UNSTAMPED_MEMORY = 5  # the same where there is no such clock, and a lost message looks like a delay
LONGEST_DELAY = 0.25  # s by which a message with no stamp is taken to have been held up
_ZERO_STAMP = "one stamp was zero"


class Restamper:
    """Times on the clock of arrival, without the jitter of transport.

    Messages keep the spacing of their stamps, or else get the usual one. None is later than its
    arrival, and the promptest of the last few is just as late.
    """

    def __init__(self) -> None:
        self._stamp = self._time = math.nan
        self._arrivals: deque[float] = deque(maxlen=STAMPED_MEMORY)
        self._delays: list[float] = []  # s from each recent message's time to its arrival

    def time(self, stamp: float, arrival: float) -> float:
        arrivals, step, memory = self._arrivals, stamp - self._stamp, STAMPED_MEMORY
        if arrivals and arrival < arrivals[-1] - RESTART_JUMP:  # a simulated clock has looped
            arrivals.clear()
        arrivals.append(arrival)
        delay = arrival - self._time - step
        if not step > 0:
            step = (arrival - arrivals[0]) / max(len(arrivals) - 1, 1)
            delay, memory = arrival - self._time - step, UNSTAMPED_MEMORY
            delay = delay if delay <= min(1.5 * step, LONGEST_DELAY) else 0.0
        if len(arrivals) == 1 or delay < 0:
            self._delays, delay = [], 0.0
        delays = [*self._delays[1 - memory :], delay]
        least = min(delays)
        self._delays = [each - least for each in delays]
        self._stamp, self._time = stamp, arrival - self._delays[-1]
        return self._time


class Stamper(Generic[T]):
    """Gives one driver's items their times. With `by_arrival`, the stamps give only the spacing."""

    def __init__(self, *, by_arrival: bool) -> None:
        self._by_arrival = by_arrival
        self._restamper = Restamper()
        self._guard = JumpGuard[tuple[T, float, float]](RESTART_JUMP, lead=MOST_STAMP_LEAD)
        self._count = 0
        self._stamp = math.nan  # of the last item
        self._zero: tuple[T, float, float] | None = None  # an item, its arrival and its `now`
        self._offset = 0.0  # s by which the last time given was ahead of its item's arrival
        self.is_unstamped = False  # whether the stamps are left zero
        self.stray: str | None = None  # why an item has just been given up, if one has

    def admit(self, item: T, stamp: float, arrival: float, now: float) -> list[tuple[T, float]]:
        """The items whose times are settled by this one, each with its time."""
        self.stray, passed = None, []
        for each, time, came, when in self._timed(item, stamp, arrival, now):
            passed += self._guard.admit((each, time, came), time, when)
            if self._guard.stray is not None:
                self.stray = stray_advice(self._guard.stray)
        if passed and not self.is_unstamped:
            self._offset = passed[-1][1] - passed[-1][2]
        return [(each, time) for each, time, _ in passed]

    def finish(self) -> list[tuple[T, float]]:
        """The same, once no more will come."""
        passed = [(each, time) for each, time, _ in self._guard.finish()]
        self.stray = None if self._guard.stray is None else stray_advice(self._guard.stray)
        zero, self._zero = self._zero, None
        if zero is not None and self._count > 1:
            self.stray = _ZERO_STAMP
        elif zero is not None:
            passed.append((zero[0], 0.0))
        return passed

    def _timed(
        self, item: T, stamp: float, arrival: float, now: float
    ) -> list[tuple[T, float, float, float]]:
        if self._by_arrival:
            return [(item, self._restamper.time(stamp, arrival), arrival, now)]
        previous, self._stamp, self._count = self._stamp, stamp, self._count + 1
        held, self._zero = [] if self._zero is None else [self._zero], None
        self.is_unstamped = stamp == previous == 0
        if self.is_unstamped:
            return [
                (each, self._restamper.time(0.0, came) + self._offset, came, when)
                for each, came, when in [*held, (item, arrival, now)]
            ]
        if stamp == 0 and (self._count > 1 or abs(arrival) > RESTART_JUMP):
            self._zero = item, arrival, now  # the next tells if a clock starts here
            return []
        if held and not 0 < stamp <= RESTART_JUMP + now - held[0][2]:
            self.stray, held = _ZERO_STAMP, []
        zeros = [(each, 0.0, came, when) for each, came, when in held]
        return [*zeros, (item, stamp, arrival, now)]
