"""Who gets whose rows through whom. It is all learned from the traffic.

Each node names, for every origin that it hears, the neighbour through which it wants those rows. A
node passes rows on if some neighbour has named it, or has named nobody. So a new or broken route is
flooded for a scan or two, and after that each origin's rows follow a tree.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vmot_ros.limits import MAX_SENSORS
from vmot_ros.network.graph import key_of, shared_draw
from vmot_ros.network.relay.message import NO_OFFSET, RelayMessage, RouteList
from vmot_ros.network.relay.part import Part

# Times are counted in the node's own updates.
FIRST_GAP, LONGEST_GAP = 2.0, 6.0  # between two arrivals, that a route is expected to show
GAP_FORGETTING = 0.98
GAP_GRACE = 1.5  # beyond the expected gap, after which a route is broken
TRIAL_SCANS = 3  # scans in a row that a better route must deliver, before it replaces a settled one
SETTLING_TIME = 2  # after which a route is settled
LONGEST_SILENCE = 10  # after which a neighbour is served no more
LEAVING_TIME = 30  # of silence, after which a member of an open team has left
DEAF_LISTS = 15  # of routes that lack this node, after which their sender is taken not to hear it
LOSS_FORGETTING = 0.97
ROUTES_A_MESSAGE = 64
LAST_KEY = 2**32 - 1


class Disc(NamedTuple):
    """A circle that holds a sensor's view."""

    x: float
    y: float
    radius: float  # m; infinite for a sensor that sees everywhere

    def is_near(self, part: Part, distance: float) -> bool:
        """Whether some of the view from which the part comes may lie within `distance` of this."""
        return math.hypot(part.x - self.x, part.y - self.y) <= self.radius + part.radius + distance


EVERYWHERE = Disc(0.0, 0.0, math.inf)


@dataclass
class _Route:
    """The neighbour through which one origin's rows come. Times count this node's updates."""

    via: str
    hops: int
    since: int
    heard: int
    scan: int | None = None  # the newest that came; None for a neighbour that is only presumed
    gap: float = FIRST_GAP
    rivals: dict[str, tuple[int, int]] = field(default_factory=dict)  # last scan, and its run


@dataclass
class _Neighbour:
    """What one neighbour has said of its routes, its view and its clock."""

    key: int
    vias: dict[int, int]  # by the origin's key
    heard: int = 0
    has_spoken: bool = False
    deaf: int = 0  # lists of routes in a row that lack this node
    view: Disc = EVERYWHERE
    range: float = math.inf
    offset: float = math.nan  # s by which its clock, as it arrives, is ahead of ours

    @property
    def is_far(self) -> bool:
        """Whether it may hear this node, and merely have no use for its rows."""
        return self.range < math.inf


