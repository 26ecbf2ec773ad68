"""When each of a recording's scans reaches its tracker."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from vmot_ros.types import Scan


class Delivery(NamedTuple):
    time: float  # s, on the recording's clock
    scan: Scan
    is_restart: bool  # whether the recording begins here, or begins again


def deliveries(
    scans: Iterable[Scan], delays: Mapping[str, float], horizon: float
) -> Iterator[Delivery]:
    """The scans in the order of their arrival, where each sensor's come so many seconds late.

    A delay may be negative, and may change meanwhile. A step back by `horizon` is a restart.
    """
    queues: dict[str, deque[Scan]] = {}
    latest, is_restart = math.inf, False

    def due(until: float) -> Iterator[Delivery]:
        nonlocal is_restart
        while queues:
            time, name = min((q[0].replay_time + delays[n], n) for n, q in queues.items())
            if time > until + min(delays.values()):
                return
            yield Delivery(time, queues[name].popleft(), is_restart)
            is_restart = False
            if not queues[name]:
                del queues[name]

    for scan in scans:
        if scan.replay_time < latest - horizon:
            yield from due(math.inf)
            latest, is_restart = scan.replay_time, True
        latest = max(latest, scan.replay_time)
        queues.setdefault(scan.sensor, deque()).append(scan)
        yield from due(latest)
    yield from due(math.inf)
