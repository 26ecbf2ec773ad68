"""The rows of the last few scans, and the tracks that follow from them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vmot_ros.network.relay.coding import decode
from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.part import Part
from vmot_ros.network.relay.row_filter import Filtered, RowFilter, State
from vmot_ros.tracking.tracks import NO_IDS, Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import IntArray

MOST_PARTS_A_SCAN = 20_000  # from all origins together; more are dropped


class _Sightings(NamedTuple):
    """The reported tracks that one origin saw in its last two scans."""

    scan: int
    now: list[IntArray]
    before: list[IntArray]


class _Outcome(NamedTuple):
    """What a scan leaves to the next."""

    state: State
    sightings: Mapping[str, _Sightings]  # by origin


@dataclass
class _Page:
    """One scan's parts, and what has been computed from them."""

    parts: dict[tuple[int, str, int, int], Part] = field(default_factory=dict)
    news: News | None = None  # of all the parts, once decoded
    filtered: Filtered | None = None
    outcome: _Outcome | None = None  # None: to be filtered again, as are all later pages


class OutOfSequenceBuffer:
    """Keeps the parts of the last `lag` scans, and gives the tracks that follow from them.

    Parts may be filed in any order, and twice: the tracks depend only on which ones are here.
    Filtering waits until tracks are asked for, and then starts from the oldest scan that changed.
    """

    def __init__(self, row_filter: RowFilter, start: State, lag: int, extent_sigma: float) -> None:
        self._filter = row_filter
        self._lag = lag  # scans
        self._extent_sigma = extent_sigma
        self._pages: dict[int, _Page] = {}
        self._held: dict[tuple, Part] = {}
        self._checkpoint = _Outcome(start, {})
        self.closed = -(2**63)  # this scan and those before it take no more rows

    def file(self, part: Part, later: bool = False) -> bool:
        """Keep a part, and say if it was new and in time. If `later`, it counts from `release`."""
        if part.scan <= self.closed or part.key in self._held:
            return False
        page = self._pages.setdefault(part.scan, _Page())
        if part.key in page.parts or len(page.parts) >= MOST_PARTS_A_SCAN:
            return False
        if later and page.parts and len(self._held) < MOST_PARTS_A_SCAN:
            self._held[part.key] = part
        else:
            page.parts[part.key] = part
            page.news = page.outcome = None
        return True

    def withdraw(self, origins: Collection[str]) -> None:
        """Undo what these origins have said of the scans that are still open."""
        for page in self._pages.values():
            for key in [key for key, part in page.parts.items() if part.origin in origins]:
                page.parts[key], page.news, page.outcome = page.parts[key].muted(), None, None
        self._held = {k: p.muted() if p.origin in origins else p for k, p in self._held.items()}

    def release(self) -> bool:
        """File the parts that were left for later. Says if there were any."""
        held, self._held = self._held, {}
        return sum(map(self.file, held.values())) > 0

    def state_before(self, scan: int) -> State:
        return self._outcome_before(scan).state

    def prediction(self, scan: int) -> Tracks:
        return self._filter.prediction(self.state_before(scan), scan)

    def filtered(self, scan: int) -> Filtered:
        """The update of a scan for which something is filed."""
        self._outcome_before(scan + 1)
        filtered = self._pages[scan].filtered
        assert filtered is not None
        return filtered

    def record(self, scan: int) -> tuple[list[Part], Contributions, Filtered]:
        """The parts of a scan for which something is filed, their rows, and their update."""
        filtered, news = self.filtered(scan), self._pages[scan].news
        assert news is not None
        return self._parts(scan), news.rows, filtered

    def origins(self, scan: int) -> set[str]:
        """The sensors of which something is filed under this scan."""
        page = self._pages.get(scan)
        return {part.origin for part in page.parts.values()} if page else set()

    def draft(self, scan: int, revision: int) -> Filtered:
        """A scan's update from its revisions up to this one, however many more have come."""
        parts = [part for part in self._parts(scan) if part.revision <= revision]
        news = decode(parts, self._extent_sigma)
        return self._advance(self._outcome_before(scan), scan, parts, news)[0]

    def close(self, scan: int) -> list[Filtered]:
        """Make this scan and those before it final. Returns their updates."""
        self._checkpoint = self._outcome_before(scan + 1)
        self.closed = max(self.closed, scan)
        pages = [self._pages.pop(each) for each in sorted(self._pages) if each <= scan]
        return [page.filtered for page in pages if page.filtered]

    def _parts(self, scan: int) -> list[Part]:
        parts = self._pages[scan].parts
        return [parts[key] for key in sorted(parts)]

    def _outcome_before(self, end: int) -> _Outcome:
        outcome, changed = self._checkpoint, False
        for scan in sorted(self._pages):
            page = self._pages[scan]
            if changed:
                page.outcome = None
            if scan >= end:
                continue
            if page.outcome is None:
                parts, changed = self._parts(scan), True
                page.news = page.news or decode(parts, self._extent_sigma)
                page.filtered, page.outcome = self._advance(outcome, scan, parts, page.news)
            outcome = page.outcome
        return outcome

    def _advance(
        self, before: _Outcome, scan: int, parts: list[Part], news: News
    ) -> tuple[Filtered, _Outcome]:
        seen: dict[str, list[IntArray]] = {}
        for part in parts:
            seen.setdefault(part.origin, []).append(part.ids[: part.confirmed])
        sightings = {o: s for o, s in before.sightings.items() if scan - s.scan <= self._lag}
        unheard = [last for origin, last in sightings.items() if origin not in seen]
        awaited = np.concatenate([NO_IDS, *(ids for s in unheard for ids in (*s.now, *s.before))])
        filtered = self._filter.filter(before.state, scan, news, np.sort(awaited))
        for origin, ids in seen.items():
            earlier = sightings[origin].now if origin in sightings else []
            sightings[origin] = _Sightings(scan, ids, earlier)
        return filtered, _Outcome(filtered.state, sightings)