class Routes:
    """Learns through whom each origin's rows come, and who needs them passed on.

    `links` has each neighbour's own neighbours, as far as the scenario tells.
    """

    def __init__(self, name: str, links: Mapping[str, Collection[str]]) -> None:
        self._key = key_of(name)
        self._now = 0
        self._neighbours = {
            other: _Neighbour(key_of(other), {key_of(each): key_of(each) for each in theirs})
            for other, theirs in links.items()
        }
        self._routes = {other: _Route(other, 0, 0, 0) for other in links}
        self._next_key = 0  # with which the next list of routes begins
        self._expected = self._received = 0.0

    @property
    def origins(self) -> list[str]:
        """Those whose rows are coming."""
        return [origin for origin, route in self._routes.items() if route.scan is not None]

    @property
    def loss(self) -> float:
        """The recent share of those origins' scans that never came."""
        return max(1 - self._received / self._expected, 0.0) if self._expected else 0.0

    @property
    def is_unheard(self) -> bool:
        """Whether it hears neighbours, and none of them has its rows."""
        heard = [each for name, each in self._neighbours.items() if self.is_heard(name)]
        return bool(heard) and all(each.deaf >= DEAF_LISTS and not each.is_far for each in heard)

    def add_neighbour(self, name: str) -> None:
        self._neighbours[name] = _Neighbour(key_of(name), {}, self._now)

    def drop_silent_neighbours(self) -> list[str]:
        gone = [n for n, each in self._neighbours.items() if self._now - each.heard > LEAVING_TIME]
        self._neighbours = {n: each for n, each in self._neighbours.items() if n not in gone}
        return gone

    def is_heard(self, neighbour: str) -> bool:
        each = self._neighbours[neighbour]
        route = self._routes.get(neighbour)
        gap = route.gap if route else FIRST_GAP
        return each.has_spoken and self._now - each.heard <= gap + GAP_GRACE

    def begin_update(self) -> None:
        self._now += 1
        self._routes = {
            origin: route
            for origin, route in self._routes.items()
            if self._now - route.heard <= route.gap + GAP_GRACE
        }
        self._expected *= LOSS_FORGETTING
        self._received *= LOSS_FORGETTING

    def hear(self, message: RelayMessage, clock: float) -> float:
        """Note a neighbour's routes. Returns the seconds by which its clock is ahead, or NaN."""
        neighbour, routes = self._neighbours[message.sender], message.routes
        neighbour.heard, neighbour.has_spoken, neighbour.range = self._now, True, message.range
        if routes.first > routes.last:
            return math.nan
        kept = neighbour.vias.items() if len(neighbour.vias) <= MAX_SENSORS else ()
        neighbour.vias = {key: via for key, via in kept if not routes.first <= key <= routes.last}
        origins = routes.origins.tolist()
        neighbour.vias.update(zip(origins, routes.vias.tolist(), strict=True))
        if routes.first <= self._key <= routes.last:
            neighbour.deaf = 0 if self._key in origins else neighbour.deaf + 1
        # Each end sees the other's clock less the link's delay, so the difference has no delay.
        neighbour.offset = message.clock - clock
        back = routes.offsets[origins.index(self._key)] if self._key in origins else NO_OFFSET
        return math.nan if back == NO_OFFSET else (neighbour.offset - int(back) / 1e3) / 2

    def note(self, part: Part, sender: str) -> None:
        """A copy of this part has come, be it the first or not."""
        if part.origin == sender:
            self._neighbours[sender].view = Disc(part.x, part.y, part.radius)
        route = self._routes.get(part.origin)
        if route is None:
            if len(self._routes) >= MAX_SENSORS:
                return
            route = self._routes[part.origin] = _Route(sender, part.hops, self._now, self._now)
        if route.scan is None or part.scan > route.scan:
            self._expected += (
                1 if route.scan is None else min(part.scan - route.scan, LONGEST_SILENCE)
            )
            route.scan = part.scan
        if sender != route.via and not self._prefers(route, part, sender):
            return
        route.gap = min(max(GAP_FORGETTING * route.gap, self._now - route.heard, 1), LONGEST_GAP)
        route.via, route.hops, route.heard = sender, part.hops, self._now

    def count_scan(self) -> None:
        """Some origin's first rows of a scan have come in time."""
        self._received += 1

    def is_needed(self, part: Part, holders: Collection[str]) -> bool:
        """Whether to pass on a part that these neighbours have already."""
        origin = key_of(part.origin)
        return any(
            each.vias.get(origin, self._key) == self._key
            and each.key != origin
            and name not in holders
            and self._now - each.heard <= LONGEST_SILENCE
            and each.view.is_near(part, each.range)
            for name, each in self._neighbours.items()
        )

    def announcement(self) -> RouteList:
        """The routes to tell the neighbours; in a large network, the next slice of them."""
        first = self._next_key
        listed = sorted((key_of(each), each) for each in self._routes if key_of(each) >= first)
        last = listed[ROUTES_A_MESSAGE - 1][0] if len(listed) > ROUTES_A_MESSAGE else LAST_KEY
        self._next_key = (last + 1) % (LAST_KEY + 1)
        names = [name for _, name in listed[:ROUTES_A_MESSAGE]]
        return RouteList(
            first,
            last,
            np.array([key_of(name) for name in names], np.uint32),
            np.array([key_of(self._routes[name].via) for name in names], np.uint32),
            np.array([self._offset_of(name) for name in names], np.int16),
        )

    def _offset_of(self, name: str) -> int:
        offset = 1e3 * self._neighbours[name].offset if name in self._neighbours else math.nan
        return round(offset) if abs(offset) < -NO_OFFSET - 1 else NO_OFFSET

    def _prefers(self, route: _Route, part: Part, sender: str) -> bool:
        """Whether a route should now go through `sender`.

        Fewer hops win. Ties go by a draw that all nodes make alike, so that they choose the same
        forwarder for one origin, and different ones for different origins.
        """
        offered = part.hops, shared_draw(f"{part.origin} {sender}")
        if offered >= (route.hops, shared_draw(f"{part.origin} {route.via}")):
            return False
        scan, run = route.rivals.get(sender, (part.scan, 1))
        if part.scan > scan:
            scan, run = part.scan, run + 1 if part.scan == scan + 1 else 1
        route.rivals[sender] = scan, run
        return run >= TRIAL_SCANS or self._now - route.since <= SETTLING_TIME
