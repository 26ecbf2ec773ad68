"""One node's side of the methods that agree in rounds."""

import math

from vmot_ros.network.iterating import IteratingPeer
from vmot_ros.network.peer import Output
from vmot_ros.network.rounds.exchange import Exchange
from vmot_ros.network.rounds.links import Links
from vmot_ros.network.rounds.message import Message
from vmot_ros.network.rounds.steering import Reach
from vmot_ros.network.rounds.timetable import Timetable
from vmot_ros.tracking.tuning import Tuning

STALE_PERIODS = 1.5  # since its last update, after which a node asks for its neighbours' states
DEADLINE = 0.9  # periods from an update's first round to its last, unless the scenario says


class RoundsPeer(IteratingPeer[Message]):
    """Runs each update's rounds with the neighbours, on a timetable, and reports its tracks."""

    @property
    def wake_time(self) -> float:
        return self._deadline if self._exchange else super().wake_time

    @property
    def messages_awaited(self) -> int:
        return self._exchange.count_awaited() if self._exchange else 1

    def _start_afresh(self, tuning: Tuning | None = None) -> None:
        super()._start_afresh(tuning)
        team = self._team
        self._rounds_per_scan = team.rounds_per_scan
        self._links = Links(
            self._name, tuple(self._neighbours), self._rounds_per_scan, team.fusion.link_uptime
        )
        self._exchange: Exchange | None = None
        self._timetable = Timetable(0.0, 0.0, 1)
        self._halfway = 0.0  # when the middle round began
        self._deadline = math.inf  # of the round under way
        self._reach = Reach(len(team.sensors), 0)  # of the last update

    def _mismatch(self, message: Message) -> str | None:
        if cause := super()._mismatch(message):
            return cause
        if not 0 <= message.round < self._rounds_per_scan:
            return f"round {message.round} is not one of the {self._rounds_per_scan} of a scan"
        return None

    def _admit(self, message: Message, now: float) -> None:
        pacer, neighbour = self._pacer, self._links.neighbours[message.sender]
        if message.round == 0:
            self.health.complaints.pop(neighbour.name, None)
            if not math.isnan(skew := message.clock - pacer.clock(now)):
                self.health.clock_skew[neighbour.name] = skew
        if pacer.index is None or message.scan >= pacer.index:
            neighbour.heard = True
            neighbour.put(message)
            pacer.announce(message.scan, now)
        else:
            neighbour.overdue = True

    def _work(self, now: float, output: Output) -> None:
        while True:
            if exchange := self._exchange:
                if exchange.count_awaited() and now < self._deadline:
                    break
                if exchange.listen():
                    self._report(exchange, now)
                else:
                    self._speak(exchange, now, output)
            elif (plan := self._pacer.plan()) and plan[1] <= now:
                self._begin(plan[0], now, output)
            else:
                break

    def _begin(self, index: int, now: float, output: Output) -> None:
        pacer, period = self._pacer, self._terms.period
        last = self._tracker.time
        is_stale = last is not None and index - last / period > STALE_PERIODS
        deadline = self._team.fusion.deadline or DEADLINE * period
        budget = deadline * pacer.pace
        self._timetable = Timetable.of(pacer.due(index), now, budget, self._rounds_per_scan)
        self._tracker.is_unaided = self._reach.size == 1
        self._tracker.begin(index, self._start_update(index, now))
        self._links.begin(index)
        self._exchange = Exchange(
            self._tracker, self._links, self._terms, index, self._reach, is_stale
        )
        self._speak(self._exchange, now, output)

    def _speak(self, exchange: Exchange, now: float, output: Output) -> None:
        self._deadline = self._timetable.deadline(exchange.round, now, self._links.is_clean)
        if exchange.round == self._rounds_per_scan // 2:
            self._halfway = now
        output.messages.append(exchange.speak(self._pacer.clock(now)))

    def _report(self, exchange: Exchange, now: float) -> None:
        self._finish()
        health, self._exchange = self.health, None
        health.latency = now - self._pacer.started
        # The first rounds also wait for the neighbours' sensors, which an empty update would not.
        self._pacer.duration = 2 * (now - self._halfway)
        self._links.finish(exchange.scan)
        neighbours = self._links.neighbours.values()
        health.neighbours_slow = tuple(each.name for each in neighbours if each.is_slow)
        health.neighbours_heard = tuple(each.name for each in neighbours if each.heard)
        health.neighbours_silent = tuple(
            each.name for each in neighbours if not (each.heard or each.is_slow)
        )
        health.live_sensors = len(exchange.members)
        health.loss = self._links.loss
        health.momentum = exchange.steering.beta
        health.disagreement = exchange.disagreement
        self._reach = Reach(len(exchange.members), exchange.hops)
