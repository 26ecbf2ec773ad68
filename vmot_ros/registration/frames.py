"""Several sensors' observations, brought to one time so that they can be compared."""

from collections.abc import Iterable

import numpy as np

from vmot_ros.registration.observations import Observations

MOST_PAIRS = 50_000  # of two sensors' sightings in the frames that are compared, beyond the last
OLDEST_SIGHTING = 0.5  # s over which a sighting is carried forward, to meet another sensor's
Frame = dict[str, Observations]  # by sensor, all at one time


class Framer:
    """Makes a frame about every `interval` seconds, of each sensor's newest sightings. The first
    `eager` frames come as soon as they can."""

    def __init__(self, interval: float, period: float, eager: int) -> None:
        self._eager = eager
        self._interval = interval - period / 2
        self._last = -np.inf
        self._waiting: Frame = {}

    def wants(self, time: float) -> bool:
        return time > self._last and (self._eager > 0 or time - self._last >= self._interval)

    def add(self, time: float, observations: Iterable[Observations]) -> Frame | None:
        """The next frame, or None until two sensors have looked at about the same time."""
        waiting = {n: g for n, g in self._waiting.items() if time - g.time <= OLDEST_SIGHTING}
        self._waiting = waiting | {each.sensor: each for each in observations if len(each)}
        if len(self._waiting) < 2:
            return None
        frame = {name: self._waiting[name].at(time) for name in sorted(self._waiting)}
        self._last, self._waiting, self._eager = time, {}, max(self._eager - 1, 0)
        return frame


def shared_frames(frames: Iterable[Frame], one: str, other: str) -> list[Frame]:
    """The newest frames that have both sensors, as many as can be compared in a few ms."""
    shared = [frame for frame in frames if one in frame and other in frame]
    pairs = np.cumsum([len(frame[one]) * len(frame[other]) for frame in shared[::-1]])
    return shared[-max(int(pairs.searchsorted(MOST_PAIRS)), 1) :]
