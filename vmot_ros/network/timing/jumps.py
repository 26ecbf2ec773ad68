"""Tells one odd stamp from a real jump in time, which the next stamp bears out."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Generic, NamedTuple, TypeVar

from vmot_ros.types import Scan

T = TypeVar("T")

# Horizons, and usual steps, between a recording and a lone scan that is not of it.
STRAY_DISTANCE = 20


class _Seen(NamedTuple):
    stamp: float
    now: float


class JumpGuard(Generic[T]):
    """Watches one source's items, and holds back one whose stamp jumps until the next has come.

    A jump is a step back by over `horizon` seconds, or one forward that neither the time since the
    last item nor the source's usual step explains. Once that step is known, `lead` seconds more
    than those are a jump. `speed` is the seconds of stamps to expect in a steady second.
    """

    def __init__(self, horizon: float, *, lead: float | None = None, speed: float = 1.0) -> None:
        self._horizon, self._lead, self._speed = horizon, lead or horizon, max(speed, 1.0)
        self._last: _Seen | None = None
        self._held: tuple[T, _Seen] | None = None
        self._steps: deque[float] = deque(maxlen=2)  # the lesser is the usual one
        self.stray: float | None = None  # s by which the item that was just given up lay ahead

    def admit(self, item: T, stamp: float, now: float) -> list[T]:
        """The items that may be used now, in order."""
        passed, held, self._held, self.stray = [], self._held, None, None
        if held is not None and self._last is not None:
            earlier, seen = held
            jump = seen.stamp - self._last.stamp
            if stamp > seen.stamp and (jump > 0 or stamp - seen.stamp < self._last.stamp - stamp):
                passed.append(earlier)
                self._accept(seen)
            else:
                self.stray = jump
        if self._is_jump(stamp, now):
            self._held = item, _Seen(stamp, now)
            return passed
        if self._last is None or stamp > self._last.stamp:
            self._accept(_Seen(stamp, now))
        return [*passed, item]

    def finish(self) -> list[T]:
        """No more will come. An item that is held is a stray, unless too few came to tell."""
        held, self._held, self.stray = self._held, None, None
        if held is None or self._last is None:
            return []
        if not self._steps:
            return [held[0]]
        self.stray = held[1].stamp - self._last.stamp
        return []

    def _is_jump(self, stamp: float, now: float) -> bool:
        if self._last is None:
            return False
        step, waited = stamp - self._last.stamp, (now - self._last.now) * self._speed
        if len(self._steps) < 2:
            return not -self._horizon <= step <= self._horizon + max(waited, 0.0)
        return not -self._horizon <= step <= self._lead + max(waited, 2 * min(self._steps))

    def _accept(self, seen: _Seen) -> None:
        if self._last is not None and seen.stamp > self._last.stamp:
            self._steps.append(seen.stamp - self._last.stamp)
        self._last = seen


def stray_advice(jump: float) -> str:
    side = "ahead of" if jump > 0 else "behind"
    return f"one stamp lay {abs(jump):.3g} s {side} those around it"


def without_strays(
    scans: Iterable[Scan], horizon: float, on_stray: Callable[[Scan], object]
) -> Iterator[Scan]:
    """A recording's scans, but for any that lies over `horizon` seconds beyond both neighbours.

    Sorting puts a stray first or last. There, it must be remote from all the others.
    """

    def is_remote(gap: float, usual: float) -> bool:
        return abs(gap) > STRAY_DISTANCE * max(horizon, abs(usual))

    scans = iter(scans)
    head = list(islice(scans, 4))
    if len(head) == 4 and is_remote(
        head[0].replay_time - head[1].replay_time, head[3].replay_time - head[1].replay_time
    ):
        on_stray(head.pop(0))
    before, step, held = math.nan, math.inf, None
    for scan in chain(head, scans):
        if held is not None:
            low, high = sorted((before, scan.replay_time))
            if (
                scan.replay_time < before - horizon
                or low - horizon <= held.replay_time <= high + horizon
            ):
                before, step = held.replay_time, held.replay_time - before
                yield held
            else:
                on_stray(held)
        held = scan if abs(scan.replay_time - before) > horizon else None
        if held is None:
            before, step = (
                scan.replay_time,
                scan.replay_time - before if scan.replay_time > before else step,
            )
            yield scan
    if held is not None and (
        held.replay_time < before or is_remote(held.replay_time - before, step)
    ):
        on_stray(held)
    elif held is not None:
        yield held
