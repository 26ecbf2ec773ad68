"""One node's whole protocol, as a state machine with no I/O, clock or thread."""

import math
from dataclasses import dataclass, field

from vmot_ros.core.finder import Finder
from vmot_ros.core.tracker import Tracker
from vmot_ros.core.types import Estimate, Scan
from vmot_ros.errors import InputError
from vmot_ros.network.health import Health
from vmot_ros.network.pacing import Pacer
from vmot_ros.network.rounds.exchange import Exchange, iterate_alone
from vmot_ros.network.rounds.links import Links, Neighbour
from vmot_ros.network.rounds.message import Message, Protocol
from vmot_ros.network.rounds.steering import Reach
from vmot_ros.network.rounds.timetable import Timetable
from vmot_ros.network.team import Team

DEADLINE = 0.9  # periods from an update's first round to its last, unless the scenario says
ADRIFT_PERIODS = 2.0  # of idleness, before a node with no sensor follows a jump in time


@dataclass
class Output:
    messages: list[Message] = field(default_factory=list)  # for all neighbours alike, in order
    estimates: list[Estimate] = field(default_factory=list)


class Agent:
    """The tracker `name` of a scenario. `now` is always a steady clock's seconds, never a stamp.

    While no message is lost and no deadline missed, the results do not depend on timing.
    `speed` is the number of seconds of stamps to expect in one steady second.
    """

    def __init__(self, scenario: Team, name: str, *, speed: float = 1.0) -> None:
        if name not in scenario.nodes:
            raise InputError(f'"{name}" is none of the trackers: {", ".join(scenario.nodes)}')
        fusion, known = scenario.fusion, scenario.known_targets is not None
        self.name = name
        self.health = Health()
        self._scenario = scenario
        self._speed = speed
        self._sensors = {sensor: scenario.sensors[sensor] for sensor in scenario.sensors_of(name)}
        self._protocol = Protocol(scenario.period, fusion.method, *scenario.schedule, known)
        self._rounds_per_scan = scenario.rounds_per_scan
        self._start_afresh()

    @property
    def wake_time(self) -> float:
        """The `now` at which `tick` is next needed; infinite while there is nothing to wait for."""
        if self._exchange:
            return self._deadline
        plan = self._pacer.plan()
        return plan[1] if plan else math.inf

    @property
    def messages_awaited(self) -> int:
        """How many more it takes, at least, before `receive` can have anything to return."""
        return self._exchange.count_awaited() if self._exchange else 1

    def add_scan(self, scan: Scan, now: float) -> Output:
        if scan.sensor not in self._sensors:
            raise InputError(f'the tracker "{self.name}" was given a scan of "{scan.sensor}"')
        self.health.scans_received += 1
        if self._pacer.is_rewind(scan, now):
            self._rewind()
        self._pacer.add(scan, now)
        # A neighbour may have met a jump in the stamps just before this node did.
        for neighbour in self._links.neighbours.values():
            if neighbour.stray and not self._pacer.offset(neighbour.stray.scan, now):
                self._admit(neighbour, neighbour.stray, now)
        return self.tick(now)

    def receive(self, message: Message, now: float) -> Output:
        neighbour = self._links.neighbours.get(message.sender)
        if neighbour is None:
            self.health.messages_rejected += 1
        elif cause := self._mismatch(message) or message.defect or self._stray(message, now):
            self.health.messages_rejected += 1
            self.health.complaints[message.sender] = cause
        else:
            self._admit(self._links.neighbours[message.sender], message, now)
        return self.tick(now)

    def tick(self, now: float) -> Output:
        output = Output()
        while True:
            if exchange := self._exchange:
                if exchange.count_awaited() and now < self._deadline:
                    break
                if estimate := exchange.listen():
                    self._report(estimate, now, output)
                else:
                    self._speak(exchange, now, output)
            elif (plan := self._pacer.plan()) and plan[1] <= now:
                self._begin(plan[0], now, output)
            else:
                break
        if self._pacer.dropped:
            self.health.scans_dropped += self._pacer.dropped
            self._pacer.dropped = 0
        return output

    def reset(self, now: float) -> Output:
        """End every track, here and then at all nodes. Known targets go back to their prior."""
        self.health.resets += 1
        if isinstance(self._tracker, Finder):
            self._tracker.end(self._tracker.tracks.ids)
        else:
            self._start_afresh()
        return self.tick(now)

    def _start_afresh(self) -> None:
        scenario, fusion = self._scenario, self._scenario.fusion
        settings = self.name, scenario.period, self._sensors, scenario.targets
        known = scenario.known_targets
        self._tracker = Finder(*settings) if known is None else Tracker(*settings, known)
        self._pacer = Pacer(tuple(self._sensors), scenario.period, fusion.scan_wait, self._speed)
        neighbours = scenario.neighbours(self.name)
        self._links = Links(self.name, neighbours, self._rounds_per_scan, fusion.link_uptime)
        self._exchange: Exchange | None = None
        self._timetable = Timetable(0.0, 0.0, 1)
        self._halfway = 0.0  # when the middle round began
        self._deadline = math.inf  # of the round under way
        self._reach = Reach(len(scenario.sensors), 0)  # of the last update

    def _rewind(self) -> None:
        strays = {name: each.stray for name, each in self._links.neighbours.items()}
        self.health.resets += 1
        self._start_afresh()
        for name, stray in strays.items():
            self._links.neighbours[name].stray = stray

    def _mismatch(self, message: Message) -> str | None:
        if message.protocol != self._protocol:
            settings = zip(Protocol._fields, message.protocol, self._protocol, strict=True)
            return "; ".join(
                f"its {key} is {theirs}, but ours is {ours}"
                for key, theirs, ours in settings
                if theirs != ours
            )
        if not 0 <= message.round < self._rounds_per_scan:
            return f"round {message.round} is not one of the {self._rounds_per_scan} of a scan"
        return None

    def _stray(self, message: Message, now: float) -> str | None:
        """Why the message's time is implausible, if it is."""
        pacer = self._pacer
        if message.scan == pacer.index or not (offset := pacer.offset(message.scan, now)):
            return None
        neighbour = self._links.neighbours[message.sender]
        earlier, neighbour.stray = neighbour.stray, message
        idle = now - pacer.started > ADRIFT_PERIODS * self._protocol.period * pacer.pace
        if earlier and message.scan == earlier.scan + 1 and idle and pacer.is_adrift():
            self._rewind()
            return None
        self.health.clock_skew[message.sender] = offset
        return f"its scans are {abs(offset):.3g} s {'ahead of' if offset > 0 else 'behind'} ours"

    def _admit(self, neighbour: Neighbour, message: Message, now: float) -> None:
        pacer = self._pacer
        neighbour.stray = None
        if message.round == 0:
            self.health.complaints.pop(neighbour.name, None)
            if not math.isnan(skew := message.clock - pacer.clock(now)):
                self.health.clock_skew[neighbour.name] = skew
        if pacer.index is None or message.scan >= pacer.index:
            neighbour.heard = True
            neighbour.put(message)
            pacer.announce(message.scan, now)

    def _begin(self, index: int, now: float, output: Output) -> None:
        pacer, period = self._pacer, self._protocol.period
        is_stale = self._tracker.periods_since(index) > 1.5
        deadline = self._scenario.fusion.deadline or DEADLINE * period
        budget = deadline * pacer.pace
        self._timetable = Timetable.of(pacer.due(index), now, budget, self._rounds_per_scan)
        self._tracker.begin(index, pacer.start(index, now))
        if not (self._links.neighbours and self._rounds_per_scan):
            iterate_alone(self._tracker, self._protocol.iterations)
            self.health.live_sensors = len(self._sensors)
            self._report(self._tracker.finish(), now, output)
            return
        self._links.begin(index)
        self._exchange = Exchange(
            self._tracker, self._links, self._protocol, index, self._reach, is_stale
        )
        self._speak(self._exchange, now, output)

    def _speak(self, exchange: Exchange, now: float, output: Output) -> None:
        self._deadline = self._timetable.deadline(exchange.round, now, self._links.is_clean)
        if exchange.round == self._rounds_per_scan // 2:
            self._halfway = now
        message = exchange.speak(self._pacer.clock(now))
        self.health.messages_sent += 1
        self.health.bytes_sent += message.size
        output.messages.append(message)

    def _report(self, estimate: Estimate, now: float, output: Output) -> None:
        output.estimates.append(estimate)
        health, exchange, self._exchange = self.health, self._exchange, None
        health.updates += 1
        health.latency = now - self._pacer.started
        if exchange is None:
            return
        # The first rounds also wait for the neighbours' sensors, which an empty update would not.
        self._pacer.duration = 2 * (now - self._halfway)
        neighbours = self._links.neighbours.values()
        health.neighbours_heard = tuple(each.name for each in neighbours if each.heard)
        health.neighbours_silent = tuple(each.name for each in neighbours if not each.heard)
        health.live_sensors = len(exchange.members)
        health.loss = self._links.loss
        health.momentum = exchange.steering.beta
        health.disagreement = exchange.disagreement
        self._reach = Reach(len(exchange.members), exchange.hops)
