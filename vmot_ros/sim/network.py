"""A whole network of Agents in one process, on a simulated clock."""

import heapq
import itertools
import logging
import math
import random
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from vmot_ros.errors import InputError
from vmot_ros.network.agent import Agent
from vmot_ros.network.health import slow_link_advice
from vmot_ros.network.peer import AnyMessage, Output
from vmot_ros.network.timing.jumps import without_strays
from vmot_ros.network.timing.pacing import horizon
from vmot_ros.registration.calibration import Misfit
from vmot_ros.scenario.description import Scenario
from vmot_ros.sim.hindsight import Hindsight
from vmot_ros.sim.radio import Radio
from vmot_ros.sim.replay import deliveries
from vmot_ros.types import Estimate, Scan

_log = logging.getLogger(__name__)


def track(
    scenario: Scenario, scans: Iterable[Scan], *, seed: int = 0, smooth: bool = False
) -> Iterator[Estimate]:
    """Every node's tracks at every update, from scans in time order. `seed` draws the faults.

    With `smooth`, each is judged and smoothed by the updates after it, and comes that much later.
    """
    return Network(scenario, seed, smooth).run(scans)


def _warn_of_stray(scan: Scan) -> None:
    _log.warning(
        'scan of "%s" dropped: its time, %.3f s, is far from all others', scan.sensor, scan.time
    )


