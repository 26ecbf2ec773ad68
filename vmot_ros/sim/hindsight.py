"""A whole network's smoothed estimates, in the order of its updates."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator

from vmot_ros.hindsight.smoother import Smoother
from vmot_ros.network.record import Record
from vmot_ros.network.team import Team
from vmot_ros.types import Estimate

BLOCK = 3  # margins' worth of updates that are reported at once


class Hindsight:
    """Takes the records of all a team's nodes, and smooths each node's by themselves."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self._smoothers: dict[str, Smoother] = {}  # by node, since its time last began again
        self._order: deque[Smoother] = deque()  # whose each waiting record is
        self._is_due = False

    def add(self, record: Record) -> None:
        smoother = self._smoothers.get(record.node)
        if smoother is None or not smoother.continues(record):
            smoother = self._smoothers[record.node] = Smoother(self._team, record.node)
        smoother.add(record)
        self._order.append(smoother)
        self._is_due |= len(self._order) >= (BLOCK + 1) * smoother.margin * len(self._smoothers)

    def instead_of(self, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
        """The smoothed estimates of a run, whose records are added as it gives these."""
        for _ in estimates:
            if self._is_due:
                self._is_due = False
                yield from self._release(len(self._order) * BLOCK // (BLOCK + 1))
        yield from self._release(len(self._order))

    def _release(self, count: int) -> Iterator[Estimate]:
        order = [self._order.popleft() for _ in range(count)]
        reports = {each: iter(each.release(own)) for each, own in Counter(order).items()}
        for smoother in order:
            yield from next(reports[smoother])
