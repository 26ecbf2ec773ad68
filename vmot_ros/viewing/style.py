"""How a track is named and coloured, so that it looks the same at every node and in every view."""

import math
from typing import NamedTuple

from vmot_ros.types import Estimate

Colour = tuple[float, float, float, float]  # red, green, blue and opacity, each from 0 to 1

SIGMAS_95 = math.sqrt(-2 * math.log(0.05))  # the radius that holds 95% of a plane's Gaussian
LABEL_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # I and O would be read as digits
PLAIN_IDS = 1000  # an id below this is its own label


class Hue(NamedTuple):
    on_dark: tuple[float, float, float]
    on_white: str


# No two of them look alike, and none is the sensors' blue.
HUES = (
    Hue((1.0, 0.36, 0.36), "#d62728"),  # red
    Hue((0.35, 0.9, 0.25), "#2ca02c"),  # green
    Hue((0.72, 0.55, 1.0), "#7b3fd1"),  # violet
    Hue((1.0, 0.62, 0.1), "#ff7f0e"),  # orange
    Hue((0.35, 1.0, 0.87), "#00a9a5"),  # turquoise
    Hue((1.0, 0.4, 0.8), "#ec4fb4"),  # pink
    Hue((1.0, 0.97, 0.35), "#a89a00"),  # yellow
)
HUE_MEMORY = 10.0  # s for which an ended track keeps its hue from others, so that a new id shows
MOST_COMPARED = 500  # tracks; among more, each has its id's own hue


class Palette:
    """Gives each new track of one node the hue whose nearest wearer is farthest away.

    While several are free, its id chooses. So nodes that hold the same tracks agree.
    """

    def __init__(self, memory: float = HUE_MEMORY) -> None:
        self._memory = memory
        self.hues: dict[int, int] = {}  # indices of HUES, by the id of each recent track
        self._last_seen: dict[int, tuple[float, list[float]]] = {}  # time and place

    def note(self, estimate: Estimate) -> None:
        time, ids = estimate.time, estimate.ids.tolist()
        self._last_seen |= zip(
            ids, ((time, p) for p in estimate.means[:, :2].tolist()), strict=True
        )
        for old in [i for i, (t, _) in self._last_seen.items() if abs(time - t) > self._memory]:
            del self.hues[old], self._last_seen[old]
        for new in [each for each in ids if each not in self.hues]:
            self.hues[new] = self._choose(new, time)

    def _choose(self, track: int, time: float) -> int:
        # By hue: whether no live track has it, and the distance to the nearest that has or had it.
        room = [(True, math.inf)] * len(HUES)
        for other, hue in self.hues.items() if len(self.hues) < MOST_COMPARED else ():
            seen, place = self._last_seen[other]
            room[hue] = min(room[hue], (seen != time, math.dist(place, self._last_seen[track][1])))
        return max(((track + step) % len(HUES) for step in range(len(HUES))), key=room.__getitem__)


def track_label(track_id: int, class_name: str = "") -> str:
    """A letter for the id's hundreds and its last two digits, with any class on a second line."""
    hundreds, rest = divmod(track_id, 100)
    letter = LABEL_LETTERS[hundreds % len(LABEL_LETTERS)]
    name = str(track_id) if track_id < PLAIN_IDS else f"{letter}{rest:02}"
    return f"{name}\n{class_name}" if class_name else name


def track_colour(hue: int, alpha: float = 1.0) -> Colour:
    """For a dark ground."""
    return (*HUES[hue].on_dark, alpha)