class Network:
    """Runs every Agent of a scenario, and carries their messages through its faults."""

    def __init__(self, scenario: Scenario, seed: int = 0, smooth: bool = False) -> None:
        self._scenario = scenario
        self._hindsight = Hindsight(scenario) if smooth else None
        self.agents = {name: self._new_agent(name) for name in scenario.nodes}
        self._neighbours = {name: scenario.neighbours(name) for name in scenario.nodes}
        self._node_of = {s: node for node in scenario.nodes for s in scenario.sensors_of(node)}
        self._radio = Radio(scenario.faults, scenario.period, seed)
        draw, skew = random.Random(f"skew {seed}").uniform, scenario.faults.skew
        self._skews = {sensor: draw(-skew, skew) for sensor in scenario.sensors}
        self._delays = dict.fromkeys(scenario.sensors, 0.0)  # s, of each sensor's scans
        self._delays.update((each.sensor, each.delay) for each in scenario.faults.late)
        # A recording does not say when its scans came, but the clocks that are learned do.
        self._retimes = not (skew or scenario.faults.clocks or scenario.faults.late)
        self._crashes = list(scenario.faults.crashes)
        self._now = 0.0  # the steady clock
        self._origin = math.nan  # the stamp at which it read 0
        self._arrived: deque[tuple[str, AnyMessage]] = deque()
        self._later: list[tuple[float, int, str, AnyMessage | None]] = []  # None: a timer
        self._order = itertools.count()
        self._touched: dict[str, None] = {}  # nodes whose timers may have changed, in order
        self._timers: dict[str, float] = {}
        self._estimates: deque[Estimate] = deque()
        self.misfits: dict[str, Misfit] = {}  # the last that any node has said of each sensor
        self._said: set[str] = set()  # the matters of the warnings so far
        self._dropped_before = 0  # scans, by agents that have since crashed

    @property
    def scans_dropped(self) -> int:
        """Those that reached a tracker, and that it could not use."""
        return self._dropped_before + sum(a.health.scans_dropped for a in self.agents.values())

    def run(self, scans: Iterable[Scan]) -> Iterator[Estimate]:
        estimates = self._run(scans)
        return self._hindsight.instead_of(estimates) if self._hindsight else estimates

    def _new_agent(self, name: str) -> Agent:
        recorder = self._hindsight.add if self._hindsight else None
        return Agent(self._scenario, name, recorder=recorder)

    def _run(self, scans: Iterable[Scan]) -> Iterator[Estimate]:
        latest, jump = math.inf, horizon(self._scenario.period)
        known = map(self._known, without_strays(scans, jump, _warn_of_stray))
        for time, scan, is_restart in deliveries(known, self._delays, jump):
            if is_restart:
                yield from self._advance(math.inf)
                self._origin, latest = time - self._now, time
            elif time > latest:
                latest = time
                yield from self._advance(latest - self._origin)
            self._feed(scan)
        yield from self._advance(math.inf)

    def _known(self, scan: Scan) -> Scan:
        if scan.sensor not in self._node_of:
            raise InputError(f'a scan names the sensor "{scan.sensor}", which the scenario lacks')
        return scan

    def _feed(self, scan: Scan) -> None:
        sensor, node, time = scan.sensor, self._node_of[scan.sensor], scan.replay_time
        if self._is_down(sensor, time) or self._is_down(node, time):
            return
        steps = (
            c.offset for c in self._scenario.faults.clocks if c.sensor == sensor and c.start <= time
        )
        if skew := self._skews[sensor] + sum(steps):
            scan = replace(scan, time=scan.time + skew)
        self._handle(node, self.agents[node].add_scan(scan, self._now))

    def _advance(self, until: float) -> Iterator[Estimate]:
        """Act out all that happens before the steady time `until`."""
        while True:
            while self._arrived:
                self._deliver(*self._arrived.popleft())
                if self._estimates:
                    yield self._estimates.popleft()
            while self._estimates:
                yield self._estimates.popleft()
            self._set_timers()
            if not self._later or self._later[0][0] >= until:
                break
            time, _, node, message = heapq.heappop(self._later)
            if message or self._timers.get(node) == time:
                self._now = max(self._now, time)
                self._deliver(node, message)
        if until < math.inf:
            self._now = max(self._now, until)

    def _deliver(self, node: str, message: AnyMessage | None) -> None:
        if message is None:
            del self._timers[node]
        if self._crashes and self._is_down(node, self._origin + self._now):
            return
        agent = self.agents[node]
        self._handle(node, agent.receive(message, self._now) if message else agent.tick(self._now))

    def _handle(self, node: str, output: Output) -> None:
        self._touched[node] = None
        self._estimates.extend(output.estimates)
        health = self.agents[node].health
        if self._retimes and output.estimates:
            self._delays.update(self.agents[node].learned_offsets)
        if health.neighbours_slow:
            self._warn_once("slow links", f"{node}: {slow_link_advice(health.neighbours_slow)}")
        for sensor, misfit in health.misfits.items():
            self.misfits[sensor] = misfit
            self._warn_once(f"{misfit.cause} of {sensor}", misfit.text)
        for matter, advice in health.unwanted.items():
            self._warn_once(matter, advice)
        for message in output.messages:
            for receiver in self._neighbours[node]:
                for delay in self._radio.delays(node, receiver, self._origin + self._now):
                    if delay:
                        event = (self._now + delay, next(self._order), receiver, message)
                        heapq.heappush(self._later, event)
                    else:
                        self._arrived.append((receiver, message))

    def _warn_once(self, matter: str, text: str) -> None:
        if matter not in self._said:
            self._said.add(matter)
            _log.warning("%s", text)

    def _set_timers(self) -> None:
        for node in self._touched:
            time = self.agents[node].wake_time
            if time < math.inf and time != self._timers.get(node):
                heapq.heappush(self._later, (time, next(self._order), node, None))
            self._timers[node] = time
        self._touched.clear()

    def _is_down(self, name: str, time: float) -> bool:
        """Whether it is crashed now. One whose crash is over starts with no memory."""
        for crash in [crash for crash in self._crashes if crash.sensor == name]:
            if time >= crash.end:
                self._crashes.remove(crash)
                if name in self.agents:
                    self._dropped_before += self.agents[name].health.scans_dropped
                    self.agents[name] = self._new_agent(name)
            elif time >= crash.start:
                return True
        return False
