"""One node's check of all the sensors that it hears: which pair to compare, and what follows."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vmot_ros.registration.calibration import WORLD, Calibration, Misfit, rounded
from vmot_ros.registration.check import advice, offsets, parties, placing
from vmot_ros.registration.check.comparison import SCALES
from vmot_ros.registration.check.history import MEMORY, History, Look
from vmot_ros.registration.check.offsets import Pair
from vmot_ros.registration.check.relation import Relation
from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.tracking.tuning import Tuning

MOST_CHECKED = 16  # sensors, beside a node's own; the nearest are taken
# While all is well, rounds come so many updates apart, within these seconds. Otherwise, sooner.
CALM_UPDATES, SHORTEST_CALM, LONGEST_CALM = 5, 0.5, 2.0
EAGER_INTERVAL = 0.2  # s
CALM_ROUNDS = 4  # between two solutions for all clocks and scales, while all is well
FEWEST_LOOKS = 3
EAGER_TIME = 1.5  # s for which a newcomer is checked in every round, until it agrees with someone
MOST_CHECKS, MOST_SEARCHES = 15, 3  # in a round
# Searches that find no conflict may come every so many seconds, and so many may be saved up.
SEARCH_INTERVAL, SAVED_SEARCHES = 4.0, 45
MEASURE_LIFE = 20.0  # s
PLACING_INTERVAL = 0.5  # s between two searches for a sensor's frame


class TeamCheck:
    """Takes the sensors' looks, and says which not to fuse and how to calibrate the node's own.

    `now` is any clock that does not jump, in seconds of stamps. Unless the node `acts`, it only
    wants to be told. If the team `has_world`, sensors are placed in no other frame.
    """

    def __init__(
        self, own: Mapping[str, Calibration], tuning: Tuning, acts: bool, has_world: bool
    ) -> None:
        self.calibrations = dict(own)  # as the own sensors should have them
        self.aside: set[str] = set()
        self.misfits: dict[str, Misfit] = {}
        self._first = dict(own)
        self._tuning, self._acts, self._has_world = tuning, acts, has_world
        self._histories: dict[str, History] = {}
        self._relations: dict[Pair, Relation] = {}
        self._heard: dict[str, float] = {}
        self._known: dict[str, tuple[int, Calibration]] = {}  # as of the last round
        self._eager: dict[str, float] = {}  # until when
        self._due: dict[Pair, None] = {}  # an ordered set
        self._placings: dict[Pair, float] = {}  # when each was last tried
        self._saved = -math.inf  # since when time has been saved up for searches
        self._interval = min(max(CALM_UPDATES * tuning.period, SHORTEST_CALM), LONGEST_CALM)
        self._next = -math.inf
        self._calm_rounds = 0  # since the last doubt

    @property
    def frames(self) -> dict[str, int]:
        return {name: each.newest.calibration.frame for name, each in self._histories.items()}

    def is_due(self, now: float) -> bool:
        return now >= self._next

    def confirms(self, one: str, other: str) -> bool:
        """Whether the sightings of two sensors have been found to pair up."""
        relation = self._relations.get((min(one, other), max(one, other)))
        return relation is not None and relation.agrees

    def wants(self, name: str, position: complex) -> bool:
        """Whether a sensor is among those that are checked. It may take a farther one's place."""
        if name in self._histories or len(self._histories) < MOST_CHECKED + len(self._first):
            return True
        own = [self._position(each) for each in self._first if each in self._histories]
        others = [each for each in self._histories if each not in self._first]
        farthest = max(others, key=lambda each: abs(self._position(each) - own[0]) if own else 0)
        if name in self._first or (
            own and 1.5 * abs(position - own[0]) < abs(self._position(farthest) - own[0])
        ):
            self._forget(farthest)
            return True
        return False

    def add(self, name: str, model: SensorModel, look: Look, now: float) -> None:
        if name not in self._histories:
            self._histories[name] = History(model, self._tuning.speed_sigma)
        self._histories[name].add(look)
        self._heard[name] = now

    def run(self, now: float) -> None:
        """One round. Its work is bounded, and slight while all is well."""
        for name in [name for name, at in self._heard.items() if now - at > MEMORY]:
            self._forget(name)
        self._notice_changes(now)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
                self._compare(now)
                self._conclude()
                if self._acts:
                    self._calibrate(now)
        except (np.linalg.LinAlgError, FloatingPointError):  # as from a neighbour's absurd rows
            for name in list(self._histories):
                self._forget(name)
        is_busy = self._due or self._eager or self._searchable(now)
        self._calm_rounds = 0 if is_busy or self.misfits else self._calm_rounds + 1
        self._next = now + (EAGER_INTERVAL if is_busy else self._interval) - 1e-3

    def _position(self, name: str) -> complex:
        return complex(*self._histories[name].newest.estimate.pose[:2])

    def _forget(self, name: str) -> None:
        for by_name in (self._histories, self._heard, self._known, self._eager):
            by_name.pop(name, None)
        self._drop_pairs(name)

    def _drop_pairs(self, name: str) -> None:
        for by_pair in (self._relations, self._due, self._placings):
            for pair in [pair for pair in by_pair if name in pair]:
                del by_pair[pair]

    def _notice_changes(self, now: float) -> None:
        for name, history in self._histories.items():
            before, state = self._known.get(name), (history.generation, history.newest.calibration)
            if before is None or before[0] != state[0]:
                self._drop_pairs(name)
                self._eager[name] = now + EAGER_TIME
            elif before != state:
                self._recheck_failures(name)
            self._known[name] = state
        self._eager = {name: until for name, until in self._eager.items() if now < until}

    def _recheck_failures(self, name: str) -> None:
        for pair in self._pairs_of(name):
            if not self._relations[pair].agrees:
                self._relations[pair].renew()
                self._due[pair] = None

    def _pairs_of(self, name: str) -> list[Pair]:
        """With each sensor that has looked, and whose view may overlap its own."""
        pairs = []
        for other in self._histories:
            first, second = pair = min(name, other), max(name, other)
            if other != name and _may_overlap(self._histories[first], self._histories[second]):
                if pair not in self._relations:
                    self._relations[pair] = Relation(*(self._histories[each] for each in pair))
                pairs.append(pair)
        return pairs

    def _next_pair(self, name: str, now: float) -> Pair | None:
        """The one that shares the most, and has waited the longest."""

        def need(pair: Pair) -> tuple[float, float]:
            relation, (one, other) = self._relations[pair], map(self._position, pair)
            return min(now - relation.checked, 1e6) * (relation.overlap + 0.5), -abs(one - other)

        return max(self._pairs_of(name), key=need, default=None)

    def _compare(self, now: float) -> None:
        checked = dict.fromkeys(self._histories, -math.inf)
        for pair, relation in self._relations.items():
            checked.update({name: max(checked[name], relation.checked) for name in pair})
        turns = sorted(checked, key=lambda name: (checked[name], name))
        routine = next(filter(None, (self._next_pair(name, now) for name in turns)), None)
        for name in self._eager:
            if not any(name in each for each in self._due) and (best := self._next_pair(name, now)):
                self._due[best] = None
        if routine and not self._due:
            self._due[routine] = None
        for _ in range(MOST_CHECKS):
            if not (waiting := [p for p in self._due if self._relations[p].checked < now]):
                break
            del self._due[waiting[0]]
            self._examine(waiting[0], now, is_search=False)
        self._saved = max(self._saved, now - SAVED_SEARCHES * SEARCH_INTERVAL)
        for pair in self._searchable(now)[:MOST_SEARCHES]:
            self._examine(pair, now, is_search=True)
            self._calm_rounds = 0
            self._saved += SEARCH_INTERVAL * (self._relations[pair].conflict is None)

    def _searchable(self, now: float) -> list[Pair]:
        """Most of the saved searches are kept for new doubts."""
        saved = (now - self._saved) / SEARCH_INTERVAL
        pairs = [
            pair
            for pair, each in self._relations.items()
            if each.wants_search(now) and saved >= (SAVED_SEARCHES - 1 if each.is_tired else 1)
        ]
        return sorted(pairs, key=lambda pair: self._relations[pair].searched)

    def _examine(self, pair: Pair, now: float, is_search: bool) -> None:
        relation = self._relations[pair]
        agreed, conflict, measure = relation.agrees, relation.conflict, relation.measure
        relation.search(now) if is_search else relation.check(now)
        has_stepped = offsets.differ(measure, relation.measure)
        if has_stepped or (agreed > relation.agrees) or bool(conflict) != bool(relation.conflict):
            for name in pair:  # its other pairs show which of the two has changed
                for other in self._pairs_of(name):
                    if self._relations[other].checked < now:
                        self._due[other] = None
                        if has_stepped:
                            self._relations[other].measure = None
        if relation.agrees:
            self._eager = {name: until for name, until in self._eager.items() if name not in pair}

    def _conclude(self) -> None:
        conflicts = [(pair, r.conflict) for pair, r in self._relations.items() if r.conflict]
        if not conflicts:
            self.aside, self.misfits = set(), {}
            return
        dead = {pair[each.culprit] for pair, each in conflicts if each.culprit is not None}
        groups = parties.parties(self._histories.keys() - dead, self._relations)
        own = [group for group in groups if self._first.keys() & set(group)]
        fused = parties.fused_with((own or groups or [[]])[0], groups, self._relations)
        sizes = dict.fromkeys(dead, 0) | {name: len(group) for group in groups for name in group}
        self.aside, self.misfits = (self._histories.keys() - fused if self._acts else set()), {}
        # The last that is said of a sensor stands: what it shows by itself, or else what was found.
        conflicts.sort(key=lambda each: each[1].culprit is not None)
        for pair, conflict in conflicts:
            if any(set(pair) <= set(g) for g in groups) or not self._relations[pair].is_explained:
                continue
            for side, (name, other) in enumerate([pair, pair[::-1]]):
                is_blamed = (
                    conflict.culprit is None and name not in dead and sizes[name] <= sizes[other]
                )
                if conflict.cause == "scale" and conflict.difference is not None:
                    errors = np.abs(conflict.difference[SCALES])
                    is_blamed &= errors[side] > errors[1 - side] / 2
                if is_blamed or side == conflict.culprit:
                    outcome = "is set aside" if name in self.aside else "is not fused with all"
                    outcome = outcome if self._acts else ""
                    self.misfits[name] = advice.misfit(name, other, side, conflict, outcome)

    def _calibrate(self, now: float) -> None:
        present = {name: each.newest.calibration for name, each in self._histories.items()}
        # One that has just been changed must first show in its looks.
        own = [n for n, c in self.calibrations.items() if present.get(n) == replace(c, origin=None)]
        measures = {
            pair: each.measure
            for pair, each in self._relations.items()
            if each.measure and now - each.measure.time < MEASURE_LIFE
        }
        clocks, scales = {}, {}
        if not (self._due or self._calm_rounds % CALM_ROUNDS):
            clocks = offsets.clock_changes(measures, present)
            sound = set(filter(self._shows_its_scale, present))
            of_sound = {pair: each for pair, each in measures.items() if sound.issuperset(pair)}
            scales = offsets.new_scales(of_sound, present)
        for name in own:
            old = self.calibrations[name]
            new = replace(old, scale=scales.get(name, old.scale))
            new = replace(new, clock=old.clock + clocks.get(name, 0.0))
            if self._histories[name].model.origin == UNKNOWN:
                new = self._placed(name, new, now)
            self.calibrations[name] = (
                new if new == old else replace(new, clock=rounded(new.clock, self._tuning.period))
            )

    def _shows_its_scale(self, name: str) -> bool:
        """A wrong pose can pass for wrong scales in one pair, but hardly in most of a sensor's."""
        relations = [each for pair, each in self._relations.items() if name in pair]
        against = sum(r.overlap for r in relations if r.is_doubtful and not r.bears_on_scales)
        return sum(r.overlap for r in relations if r.bears_on_scales) > against

    def _placed(self, name: str, calibration: Calibration, now: float) -> Calibration:
        """In a frame that comes before its present one, or back in its own if that does not fit."""
        misfit, first = self.misfits.get(name), self._first[name]
        is_misplaced = misfit is not None and misfit.cause == "pose"
        if is_misplaced and calibration.frame != first.frame:
            return replace(calibration, frame=first.frame, origin=None)
        frames, last = self.frames, calibration.frame + is_misplaced
        if self._has_world or WORLD in frames.values():
            last = min(last, WORLD + 1)
        # One that has started again elsewhere finds the others in the frame that was its own.
        others = [n for n, frame in frames.items() if frame < last and n not in self.misfits]
        tried = {other: self._placings.get((name, other), -math.inf) for other in others}
        if not others or now - max(tried.values()) < PLACING_INTERVAL:
            return calibration
        for other in sorted(others, key=lambda each: (tried[each], frames[each]))[:MOST_SEARCHES]:
            self._placings[name, other] = now
            if found := placing.placed(self._histories[name], calibration, self._histories[other]):
                return found
        return calibration


def _may_overlap(one: History, other: History) -> bool:
    if one.newest.calibration.frame != other.newest.calibration.frame:
        return False
    if min(len(one.looks), len(other.looks)) < FEWEST_LOOKS:
        return False
    views = one.model.coverage, other.model.coverage
    if views[0] is None or views[1] is None:
        return True
    a, b = views[0].disc(one.newest.estimate.pose), views[1].disc(other.newest.estimate.pose)
    return math.dist(a[:2], b[:2]) < a[2] + b[2]
