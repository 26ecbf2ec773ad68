"""What every fusion protocol does alike: pace its updates, and vet the neighbours' messages."""

import math
from abc import ABC, abstractmethod
from collections import ChainMap
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from vmot_ros.network.calibrating import Calibrator
from vmot_ros.network.descriptions import DescriptionMessage, DescriptionSender
from vmot_ros.network.health import ClassWatch, Health, confirmation_advice, lateness_advice
from vmot_ros.network.record import Record, Recorder
from vmot_ros.network.settings import Terms
from vmot_ros.network.team import Team
from vmot_ros.network.timing.clocks import FarClocks
from vmot_ros.network.timing.pacing import Pacer
from vmot_ros.network.timing.restamping import Restamper
from vmot_ros.network.timing.silence import Silence
from vmot_ros.registration.aligner import Aligner
from vmot_ros.registration.calibration import rounded
from vmot_ros.registration.team_poses import TeamPoses
from vmot_ros.tracking.measurement.scans import wanted_part
from vmot_ros.tracking.multi_bernoulli import MultiBernoulliTracker
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import CONFIRMED, NO_IDS, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import Estimate, IntArray, Scan, scan_index

ADRIFT_PERIODS = 2.0  # of idleness, before a node with no sensor follows a jump in time
DESCRIPTION_MEMORY = 2.0  # s for which a description is kept of a track that is not held


class AnyMessage(Protocol):
    """What the messages of all fusion methods have."""

    sender: str
    scan: int
    protocol: Terms

    @property
    def size(self) -> int:
        """Bytes as serialised, before DDS adds its headers."""

    @property
    def defect(self) -> str | None:
        """Why no sound node can have sent this, if so."""


M = TypeVar("M", bound=AnyMessage)


@dataclass
class Output:
    """What one call of an Agent gives to send and to report."""

    messages: list[Any] = field(default_factory=list)  # for all neighbours alike, in order
    estimates: list[Estimate] = field(default_factory=list)


