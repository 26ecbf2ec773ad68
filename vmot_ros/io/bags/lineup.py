"""How the times of bags from different recorders are to be laid over each other."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from vmot_ros.network.graph import components


class Span(NamedTuple):
    """The times of one bag, in seconds."""

    start: float  # on its recorder's clock
    end: float
    lead: float  # by which its stamps are ahead of that clock

    def overlaps(self, other: "Span", *, by_stamps: bool) -> bool:
        shift = other.lead - self.lead if by_stamps else 0.0
        return self.start <= other.end + shift and other.start + shift <= self.end


class Shift(NamedTuple):
    """By how much a bag's stamps are ahead of the team's."""

    seconds: float = 0.0
    is_guess: bool = False


def line_up(spans: Sequence[Span]) -> list[Shift]:
    """Each bag's shift from most bags, or else from the first.

    Stamps that overlap are believed, and then times of recording that do. Other bags are taken to
    start together.
    """
    links = [
        (str(i), str(j))
        for (i, one), (j, other) in combinations(enumerate(spans), 2)
        if one.overlaps(other, by_stamps=True)
    ]
    groups = [list(map(int, each)) for each in components(list(map(str, range(len(spans)))), links)]
    team, shifts = [spans[index] for index in groups[0]], [Shift()] * len(spans)
    for group in groups[1:]:
        own = [spans[index] for index in group]
        gaps = [a.lead - b.lead for a in own for b in team if a.overlaps(b, by_stamps=False)]
        shift = Shift(gaps[0]) if gaps else Shift(_first_stamp(own) - _first_stamp(team), True)
        for index in group:
            shifts[index] = shift
    return shifts


def _first_stamp(spans: Sequence[Span]) -> float:
    return min(span.start + span.lead for span in spans)
