"""Warnings that would otherwise come with every message."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Problem:
    """One kind of problem, and how often it has come up."""

    text: str = ""  # as last reported
    count: int = 0
    seen: float = -math.inf  # s, when last reported
    logged: float = -math.inf


class Problems:
    """Passes each kind of problem to `log` at once, and then once in `interval` seconds."""

    def __init__(self, log: Callable[[str], object], interval: float = math.inf) -> None:
        self._log, self._interval = log, interval
        self.by_kind: dict[str, Problem] = {}

    def report(self, kind: str, text: str, now: float) -> None:
        problem = self.by_kind.setdefault(kind, Problem())
        problem.text, problem.seen = text, now
        problem.count += 1
        if now - problem.logged >= self._interval:
            problem.logged = now
            self._log(text)

    def since(self, time: float) -> list[str]:
        return [problem.text for problem in self.by_kind.values() if problem.seen >= time]
