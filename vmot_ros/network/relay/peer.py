"""One node's side of relay fusion."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from vmot_ros.limits import MAX_NAME_LENGTH, MAX_SENSORS
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.graph import key_of
from vmot_ros.network.peer import Output, Peer
from vmot_ros.network.relay.aliases import NO_ALIASES
from vmot_ros.network.relay.arrivals import FINAL_REVISION, Arrivals
from vmot_ros.network.relay.buffer import OutOfSequenceBuffer
from vmot_ros.network.relay.coding import encode
from vmot_ros.network.relay.inspection import Inspection
from vmot_ros.network.relay.message import NO_ROUTES, RelayMessage, RouteList
from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.part import Part
from vmot_ros.network.relay.poses import (
    decode_calibration,
    decode_pose,
    encode_pose,
    observations_of,
)
from vmot_ros.network.relay.routes import Routes
from vmot_ros.network.relay.row_filter import Filtered, RowFilter, State
from vmot_ros.network.relay.row_maker import RowMaker
from vmot_ros.network.relay.surroundings import Surroundings
from vmot_ros.network.team import Team
from vmot_ros.network.timing.clocks import gives_way
from vmot_ros.network.timing.leads import Leads
from vmot_ros.tracking.tracks import NO_TRACKS
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import scan_time

# Unless the scenario says, an update waits for prompt rows so many periods for each iteration.
DEADLINE = 0.5
LONGEST_WAIT = 0.9  # periods in all; to wait for rows that always take longer would fall behind
BUNDLING_TIME = 0.002  # s for which rows to pass on wait for others, to share a message with them
ALIGNMENT_LAG = 0.4  # s for which a scan's rows may come, before the poses are learned from them
# Late rows are filtered this long before the next update is due, in s and at most in periods. Those
# that come after that would hold the update up, and are left until it has been reported.
CATCH_UP_LEAD, LONGEST_LEAD = 0.04, 0.4


class RelayPeer(Peer[RelayMessage]):
    """Sends a node's own rows, passes on the others', and reports the tracks that they give."""

    def __init__(self, team: Team, name: str, speed: float) -> None:
        super().__init__(team, name, speed)
        self._inspection = Inspection(team, name, self._calibrator)

    @property
    def wake_time(self) -> float:
        update = super().wake_time if self._revision is None else self._deadline
        return min(update, self._dispatch_time, self._catch_up_time)

    def _start_afresh(self, tuning: Tuning | None = None) -> None:
        super()._start_afresh(tuning)
        team, tracker, model = self._team, self._tracker, self._calibrator.placed_model(self._name)
        self._lag = team.fusion.lag_scans(team.period)
        self._surroundings = Surroundings(model, team.fusion.range)
        holds = None if team.fusion.range is None else self._surroundings.holds
        row_filter = RowFilter(tracker, 2 * self._lag, holds)
        start = State(tracker.time, tracker.tracks, NO_ALIASES)
        self._buffer = OutOfSequenceBuffer(row_filter, start, self._lag, team.targets.extent_sigma)
        self._row_maker = RowMaker(tracker, self._terms.iterations > 1)
        self._routes = Routes(self._name, {n: team.neighbours(n) for n in self._neighbours})
        everyone = team.reachable_from(self._name) if holds is None else self._neighbours
        self._arrivals = Arrivals(name for name in everyone if name != self._name)
        self._leads = Leads(team.period)
        self._outbox: dict[tuple, tuple[Part, set[str]]] = {}  # with the neighbours that have it
        self._dispatch_time = math.inf
        self._catch_up_slot = -math.inf  # between the last report and the next scan
        self._catch_up_time = math.inf  # the same, once late rows have come
        self._unlearned: Filtered | None = None  # the last update, until the rates have counted it
        self._revision: int | None = None  # that is awaited; None between updates
        self._budget = 0.0  # steady seconds for which the update under way may wait
        self._deadline = math.inf  # of the revision that is awaited
        self._reset_scan: int | None = None  # the first after the last reset
        self._is_resetting = False
        self._alignment_lag = min(round(ALIGNMENT_LAG / team.period), self._lag - 1)  # scans
        self._is_alignment_due = self._is_check_due = False
        self._unfused: set[str] = set()  # the origins whose last rows were not fused
        self._durations: deque[float] = deque(maxlen=4)

    def _end_all_tracks(self) -> None:
        self._is_resetting = True

    def _welcomes(self, message: RelayMessage | DescriptionMessage) -> bool:
        name, known = message.sender, (self._name, *self._neighbours)
        if not (self._team.is_open and name.isidentifier() and len(name) <= MAX_NAME_LENGTH):
            return False
        if len(known) >= MAX_SENSORS or key_of(name) in map(key_of, known):
            return False
        self._neighbours[name] = None
        self._routes.add_neighbour(name)
        return True

    def _forget_leavers(self) -> None:
        for name in self._routes.drop_silent_neighbours():
            del self._neighbours[name]
            self._leads.forget(name)
            for by_name in (self._untimely, self.health.complaints, self.health.clock_skew):
                by_name.pop(name, None)

    def _time_defect(self, message: RelayMessage, now: float) -> str | None:
        """As a Peer's, unless this node now takes the sender's time."""
        pacer, sender = self._pacer, message.sender
        if (cause := super()._time_defect(message, now)) is None:
            self._far_clocks.forget(sender)
            return None
        if not pacer.is_fed(now):
            return cause
        skew = self._routes.hear(message, pacer.clock(now))
        if (
            not abs(skew) > pacer.reach / 2
            or (lead := self._far_clocks.lasting(sender, skew, now)) is None
        ):
            return cause
        clock = self._calibrator.applied[self._name].clock + lead
        if gives_way(*self._routes.sides(message, pacer.reach / 2)) and self._set_clock(
            self._name, clock
        ):
            self._far_clocks.forget()
            self._join_afresh()
            return None
        return cause

    def _admit(self, message: RelayMessage, now: float) -> None:
        sender = message.sender
        skew = self._routes.hear(message, self._pacer.clock(now))
        if not math.isnan(skew):
            self.health.clock_skew[sender] = skew
        self.health.complaints.pop(sender, None)
        if sender not in self._unfused and self._follows(message, now):
            self._pacer.announce(message.scan, now)
        is_update_near = self._catch_up_slot <= now < self._catch_up_slot + 2 * self._catch_up_lead
        for part in message.parts:
            if part.origin == self._name or part.scan < message.scan - 2 * self._lag:
                continue
            frame = decode_calibration(part).frame
            if frame == self._calibrator.frame and not self._surroundings.wants(part):
                continue
            self._routes.note(part, sender)
            if part.scan <= self._buffer.closed:
                self._inspection.note(part)
            elif self._file(part, frame, is_update_near and part.scan <= self._index):
                self._arrivals.note(part, now)
                self._note_pose(part)
                if now < self._catch_up_slot and part.scan <= self._index:
                    self._catch_up_time = self._catch_up_slot
                if not (part.revision or part.part):
                    self._routes.count_scan()
                if self._routes.is_needed(part, (sender,)):
                    self._outbox[part.key] = part, {sender}
                    self._dispatch_time = min(self._dispatch_time, now + BUNDLING_TIME)
            elif part.key in self._outbox:
                self._outbox[part.key][1].add(sender)

    def _follows(self, message: RelayMessage, now: float) -> bool:
        clock, sender = self._pacer.clock(now), message.sender
        lead = scan_time(message.scan, self._terms.period) - clock
        is_confirmed = self._calibrator.confirms(self._name, sender)
        is_believed = self._leads.follows(sender, lead, clock, is_confirmed)
        return is_believed or not (self._calibrator.is_checking and self._pacer.is_fed(now))

    def _file(self, part: Part, frame: int, later: bool = False) -> bool:
        is_fused = self._calibrator.fuses(part.origin, frame)
        if not self._buffer.file(part if is_fused else part.muted(), later):
            return False
        if is_fused:
            self._unfused.discard(part.origin)
            self._tracker.note_finds(part.birth_ids, scan_time(part.scan, self._terms.period))
        elif len(self._unfused) < MAX_SENSORS:
            self._unfused.add(part.origin)
        if self._calibrator.is_checking:
            self._inspection.note(part)
        return True

    def _work(self, now: float, output: Output) -> None:
        while True:
            if self._revision is not None:
                if self._arrivals.missing and now < self._deadline:
                    break
                if self._revision == FINAL_REVISION:
                    self._report(now)
                    self._recalibrate()
                else:
                    self._revise(self._revision, now, output)
            elif (plan := self._pacer.plan()) and plan[1] <= now:
                self._begin(plan[0], now, output)
            else:
                break
        if now >= self._dispatch_time:
            self._send([], NO_ROUTES, now, output)
        elif now >= self._catch_up_time:
            self._buffer.prediction(self._index + 1)
            self._catch_up()

    def _catch_up(self) -> None:
        """Learn from the last update what could wait until it had been reported."""
        if filtered := self._unlearned:
            self._tracker.learn_rates(filtered.step, filtered.state.aliases.resolve)
        self._catch_up_time, self._unlearned = math.inf, None
        if self._is_alignment_due:
            self._align()
        if self._is_check_due:
            self._is_check_due, aside = False, self._calibrator.aside
            self._inspection.run()
            self._buffer.withdraw(self._calibrator.aside - aside)

    def _note_pose(self, part: Part) -> None:
        if part.origin in self._unfused:
            self._team_poses.forget(part.origin)
        elif model := self._inspection.model_of(part):
            time = scan_time(part.scan, self._terms.period) - part.lag
            self._team_poses.note(part.origin, time, decode_pose(part, model))

    def _align(self) -> None:
        """Learn from the newest scan that has all sensors' rows, or that has had time to."""
        buffer, self._is_alignment_due = self._buffer, False
        scan, origins = self._index, set(self._routes.origins)
        while scan > self._index - self._alignment_lag and not origins <= buffer.origins(scan):
            scan -= 1
        time = scan_time(scan, self._terms.period)
        if buffer.origins(scan) and self._aligner.wants(time):
            self._aligner.add(time, observations_of(*buffer.record(scan), self._calibrator.models))

    def _begin(self, index: int, now: float, output: Output) -> None:
        pacer, period, iterations = self._pacer, self._terms.period, self._terms.iterations
        deadline = self._team.fusion.deadline or min(DEADLINE * iterations, LONGEST_WAIT) * period
        self._budget = deadline * pacer.pace
        patience = min(deadline / iterations, LONGEST_WAIT * period) * pacer.pace
        self._arrivals.begin(index, now + patience)
        self._routes.begin_update()
        if self._team.is_open:
            self._forget_leavers()
        self._catch_up_slot = -math.inf
        self._catch_up()
        scans = self._start_update(index, now)
        self._surroundings.follow(scans)
        for step, state in self._buffer.close(index - 1 - self._lag):
            assert state.time is not None
            self._tracker.review(state.tracks, state.time, step.posterior)

        state, prior = self._buffer.state_before(index), self._buffer.prediction(index)
        if self._is_resetting:
            self._reset_scan, self._is_resetting = index, False
            prior = NO_TRACKS
        self._tracker.is_unaided = self._unfused.issuperset(self._arrivals.prompt)
        news = self._row_maker.weigh(prior, index, scans)
        self._announce_classes(news.births.ids, output)
        if self._name in self._calibrator.aside:  # it would propose the same tracks in each scan
            news = News(news.rows)
        aliases = state.aliases.take(state.aliases.wanted >= index - self._lag)
        news = replace(news, aliases=np.column_stack([aliases.old, aliases.new]))
        self._publish(news, 0, iterations == 1, now, output)

    def _revise(self, awaited: int, now: float, output: Output) -> None:
        rows = self._row_maker.revise(self._buffer.draft(self._index, awaited).step)
        is_last = awaited + 2 == self._terms.iterations or not len(rows)
        self._publish(News(rows), awaited + 1, is_last, now, output)

    def _publish(self, news: News, revision: int, last: bool, now: float, output: Output) -> None:
        """File and send a revision of this node's own, and turn to await the others'."""
        index, iterations, name = self._index, self._terms.iterations, self._name
        since_reset = math.inf if self._reset_scan is None else index - self._reset_scan
        blank = Part(index, *self._surroundings.disc(news), name, revision=revision, last=last)
        blank.reset = int(since_reset) + 1 if since_reset < self._lag else 0
        calibration, estimate = self._calibrator.applied[name], self._aligner.poses[name]
        blank.stance = encode_pose(
            estimate, self._sensors[name], blank, calibration, self._team.is_open
        )
        parts = encode(blank, news)
        for part in parts:
            self._file(part, calibration.frame)
        if self._neighbours or self._team.is_open:
            self._send(parts, NO_ROUTES if revision else self._routes.announcement(), now, output)
        self._revision = FINAL_REVISION if last else revision
        share = 1 if last else (revision + 1) / iterations
        self._deadline = self._pacer.started + share * self._budget
        self._arrivals.await_revision(self._revision)

    def _send(self, own: list[Part], routes: RouteList, now: float, output: Output) -> None:
        parts = own + [
            part.passed_on()
            for part, holders in self._outbox.values()
            if self._routes.is_needed(part, holders)
        ]
        self._outbox, self._dispatch_time = {}, math.inf
        if parts:
            scan = max(part.scan for part in parts)
            scan = scan if self._pacer.index is None else max(scan, self._pacer.index)
            clock, reach = self._pacer.clock(now), self._surroundings.range
            empty = RelayMessage(self._name, scan, self._terms, clock, reach, routes)
            output.messages.extend(empty.carrying(parts))

    def _report(self, now: float) -> None:
        filtered, health, routes = self._buffer.filtered(self._index), self.health, self._routes
        self._revision = None
        next_due = self._pacer.started + self._terms.period * self._pacer.pace
        self._catch_up_slot = next_due - self._catch_up_lead
        if self._buffer.release():
            self._catch_up_time = max(self._catch_up_slot, now + BUNDLING_TIME)
        self._unlearned = filtered
        tracks = filtered.state.tracks
        if self._terms.known_targets and self._team.fusion.range is not None:
            recent = tracks.unseen <= self._tracker.tuning.coast_time
            tracks = tracks.take(recent & self._surroundings.holds(tracks.means[:, :2]))
        time = scan_time(self._index, self._terms.period)
        self._conclude(tracks, time)
        self._is_alignment_due = bool(routes.origins) and self._aligner.wants(time)
        self._is_check_due = self._calibrator.is_due
        if self._is_alignment_due or self._is_check_due:
            self._catch_up_time = max(self._catch_up_slot, now + BUNDLING_TIME)
        health.latency = now - self._pacer.started
        self._durations.append(health.latency)
        self._pacer.duration = min(self._durations)
        health.neighbours_heard = tuple(filter(routes.is_heard, self._neighbours))
        health.neighbours_silent = tuple(n for n in self._neighbours if not routes.is_heard(n))
        health.live_sensors = 1 + len(routes.origins)
        health.loss, health.is_unheard = routes.loss, routes.is_unheard

    @property
    def _catch_up_lead(self) -> float:
        return min(CATCH_UP_LEAD, LONGEST_LEAD * self._terms.period * self._pacer.pace)

    @property
    def _index(self) -> int:
        assert self._pacer.index is not None
        return self._pacer.index
