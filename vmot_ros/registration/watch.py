"""Noticing that an unsure sensor's pose has jumped, by more than its stated error allows."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.registration.frames import Frame, shared_frames
from vmot_ros.registration.observations import Observations, to_points
from vmot_ros.registration.pose_graph import PoseGraph
from vmot_ros.registration.search import find_fit
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BoolArray, FloatArray, IntArray, Pose

AGREED_SHARE = 0.65  # of the tracks in its view that it and others both see, that clears it
FEWEST_FRAMES, MOST_FRAMES = 5, 15
FIRST_PAUSE, LONGEST_PAUSE = 2, 8  # frames between two searches
WITNESSES = 2  # other sensors that must each contradict it, if there are so many
SHIFT_SIGMA, SHIFT_IN_NOISE = 2.0, 15.0  # m, and σ of a sighting: the larger is searched for
TURN_SIGMA = 0.25  # rad
PLAIN_SIGMAS = 4.0  # by which an offset must exceed what is allowed
PLAIN_GAIN = 0.25  # the share of the matches that there must not be without the offset


class Census(NamedTuple):
    """The tracks that any sensor saw in one frame."""

    ids: IntArray
    places: FloatArray
    counts: IntArray  # of the sensors that saw each

    @classmethod
    def of(cls, frame: Frame) -> "Census":
        ids = np.concatenate([each.ids for each in frame.values()])
        ids, rows, counts = np.unique(ids, return_index=True, return_counts=True)
        places = np.concatenate([each.places for each in frame.values()])
        return cls(ids, to_points(places[rows]), counts)


class Watch:
    """Looks for the offset by which one sensor plainly disagrees with the others.

    It is judged by what the `graph` knows and allows.
    """

    def __init__(self, sensor: str, sensors: Mapping[str, SensorModel], graph: PoseGraph) -> None:
        self.offset: Pose | None = None  # that would make it agree; None while it does
        self._sensor, self._sensors = sensor, sensors
        self._graph = graph
        self._frames: deque[Frame] = deque(maxlen=MOST_FRAMES)
        self._pause, self._wait = FIRST_PAUSE, 0

    def restart(self) -> None:
        self.offset = None
        self._frames.clear()
        self._pause, self._wait = FIRST_PAUSE, 0

    def add(self, frame: Frame, census: Census) -> None:
        if (own := frame.get(self._sensor)) is None:
            return
        is_own = locate(np.sort(own.ids), census.ids)[1]
        by_others = (census.counts > is_own) & self._in_view(census.places, own)
        if (by_others & is_own).sum() >= AGREED_SHARE * min(len(own), by_others.sum()):
            if self._frames:  # one frame of chance agreement does not clear it, but a run does
                self._frames.popleft()
            else:
                self.restart()
            return
        self._frames.append(frame)
        self._wait -= 1
        if len(self._frames) >= FEWEST_FRAMES and self._wait <= 0:
            self.offset = self._search()
            self._wait, self._pause = self._pause, min(2 * self._pause, LONGEST_PAUSE)

    def _in_view(self, places: FloatArray, own: Observations) -> BoolArray:
        view = self._sensors[self._sensor].coverage
        return view.depth(places, own.estimate.pose) >= 0 if view else np.ones(len(places), bool)

    def _search(self) -> Pose | None:
        overlaps: Counter[str] = Counter()
        for frame in self._frames:
            own = frame[self._sensor]
            for name, other in frame.items():
                if other is not own:
                    overlaps[name] += self._in_view(to_points(other.places), own).sum()
        ranked = overlaps.most_common(WITNESSES)
        offsets = []
        for name in (name for name, count in ranked if 2 * count >= ranked[0][1]):
            if (offset := self._offset_from(name)) is None:
                return None
            offsets.append(offset)
        return offsets[0] if offsets else None

    def _offset_from(self, name: str) -> Pose | None:
        graph, names = self._graph, (self._sensor, name)
        frames = shared_frames(self._frames, *names)
        if not (frames := [f for f in frames if all(graph.is_current(f[each]) for each in names)]):
            return None
        own, other = (graph.pattern([f[n] for f in frames], self._sensors[n])[1] for n in names)
        pivot, noise = complex(own.positions[-1]), float(np.median(own.variances))
        sigma = max(SHIFT_SIGMA, SHIFT_IN_NOISE * math.sqrt(noise))
        allowed = graph.between(name, self._sensor, pivot)
        if allowed[0, 0] + allowed[1, 1] > sigma**2:  # the Estimator searches as widely
            return None
        fit = find_fit(other, own, pivot, np.diag([sigma, sigma, TURN_SIGMA]) ** 2)
        if fit is None or not fit.is_clear or fit.gain < PLAIN_GAIN:
            return None
        offset = Pose(fit.shift.real, fit.shift.imag, fit.turn)
        arm_squared = np.mean(np.abs(own.places - pivot) ** 2) + noise
        allowed = allowed + np.diag([1, 1, 1 / arm_squared]) * noise / 2
        return offset if offset @ np.linalg.solve(allowed, offset) > PLAIN_SIGMAS**2 else None
