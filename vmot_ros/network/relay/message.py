"""What neighbours tell each other in relay fusion. msg/RelayStatistics.msg describes the fields."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.limits import MAX_TIME
from vmot_ros.network import cdr
from vmot_ros.network.relay.part import Part
from vmot_ros.network.settings import Terms

LARGEST_MESSAGE = 1_200  # bytes; with the headers of RTPS, UDP and IP, within one Ethernet frame
NO_OFFSET = -(2**15)


class RouteList(NamedTuple):
    """The sender's routes to all origins that it hears with keys from `first` to `last`."""

    first: int
    last: int
    origins: NDArray[np.uint32]
    vias: NDArray[np.uint32]
    offsets: NDArray[np.int16]  # ms


NO_ROUTES = RouteList(1, 0, np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, np.int16))


@dataclass(eq=False)
class RelayMessage:
    """One datagram: some parts, and the sender's routes.

    It can hold any content; `defect` says whether that is sound.
    """

    sender: str
    scan: int
    protocol: Terms
    clock: float
    range: float
    routes: RouteList = NO_ROUTES
    parts: tuple[Part, ...] = ()

    @cached_property
    def size(self) -> int:
        offset = cdr.after_numbers(cdr.after_text(30, self.sender), 4, 2)
        offset = cdr.after_numbers(cdr.after_arrays(offset, self.routes[2:]), 4)
        for part in self.parts:
            offset = cdr.after_numbers(offset, 8, 0) + part.size
        return cdr.HEADER + offset

    @cached_property
    def defect(self) -> str | None:
        if not abs(self.scan * self.protocol.period) <= 2 * MAX_TIME:
            return f"scan {self.scan} is out of range"
        if abs(self.clock) > 2 * MAX_TIME or not self.range >= 0:
            return "clock or range is NaN, negative or an absurd number"
        if not len(self.routes.origins) == len(self.routes.vias) == len(self.routes.offsets):
            return "vias or offsets has the wrong length"
        if self.size > LARGEST_MESSAGE:
            return f"it takes more than {LARGEST_MESSAGE} bytes"
        for part in self.parts:
            if part.scan > self.scan or part.revision >= self.protocol.iterations:
                return "it holds rows of a later scan than its own, or of too high a revision"
            if part.defect:
                return part.defect
        return None

    def carrying(self, parts: Sequence[Part]) -> Iterator["RelayMessage"]:
        """Copies of this empty message that hold all `parts`. Only the first has the routes."""
        head = self.sender, self.scan, self.protocol, self.clock, self.range
        loads: list[list[Part]] = [[]]
        rooms = [LARGEST_MESSAGE - self.size]
        for part in parts:
            need = part.size + 7  # with the most padding before it
            place = next((i for i, room in enumerate(rooms) if room >= need), len(rooms))
            if place == len(rooms):
                loads.append([])
                rooms.append(LARGEST_MESSAGE - RelayMessage(*head).size)
            loads[place].append(part)
            rooms[place] -= need
        for i, load in enumerate(loads):
            yield RelayMessage(*head, NO_ROUTES if i else self.routes, tuple(load))
