"""A description of what goes wrong in a network. The in-process network acts it out."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Crash:
    """A node is down from `start`, and comes back with no memory at `end`."""

    sensor: str
    start: float = -math.inf  # s, on the scans' clock; −inf: it starts late
    end: float = math.inf


@dataclass(frozen=True)
class Split:
    """No message passes between `sensors` and the rest from `start` to `end`."""

    sensors: tuple[str, ...]
    start: float = -math.inf  # s, on the scans' clock
    end: float = math.inf


@dataclass(frozen=True)
class WrongClock:
    """From `start`, so much is added to a sensor's stamps."""

    sensor: str
    offset: float  # s
    start: float = -math.inf  # s, on the scans' clock


@dataclass(frozen=True)
class LateSensor:
    """A sensor's scans reach its tracker late, with their right stamps."""

    sensor: str
    delay: float  # s


@dataclass(frozen=True)
class Faults:
    """What goes wrong on a network's links and at its nodes. By default nothing does."""

    loss: float = 0.0  # share of messages lost, each direction on its own
    burst: float = 1.0  # mean number of messages lost in a row; 1: losses are independent
    delay: float = 0.0  # s that every message takes
    jitter: float = 0.0  # s, up to which a message takes longer; this reorders them
    repeat: float = 0.0  # share of messages that arrive twice
    outage: float = 0.0  # share of periods in which a link is down in both directions
    skew: float = 0.0  # s, up to which each node's clock is wrong, either way
    crashes: tuple[Crash, ...] = ()
    splits: tuple[Split, ...] = ()
    clocks: tuple[WrongClock, ...] = ()
    late: tuple[LateSensor, ...] = ()
