"""Noticing that a sensor sees the same targets as the others, but in another place."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from vmot_ros.core.alignment.glances import Frame, Glance, by_glance
from vmot_ros.core.alignment.search import SURE, Pattern, find_fit
from vmot_ros.core.types import Pose
from vmot_ros.core.views import View

AGREEMENT = 0.5  # share of its tracks that others see too, from which a sensor is not suspected
FEWEST_FRAMES, MOST_FRAMES = 6, 20
LONGEST_REST = 64  # frames between two searches that find nothing
SHIFT_SIGMA, SHIFT_IN_NOISE = 2.0, 15.0  # m, and σ of a sighting: the larger is searched for
TURN_SIGMA = 0.25  # rad
PLAIN_GAIN = 0.5  # the share of the matches that there must not be without the offset
MOST_SIGHTINGS = 200  # of the others in one frame; the nearest are kept


class Watch:
    """It compares one sensor's glances, as corrected, with those of all others together."""

    def __init__(self, sensor: str, view: View | None, rest: int) -> None:
        self.offset: Pose | None = None  # that would make it agree; None while it does
        self._sensor, self._view = sensor, view
        self._frames: deque[Frame] = deque(maxlen=MOST_FRAMES)
        self._first_rest = self._rest = rest
        self._wait = 0

    def restart(self) -> None:
        self.offset = None
        self._frames.clear()
        self._rest, self._wait = self._first_rest, 0

    def add(self, frame: Frame) -> None:
        own = frame.get(self._sensor)
        others = [each for each in frame.values() if each is not own]
        if own is None or not others:
            return
        theirs = set().union(*(each.ids.tolist() for each in others))
        if len(theirs.intersection(own.ids.tolist())) >= AGREEMENT * min(len(own), len(theirs)):
            # One frame of chance agreement does not clear a sensor, but a run of them does.
            for _ in range(min(2, len(self._frames))):
                self._frames.popleft()
            if not self._frames:
                self.restart()
            return
        self._frames.append(frame)
        self._wait -= 1
        if len(self._frames) >= FEWEST_FRAMES and self._wait <= 0:
            self.offset = self._search()
            self._wait, self._rest = self._rest, min(2 * self._rest, LONGEST_REST)

    def _search(self) -> Pose | None:
        glances = [frame[self._sensor] for frame in self._frames]
        own = self._own_pattern(glances)
        pivot = complex(own.positions[-1])
        sigma = max(SHIFT_SIGMA, SHIFT_IN_NOISE * math.sqrt(np.median(own.variances)))
        prior = np.diag([sigma, sigma, TURN_SIGMA]) ** 2
        fit = find_fit(self._others_pattern(complex(own.places.mean())), own, pivot, prior)
        if fit is None or fit.gain < PLAIN_GAIN or fit.log_odds < (1 if fit.is_clear else 3) * SURE:
            return None
        return Pose(fit.shift.real, fit.shift.imag, fit.turn)

    def _own_pattern(self, glances: Sequence[Glance]) -> Pattern:
        return Pattern(
            by_glance(range(len(glances)), glances),
            np.concatenate([each.places for each in glances]),
            np.concatenate([each.variances for each in glances]),
            by_glance([complex(*each.stance.pose[:2]) for each in glances], glances),
            by_glance([each.stance.pose.yaw for each in glances], glances),
            self._view,
        )

    def _others_pattern(self, centre: complex) -> Pattern:
        """One sighting of each track in each frame."""
        columns = []
        for number, frame in enumerate(self._frames):
            others = [each for name, each in frame.items() if name != self._sensor]
            rows = np.unique(np.concatenate([each.ids for each in others]), return_index=True)[1]
            places = np.concatenate([each.places for each in others])[rows]
            variances = np.concatenate([each.variances for each in others])[rows]
            near = np.argsort(np.abs(places - centre))[:MOST_SIGHTINGS]
            columns.append((np.full(len(near), number), places[near], variances[near]))
        frames, places, variances = map(np.concatenate, zip(*columns, strict=True))
        return Pattern(frames, places, variances, places, np.zeros(len(places)), None)
