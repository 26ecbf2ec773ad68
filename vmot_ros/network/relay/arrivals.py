"""Whose rows have come, and whose are worth waiting for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from vmot_ros.limits import MAX_SENSORS
from vmot_ros.network.relay.part import Part

FORGETTING = 0.75  # of an origin's share of prompt scans, at each update
PROMPT_SHARE = 0.6  # the share from which it is waited for; two late scans in a row fall below it
FORGOTTEN_SHARE = 0.01  # the share at which it is no longer remembered
FINAL_REVISION = 2**16  # stands for every revision from an origin's last on


@dataclass
class _Progress:
    """Of one origin, in one scan."""

    counts: dict[int, int] = field(default_factory=dict)  # parts so far, by revision
    revision: int = -1  # the highest that is whole
    first: float = math.inf  # when one was first whole


class Arrivals:
    """Learns which origins' rows usually come in time, and notes whose are still missing."""

    def __init__(self, presumed: Iterable[str]) -> None:
        self._shares = dict.fromkeys(presumed, 1.0)
        self._scans: dict[int, dict[str, _Progress]] = {}
        self._scan: int | None = None  # of the update that began last
        self._limit = math.inf  # until when rows for it count as prompt
        self._revision = 0
        self.prompt: list[str] = []  # the origins that are waited for
        self.missing: set[str] = set()  # the prompt origins whose revision is still awaited

    def note(self, part: Part, now: float) -> None:
        """A part has come for the first time."""
        if self._scan is not None and part.scan < self._scan:
            return
        progress = self._scans.setdefault(part.scan, {}).setdefault(part.origin, _Progress())
        progress.counts[part.revision] = count = progress.counts.get(part.revision, 0) + 1
        if count < part.parts:
            return
        progress.revision = max(progress.revision, FINAL_REVISION if part.last else part.revision)
        progress.first = min(progress.first, now)
        if part.scan == self._scan and progress.revision >= self._revision:
            self.missing.discard(part.origin)

    def begin(self, scan: int, limit: float) -> None:
        """Judge the origins by the last update, and turn to this one."""
        if self._scan is not None:
            came = self._scans.get(self._scan, {})
            prompt = {origin for origin, progress in came.items() if progress.first <= self._limit}
            shares = dict.fromkeys(sorted(prompt), PROMPT_SHARE) | self._shares
            self._shares = {
                origin: FORGETTING * share + (1 - FORGETTING) * (origin in prompt)
                for origin, share in list(shares.items())[:MAX_SENSORS]
                if share > FORGOTTEN_SHARE or origin in prompt
            }
        self._scans = {each: came for each, came in self._scans.items() if each >= scan}
        self._scan, self._limit = scan, limit
        self.prompt = [origin for origin, share in self._shares.items() if share >= PROMPT_SHARE]
        self._scans.setdefault(scan, {})

    def await_revision(self, revision: int) -> None:
        assert self._scan is not None
        came, self._revision = self._scans[self._scan], revision
        self.missing = {
            each for each in self.prompt if each not in came or came[each].revision < revision
        }