class Peer(ABC, Generic[M]):
    """One node's side of a protocol whose messages are of the type M. See Agent for the members."""

    def __init__(self, team: Team, name: str, speed: float) -> None:
        self.health = Health()
        self.recorder: Recorder | None = None
        self._team = team
        self._name = name
        self._speed = speed
        self._sensors = {sensor: team.sensors[sensor] for sensor in team.sensors_of(name)}
        self._neighbours = dict.fromkeys(team.neighbours(name))  # an ordered set
        self._terms, self._tuning = team.terms, team.tuning(name)
        self._calibrator = Calibrator(team, name, self.health)
        self.learned_offsets = self._calibrator.learned
        self._finished: list[tuple[Estimate, float]] = []  # with the clock's offset, until reported
        self._far_clocks, self._restamper = FarClocks(), Restamper(team.period)
        self._untimely: dict[str, M] = {}  # by neighbour: its last message, if at an odd time
        self._class_watches = {
            sensor: ClassWatch(sensor, model.classes)
            for sensor, model in self._sensors.items()
            if model.classes is not None
        }
        self._start_afresh()

    @property
    def wake_time(self) -> float:
        plan = self._pacer.plan()
        return plan[1] if plan else math.inf

    @property
    def pace(self) -> float:
        return self._pacer.pace

    @property
    def coast_time(self) -> float:
        return self._tracker.tuning.coast_time

    @property
    def messages_awaited(self) -> int:
        return 1

    def add_scan(self, scan: Scan, now: float) -> Output:
        self.health.scans_received += 1
        if watch := self._class_watches.get(scan.sensor):
            kept = wanted_part(scan, self._sensors[scan.sensor])
            self._advise(f"classes of {scan.sensor}", watch.advice(scan, kept))
        scan = self._calibrator.restamped(scan)
        if self._pacer.is_rewind(scan, now):
            self._rewind()
        self._pacer.add(scan, now)
        # A neighbour may have met a jump in the stamps just before this node did.
        for sender, message in list(self._untimely.items()):
            if not self._pacer.offset(message.scan, now):
                del self._untimely[sender]
                self._admit(message, now)
        return self.tick(now)

    def receive(self, message: M | DescriptionMessage, now: float) -> Output:
        if not (message.sender in self._neighbours or self._welcomes(message)):
            self.health.messages_rejected += 1
        elif isinstance(message, DescriptionMessage):
            if message.defect:
                self.health.messages_rejected += 1
                self.health.complaints[message.sender] = message.defect
            elif not self._pacer.offset(message.scan, now):
                self._descriptions.hear(message)
        elif cause := self._mismatch(message) or message.defect or self._time_defect(message, now):
            self.health.messages_rejected += 1
            self.health.complaints[message.sender] = cause
        else:
            self._untimely.pop(message.sender, None)
            self._admit(message, now)
        return self.tick(now)

    def tick(self, now: float) -> Output:
        output = Output()
        present = self._pacer.present
        self._work(now, output)
        if self._tracker.catalogue.entries:
            self._announce_classes(NO_IDS, output)
            for estimate, _ in self._finished:
                index = scan_index(estimate.time, self._terms.period)
                output.messages.extend(self._descriptions.routine(index, estimate.ids.tolist()))
        estimates, self._finished = self._finished, []
        for estimate, clock in estimates:
            if not self._silence.is_outdated(estimate.time, present):
                output.estimates += self._restamper.reports(estimate, clock)
        self.health.messages_sent += len(output.messages)
        self.health.bytes_sent += sum(message.size for message in output.messages)
        self.health.updates += len(estimates)
        self.health.scans_dropped += self._pacer.dropped
        if late := self._pacer.too_late:
            self.health.drop_cause = lateness_advice(*late)
        elif self._pacer.dropped:
            self.health.drop_cause = ""
        self._pacer.dropped, self._pacer.too_late = 0, None
        return output

    def aged(self, seconds: float) -> list[Estimate]:
        return [self._restamper.nearest(each, self._clock) for each in self._silence.aged(seconds)]

    def reset(self, now: float) -> Output:
        self.health.resets += 1
        if self._terms.known_targets:
            self._start_afresh()
        else:
            self._end_all_tracks()
        return self.tick(now)

    def _welcomes(self, message: M | DescriptionMessage) -> bool:
        """Whether a stranger has become a neighbour by this message."""
        return False

    @abstractmethod
    def _admit(self, message: M, now: float) -> None:
        """Take in a sound message of a neighbour."""

    @abstractmethod
    def _work(self, now: float, output: Output) -> None:
        """Do all that is due."""

    @abstractmethod
    def _end_all_tracks(self) -> None: ...

    def _join_afresh(self) -> None:
        """Take up the team's time or frame. Its tracks will come, so no full start is wanted."""
        additions = replace(self._tuning.additions, full_start=False)
        self._start_afresh(replace(self._tuning, additions=additions))

    def _start_afresh(self, tuning: Tuning | None = None) -> None:
        team = self._team
        settings, known = (self._name, self._sensors, tuning or self._tuning), team.known_targets
        self._tracker = Tracker(*settings, known) if known else MultiBernoulliTracker(*settings)
        self._has_confirmed = False
        self._pacer = Pacer(tuple(self._sensors), team.period, team.fusion, self._speed)
        self._aligner = self._new_aligner()
        self._descriptions = DescriptionSender(team, self._name, self._tracker.catalogue)
        self._team_poses = TeamPoses(self._calibrator.models)
        if self._tracker.tuning.additions.vague_helper and team.has_vague_sensors:
            self._tracker.is_seen_better = self._team_poses.is_seen_better
        self._silence = Silence(team.period, team.targets.acceleration_sigma)
        self._exit_time = team.exit_time + team.period / 2

    def _new_aligner(self) -> Aligner:
        own = {name: self._calibrator.placed_model(name) for name in self._sensors}
        models = ChainMap(own, self._calibrator.models)
        return Aligner(models, tuple(own), self._team.period, not self._terms.known_targets)

    @property
    def _clock(self) -> float:
        """What is added to the time of this node's reports, to give the team's."""
        own = self._calibrator.applied.get(self._name)
        return own.clock if own else 0.0

    def _set_clock(self, sensor: str, clock: float) -> bool:
        """Take this offset for a sensor whose stamps are far from the team's, if it may be."""
        if is_taken := self._far_clocks.may_take(sensor, clock):
            self._calibrator.set_clock(sensor, rounded(clock, self._terms.period))
        return is_taken

    def _recalibrate(self) -> None:
        """Between two updates: take what the check has found of the own sensors."""
        frame = self._calibrator.frame
        for name, before in self._calibrator.take_changes():
            after = self._calibrator.applied[name]
            if abs(after.clock - before.clock) > self._pacer.reach / 2:
                self._far_clocks.refute(name, before.clock)
            if after.clock != before.clock:
                self._pacer.shift(name, after.clock - before.clock)
            is_far = abs(after.clock - before.clock) > self._pacer.reach
            if self._calibrator.frame != frame or (
                name == self._name and (is_far or after.origin != before.origin)
            ):
                self._join_afresh()
            elif after.origin != before.origin:
                self._aligner = self._new_aligner()

    def _start_update(self, index: int, now: float) -> list[Scan]:
        """This update's scans, in the team's frame and without the team's own robots."""
        scans = []
        self._calibrator.count_update()
        for scan in self._pacer.start(index, now):
            scans.append(self._aligner.correct(self._calibrator.placed(scan)))
            self._team_poses.note(scan.sensor, scan.time, self._aligner.poses[scan.sensor])
        return [self._team_poses.without_bodies(scan) for scan in scans]

    def _announce_classes(self, proposed: IntArray, output: Output) -> None:
        if self._tracker.catalogue.entries and self._pacer.index is not None:
            output.messages[:0] = self._descriptions.urgent(self._pacer.index, proposed.tolist())

    def _describe(self, tracks: Tracks, time: float) -> None:
        """Let the update's detections describe the tracks that it saw."""
        catalogue, tuning = self._tracker.catalogue, self._tracker.tuning
        index, seen = scan_index(time, tuning.period), tracks.unseen == 0
        catalogue.detected = {}
        for scan in (each.source for each in self._tracker.batch.scans):
            places = tracks.means[seen, :2] - (time - scan.time) * tracks.means[seen, 2:]
            catalogue.observe(index, scan, tracks.ids[seen], places, tuning.describing_reach)
        catalogue.forget(tracks.ids, index - math.ceil(DESCRIPTION_MEMORY / tuning.period) - 1)

    def _conclude(self, tracks: Tracks, time: float) -> None:
        """Make the estimate that is to be reported of an update's tracks."""
        self._tracker.learn_places(tracks)
        has_details = any(scan.source.is_described for scan in self._tracker.batch.scans)
        if is_described := bool((has_details and len(tracks)) or self._tracker.catalogue.entries):
            self._describe(tracks, time)
        if not self._has_confirmed:
            self._has_confirmed = bool(np.count_nonzero(tracks.status == CONFIRMED))
            advice = confirmation_advice(tracks, self._tracker.step.index, self._tracker.tuning)
            self._advise("confirmation", None if self._has_confirmed else advice)
        held = tracks
        leaving = (tracks.unseen > self._exit_time) & (tracks.status == CONFIRMED)
        if np.count_nonzero(leaving):
            leaving[leaving] = ~self._team_poses.in_any_view(tracks.means[leaving, :2])
            tracks = tracks.take(~leaving)
        estimate = tracks.estimate(self._name, time)
        if is_described:
            classes, boxes = self._tracker.catalogue.columns(estimate.ids)
            estimate = replace(estimate, classes=classes, boxes=boxes)
        corrections = self._calibrator.corrections(self._aligner.corrections)
        self.health.corrections = corrections
        if self._name in corrections and self._sensors[self._name].own_frame:
            estimate = estimate.uncorrected(corrections[self._name])
        if corrections:
            estimate = replace(estimate, corrections=corrections)
        if not self._terms.known_targets:
            unseen = tracks.unseen[tracks.status == CONFIRMED]
            self._silence.note(estimate, self.coast_time - unseen)
        if self.recorder:
            poses = self._team_poses if self._exit_time < math.inf else None
            self.recorder(Record.of(self._tracker, held, estimate, self._clock, poses))
        self._finished.append((estimate, self._clock))

    def _advise(self, topic: str, advice: str | None) -> None:
        self.health.unwanted.pop(topic, None)
        if advice:
            self.health.unwanted[topic] = advice

    def _rewind(self) -> None:
        self.health.resets += 1
        self._restamper.restart()
        self._start_afresh()

    def _mismatch(self, message: M) -> str | None:
        if message.protocol == self._terms:
            return None
        settings = zip(Terms._fields, message.protocol, self._terms, strict=True)
        return "; ".join(
            f"its {key} is {theirs}, but ours is {ours}"
            for key, theirs, ours in settings
            if theirs != ours
        )

    def _time_defect(self, message: M, now: float) -> str | None:
        """Why the message's time is implausible, if it is."""
        pacer = self._pacer
        if message.scan == pacer.index or not (offset := pacer.offset(message.scan, now)):
            return None
        earlier, self._untimely[message.sender] = self._untimely.get(message.sender), message
        idle = now - pacer.started > ADRIFT_PERIODS * self._terms.period * pacer.pace
        if earlier and message.scan == earlier.scan + 1 and idle and pacer.is_adrift():
            self._rewind()
            return None
        self.health.clock_skew[message.sender] = offset
        return f"its scans are {abs(offset):.3g} s {'ahead of' if offset > 0 else 'behind'} ours"
