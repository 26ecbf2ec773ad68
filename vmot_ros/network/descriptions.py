"""How the tracks' classes and boxes reach every node, whatever the fusion method.

A node tells its neighbours what has changed in its catalogue, and repeats the rest now and then.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmot_ros.network import cdr
from vmot_ros.network.team import Team
from vmot_ros.tracking.measurement.catalogue import Catalogue, Description
from vmot_ros.types import BOX_FIELDS, are_possible_boxes, class_defect

REPEAT_TIME = 1.0  # s after which an unchanged description is sent again, in case it was lost
LEAST_CHANGE = 0.05  # m or rad, of any value of a box, that is worth sending at once
MESSAGE_ROOM = 1_000  # bytes for descriptions in one message
_ENTRY_BYTES = 8 + 8 + 4 * len(BOX_FIELDS) + 1 + 8  # with the most that a string adds to its text


@dataclass(eq=False)
class DescriptionMessage:
    """Some tracks' classes and boxes, as msg/TrackDescriptions.msg describes them.

    It can hold any content; `defect` says whether that is sound.
    """

    sender: str
    scan: int
    entries: dict[int, Description]

    @cached_property
    def size(self) -> int:
        count = len(self.entries)
        offset = cdr.after_text(8, self.sender)
        for size, each in ((8, 1), (8, 1), (4, len(BOX_FIELDS)), (1, 1)):
            offset = cdr.after_numbers(cdr.after_numbers(offset, 4), size, each * count)
        offset = cdr.after_numbers(offset, 4)
        for entry in self.entries.values():
            offset = cdr.after_text(offset, entry.name)
        return cdr.HEADER + offset

    @cached_property
    def defect(self) -> str | None:
        for track, entry in self.entries.items():
            if not (0 <= track < 2**53 and entry.scan <= self.scan):
                return "a description has an id out of range, or is newer than its message"
            if cause := class_defect(entry.name):
                return cause
        boxes = np.reshape([entry.box for entry in self.entries.values()], (-1, len(BOX_FIELDS)))
        return (
            None if are_possible_boxes(boxes) else "a box has a negative side, or an absurd number"
        )


class DescriptionSender:
    """Decides when each entry of one node's catalogue is sent."""

    def __init__(self, team: Team, name: str, catalogue: Catalogue) -> None:
        self._name = name
        self._catalogue = catalogue
        self._repeat = max(round(REPEAT_TIME / team.period), 1)  # scans
        neighbours = set(team.neighbours(name))
        self._is_alone = not (neighbours or team.is_open)
        # Those whose every message reaches all this node's other neighbours too.
        self._well_heard = {n for n in neighbours if neighbours <= {n, *team.neighbours(n)}}
        # Rounds can end a duplicate everywhere within one update, so its class must be as quick.
        self._all_are_urgent = team.fusion.method != "relay"
        self._told: dict[int, tuple[int, Description]] = {}  # the scan in which, and what

    def hear(self, message: DescriptionMessage) -> None:
        for track, entry in message.entries.items():
            self._catalogue.adopt(track, entry)
            if message.sender in self._well_heard and track in self._catalogue.entries:
                told = self._told[track][1].merged(entry) if track in self._told else entry
                self._told[track] = message.scan, told

    def urgent(self, index: int, proposed: Collection[int]) -> Iterator[DescriptionMessage]:
        """The new classes that must arrive before the statistics, to prevent a wrong merge."""
        entries = self._catalogue.entries
        new = [t for t in (entries if self._all_are_urgent else proposed) if t not in self._told]
        return self._tell(index, [t for t in new if t in entries and entries[t].name])

    def routine(self, index: int, reported: Collection[int]) -> Iterator[DescriptionMessage]:
        """After an update: what the neighbours may not know of the `reported` tracks."""
        entries = self._catalogue.entries
        self._told = {track: told for track, told in self._told.items() if track in entries}
        return self._tell(index, [t for t in reported if t in entries and self._is_due(t, index)])

    def _is_due(self, track: int, index: int) -> bool:
        if track not in self._told:
            return True
        (scan, told), entry = self._told[track], self._catalogue.entries[track]
        changed = any(
            abs(new - old) > LEAST_CHANGE or math.isnan(new) != math.isnan(old)
            for new, old in zip(entry.box, told.box, strict=True)
        )
        return changed or entry.name != told.name or index - scan >= self._repeat

    def _tell(self, index: int, tracks: list[int]) -> Iterator[DescriptionMessage]:
        parts: list[tuple[int, int, Description]] = []
        for track in () if self._is_alone else tracks:
            entry = self._catalogue.entries[track]
            self._told[track] = index, entry
            parts += [(rank, track, part) for rank, part in enumerate(entry.parts())]
        load: dict[int, Description] = {}
        used = 0
        for _, track, entry in sorted(parts, key=lambda each: each[0]):
            size = _ENTRY_BYTES + len(entry.name.encode())
            if used + size > MESSAGE_ROOM or track in load:
                yield self._message(index, load)
                load, used = {}, 0
            load[track], used = entry, used + size
        if load:
            yield self._message(index, load)

    def _message(self, index: int, load: dict[int, Description]) -> DescriptionMessage:
        return DescriptionMessage(self._name, max(index, *(e.scan for e in load.values())), load)
