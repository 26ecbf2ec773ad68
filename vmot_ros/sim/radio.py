"""Seeded links that lose, delay, reorder and repeat messages."""

import math
import random
from dataclasses import replace

from vmot_ros.network.faults import Faults

_AT_ONCE = (0.0,)


class Radio:
    """Decides the fate of each message, by a scenario's faults."""

    def __init__(self, faults: Faults, period: float, seed: int) -> None:
        self._faults = faults
        self._period = period
        self._random = random.Random(seed)
        self._fading: dict[tuple[str, str], bool] = {}
        self._outages: dict[frozenset[str], tuple[int, bool]] = {}
        self._is_perfect = replace(faults, crashes=(), skew=0.0, clocks=(), late=()) == Faults()

    def delays(self, sender: str, receiver: str, time: float) -> tuple[float, ...]:
        """Seconds after which each copy of a message sent at `time` arrives; none if it is lost."""
        if self._is_perfect:
            return _AT_ONCE
        if self._is_cut(sender, receiver, time) or self._is_lost(sender, receiver):
            return ()
        faults, draw = self._faults, self._random.random
        copies = 2 if faults.repeat and draw() < faults.repeat else 1
        return tuple(faults.delay + faults.jitter * draw() for _ in range(copies))

    def _is_cut(self, sender: str, receiver: str, time: float) -> bool:
        for split in self._faults.splits:
            if split.start <= time < split.end and (
                (sender in split.sensors) != (receiver in split.sensors)
            ):
                return True
        if not self._faults.outage:
            return False
        link, slot = frozenset((sender, receiver)), math.floor(time / self._period)
        if link not in self._outages or self._outages[link][0] != slot:
            self._outages[link] = slot, self._random.random() < self._faults.outage
        return self._outages[link][1]

    def _is_lost(self, sender: str, receiver: str) -> bool:
        """Gilbert's two-state channel, with the given share of losses and mean length of a run."""
        loss, burst = self._faults.loss, self._faults.burst
        if loss >= 1 or burst * (1 - loss) <= 1 or (sender, receiver) not in self._fading:
            chance = loss
        elif self._fading[sender, receiver]:
            chance = 1 - 1 / burst
        else:
            chance = loss / (burst * (1 - loss))
        self._fading[sender, receiver] = lost = self._random.random() < chance
        return lost
