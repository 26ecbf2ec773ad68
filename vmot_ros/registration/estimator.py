"""From frames to the errors of all nearby sensors. Each node finds them for itself."""

import math
from collections import deque
from collections.abc import Collection, Mapping

import numpy as np

from vmot_ros.registration.frames import Frame, shared_frames
from vmot_ros.registration.matching import MOST_SLACK, Repeats, looseness, near_matches
from vmot_ros.registration.pose_graph import MAP, TO_OFFSET, Matches, PoseGraph, Sightings
from vmot_ros.registration.search import GATE, find_fit
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray

MOST_MEMBERS = 30  # beside the node's own sensors; the work grows with the cube of their number
MOST_FRAMES = 25  # of a search
SEARCH_INTERVAL, EARLY_INTERVAL = 0.9, 0.05  # s between two searches for one pair; and at first
EARLY_FRAMES = 12
MOST_BLUR = 1.5  # in σ of two sightings' difference: how far the error may move within a search
OWN_FRAME_WEIGHT = 0.02  # the weight of this node's own frame, against the one that all have taken
SLIGHT_GAP, SLIGHT_TURN = 0.5, 0.01  # σ of a sighting, and rad: a difference that does not matter


class Estimator:
    """Matches the sightings of each frame, and keeps the pose graph solved."""

    def __init__(self, sensors: Mapping[str, SensorModel], own: Collection[str]) -> None:
        self.graph = PoseGraph()
        self.slack: dict[str, float] = {}  # m²: between a sensor and the one that it knows best
        self._sensors, self._own = sensors, own
        self._drift = max(model.position_drift for model in sensors.values())
        self._repeats = Repeats()
        self._frames: deque[Frame] = deque(maxlen=MOST_FRAMES)
        self._time: float | None = None
        self._heard: dict[str, float] = {}  # when each member last had observations
        self._searched: dict[tuple[str, str], float] = {}

    def add(self, time: float, frame: Frame) -> None:
        graph = self.graph
        graph.drift(0.0 if self._time is None else max(time - self._time, 0.0))
        self._time, frame = time, self._nearest(frame)
        is_changed = self._follow(time, frame)
        self._frames.append(dict(frame))
        if is_changed:
            graph.solve()
        self.slack = {}
        if len(frame) > 1:
            sightings = graph.sightings(list(frame.values()), [0] * len(frame))
            self._take(near_matches(graph, sightings), time)
            for pair in self._loose_pairs(sightings, time)[: 1 + len(self._own) // 4]:
                self._searched[pair] = time
                if self._search(*pair, time):
                    break
        graph.solve()

    def agreed_errors(self) -> FloatArray:
        """The errors, moved most of the way to the frame in which the sensors say that they are.

        Matches fix the sensors only to each other. Nodes that hear different parts of a site, or
        that joined at different times, would otherwise each settle on a frame of their own.
        """
        graph, frame = self.graph, self._frames[-1]
        members = [graph.names.index(name) for name in frame if frame[name].estimate.is_unsure]
        if not members or frame.keys() <= set(self._own):
            return graph.errors
        poses = [graph.poses[member] for member in members]
        gaps = np.array([each.offset for each in poses]) - graph.errors[members] @ TO_OFFSET.T
        cross = (graph.covariance[:, :, members] @ TO_OFFSET.T).reshape(len(graph.names), 4, -1)
        inner = (TO_OFFSET @ cross[members]).reshape(gaps.size, -1)
        sigmas = [(each.position_sigma, each.position_sigma, each.yaw_sigma) for each in poses]
        slight = min(each.variances.min() for each in frame.values()) * SLIGHT_GAP**2
        noise = OWN_FRAME_WEIGHT * len(members) * np.square(sigmas)
        noise += slight, slight, SLIGHT_TURN**2
        # One that has not yet found what this node has found is not to hold it back.
        misfit = (gaps**2 / (inner.diagonal().reshape(-1, 3) + noise)).max(axis=1, keepdims=True)
        noise *= np.maximum(misfit / GATE**2, 1.0) ** 3
        return graph.errors + cross @ np.linalg.solve(inner + np.diag(noise.ravel()), gaps.ravel())

    def _nearest(self, frame: Frame) -> Frame:
        others = [name for name in frame if name not in self._own]
        if len(others) <= MOST_MEMBERS:
            return frame
        here = next((frame[name].position for name in self._own if name in frame), None)
        if here is None:
            return {name: frame[name] for name in others if name in self._heard}
        others.sort(key=lambda name: abs(frame[name].position - here))
        return {name: each for name, each in frame.items() if name not in others[MOST_MEMBERS:]}

    def _follow(self, time: float, frame: Frame) -> bool:
        """Bring the members up to this frame. Says if any is new, or must start again."""
        graph = self.graph
        fresh = [name for name, each in frame.items() if not graph.is_current(each)]
        for name, observed in frame.items():
            graph.follow(observed, self._sensors[name])
            self._heard[name] = time
        others = sorted((n for n in graph.names if n not in self._own), key=self._heard.__getitem__)
        for name in others[:-MOST_MEMBERS]:
            graph.drop(name)
            del self._heard[name]
        for name in fresh + others[:-MOST_MEMBERS]:
            for earlier in self._frames:
                earlier.pop(name, None)
            self._searched = {pair: at for pair, at in self._searched.items() if name not in pair}
        return bool(fresh)

    def _take(self, matches: Matches, time: float) -> None:
        if len(matches.weights):
            self.graph.add(self._repeats.discounted(matches, self.graph, time, self._drift))

    def _loose_pairs(self, sightings: Sightings, time: float) -> list[tuple[str, str]]:
        """The pairs of sensors that may share targets, but are too unsure to match them.

        The most overdue come first, and of those the likeliest. It also notes each sensor's slack.
        """
        graph, places = self.graph, self.graph.places(sightings)
        members, starts, counts = np.unique(
            sightings.members, return_index=True, return_counts=True
        )
        centres = np.array([places[s : s + n].mean() for s, n in zip(starts, counts, strict=True)])
        owners, radii = members.searchsorted(sightings.members), np.zeros(len(members))
        np.maximum.at(radii, owners, np.abs(places - centres[owners]))
        noise = counts / np.bincount(sightings.members, 1 / sightings.variances)[members]
        a, b = np.triu_indices(len(members), 1)
        slack = looseness(graph.relative(members[a], members[b], (centres[a] + centres[b]) / 2))
        distances = np.abs(centres[a] - centres[b])
        near = distances < radii[a] + radii[b] + GATE * np.sqrt(slack + noise[a] + noise[b])
        least = np.full(len(members), np.inf)
        np.minimum.at(least, np.concatenate([a[near], b[near]]), np.tile(slack[near], 2))
        names = [graph.names[member] for member in members]
        self.slack = {n: s for n, s in zip(names, least.tolist(), strict=True) if s < math.inf}

        loose = np.flatnonzero(near & (slack > MOST_SLACK**2 * (noise[a] + noise[b])))
        pairs = [(names[a[i]], names[b[i]]) for i in loose[np.argsort(distances[loose])]]
        pairs = [pair for pair in pairs if self._is_due(pair, time)]
        return sorted(pairs, key=lambda pair: self._searched.get(pair, -math.inf))

    def _is_due(self, pair: tuple[str, str], time: float) -> bool:
        count = sum(pair[0] in frame and pair[1] in frame for frame in self._frames)
        interval = EARLY_INTERVAL if count < EARLY_FRAMES else SEARCH_INTERVAL
        return time - self._searched.get(pair, -math.inf) >= interval

    def _search(self, one: str, other: str, time: float) -> bool:
        graph, frames = self.graph, shared_frames(self._frames, one, other)
        members = [graph.names.index(name) for name in (one, other)]
        noise = sum(np.median(frames[-1][name].variances) for name in (one, other))
        while True:
            blur = sum(self._blur(frames, member) for member in members)
            if blur <= MOST_BLUR**2 * noise or len(frames) == 1:
                break
            frames = frames[max(len(frames) // 4, 1) :]
        first, fixed = graph.pattern([frame[one] for frame in frames], self._sensors[one])
        second, moved = graph.pattern([frame[other] for frame in frames], self._sensors[other])
        pivot = complex(moved.positions.mean())
        fit = find_fit(fixed, moved, pivot, graph.between(one, other, pivot), blur)
        if fit is None or not fit.is_clear:
            return False
        self._take(Matches(first.take(fit.first), second.take(fit.second), fit.weights), time)
        return True

    def _blur(self, frames: list[Frame], member: int) -> float:
        """The variance of a sensor's error over these frames, about its mean."""
        name = self.graph.names[member]
        travel = np.var([frame[name].position for frame in frames])
        seconds = frames[-1][name].time - frames[0][name].time
        drift = self._sensors[name].position_drift ** 2 * seconds / 6
        return float(travel * self.graph.covariance[member, MAP, member, MAP] + drift)
