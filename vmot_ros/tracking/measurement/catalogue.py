"""The class and the box of each track, as its detections and the other nodes have given them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vmot_ros.limits import MAX_TRACKS
from vmot_ros.numerics.proximity import best_pairs, pairs_within
from vmot_ros.tracking.measurement.classes import families_of, may_be_one
from vmot_ros.types import (
    BOX_FIELDS,
    BOX_HEADING,
    BoolArray,
    FloatArray,
    IntArray,
    Scan,
    TextArray,
)

MOST_VOTES = 20  # so that a wrong class is outvoted within as many detections
# A detection's weight in the running mean of each of BOX_FIELDS. The z changes on a slope.
BOX_GAINS = (0.3, 0.3, 0.3, 1.0, 0.6)
NO_BOX = (math.nan,) * len(BOX_FIELDS)


class Description(NamedTuple):
    """One track's class and box."""

    scan: int  # of the last detection that went into it
    name: str = ""  # of the class
    votes: int = 0  # by which that name leads all others together
    box: tuple[float, ...] = NO_BOX
    # For the class and each of the box's values, the same; empty if all are as new as `scan`.
    older: tuple[int, ...] = ()

    @property
    def scans(self) -> tuple[int, ...]:
        return self.older or (self.scan,) * (1 + len(BOX_FIELDS))

    def parts(self) -> list["Description"]:
        """It as one description for each age of its values, since a message gives only one."""
        if not self.older:
            return [self]
        named, *boxed = self.older
        return [
            Description(
                scan,
                *((self.name, self.votes) if scan == named else ("", 0)),
                tuple(v if s == scan else math.nan for s, v in zip(boxed, self.box, strict=True)),
            )
            for scan in sorted(set(self.older))
        ]

    def merged(self, other: "Description") -> "Description":
        """Each value from whichever of the two has had it from the later detection."""
        ours, theirs = self.scans, other.scans
        named, votes, name = max(
            (bool(each.name), each.scans[0], each.votes, each.name) for each in (self, other)
        )[1:]
        box = [
            (s, a) if math.isnan(b) or (not math.isnan(a) and (s, a) >= (t, b)) else (t, b)
            for s, a, t, b in zip(ours[1:], self.box, theirs[1:], other.box, strict=True)
        ]
        return _dated(max(self.scan, other.scan), named, name, votes, box)


def _dated(
    scan: int, named: int, name: str, votes: int, box: list[tuple[int, float]]
) -> Description:
    """From the scans of the class, and of each of the box's values."""
    scans = named if name else scan, *[scan if math.isnan(value) else at for at, value in box]
    values = tuple([value for _, value in box])
    return Description(scan, name, votes, values, scans if min(scans) < scan else ())


class Catalogue:
    """Keeps the Description of each track that has one."""

    def __init__(self) -> None:
        self.entries: dict[int, Description] = {}  # by track id
        self.detected: dict[
            int, tuple[float, ...]
        ] = {}  # the boxes observed since this was cleared

    def families(self, ids: IntArray) -> IntArray:
        if not self.entries:
            return np.zeros(len(ids), np.int64)
        return families_of(self._of(track).name for track in ids.tolist())

    def look_up(self, track: int) -> tuple[str, tuple[float, ...]]:
        """A track's class and box."""
        entry = self._of(track)
        return entry.name, entry.box

    def may_merge(self, first: IntArray, second: IntArray) -> BoolArray:
        """For each pair of ids, whether their classes allow that they are one object."""
        return may_be_one(self.families(first), self.families(second))

    def columns(self, ids: IntArray) -> tuple[TextArray, FloatArray]:
        """The classes and the boxes of these tracks, as an Estimate has them."""
        entries = [self._of(track) for track in ids.tolist()]
        names = np.array([entry.name for entry in entries], np.str_)
        return names, np.array([entry.box for entry in entries]).reshape(-1, len(BOX_FIELDS))

    def observe(
        self, index: int, scan: Scan, ids: IntArray, places: FloatArray, reach: float
    ) -> None:
        """Describe the tracks at (n, 2) `places` by the scan's detections within `reach` metres."""
        if not (scan.is_described and len(ids) and len(scan.points)):
            return
        count = len(scan.points)
        names = [""] * count if scan.classes is None else scan.classes.tolist()
        boxes = [NO_BOX] * count if scan.boxes is None else scan.boxes.tolist()
        track, point = pairs_within(scan.points, places, np.zeros(len(ids)) + reach)
        order = np.hypot(*(places.take(track, 0) - scan.points.take(point, 0)).T).argsort(
            kind="stable"
        )
        order = order[may_be_one(self.families(ids)[track], families_of(names)[point])[order]]
        described, used = best_pairs(ids[track[order]], point[order])
        for one, its in zip(described.tolist(), used.tolist(), strict=True):
            self.entries[one] = _with_detection(self._of(one), index, names[its], boxes[its])
            if one not in self.detected or not math.isnan(boxes[its][0]):
                self.detected[one] = boxes[its]

    def adopt(self, track: int, theirs: Description) -> None:
        """Take in another node's word."""
        if (ours := self.entries.get(track)) is None:
            if len(self.entries) < 2 * MAX_TRACKS:
                self.entries[track] = theirs
            return
        self.entries[track] = ours.merged(theirs)

    def forget(self, held: IntArray, before: int) -> None:
        """Drop what is of no `held` track, unless it was seen since the scan `before`."""
        kept = set(held.tolist())
        self.entries = {k: v for k, v in self.entries.items() if k in kept or v.scan >= before}

    def _of(self, track: int) -> Description:
        return self.entries.get(track, _BLANK)


_BLANK = Description(0)


def _with_detection(old: Description, scan: int, name: str, box: Iterable[float]) -> Description:
    votes = old.votes
    if name:  # the majority vote of Boyer and Moore
        votes = min(votes + 1, MOST_VOTES) if name == old.name or not votes else votes - 1
    values, (named, *scans) = [], old.scans
    for column, (at, mean, value) in enumerate(zip(scans, old.box, box, strict=True)):
        if math.isnan(value):
            values.append((at, mean))
        elif math.isnan(mean) or column == BOX_HEADING:
            values.append((scan, value))
        else:
            values.append((scan, mean + BOX_GAINS[column] * (value - mean)))
    leader = name if name and not old.votes else old.name
    return _dated(max(scan, old.scan), scan if name else named, leader, votes, values)
