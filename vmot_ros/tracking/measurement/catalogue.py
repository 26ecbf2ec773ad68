"""The class and the box of each track, as its detections and the other nodes have given them."""

import math
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.limits import MAX_TRACKS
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
BOX_GAIN = 0.3  # weight of a detection in the running mean of a box's sides and z
CANDIDATES = 4  # nearest detections, among which a track looks for one of its own family
NO_BOX = (math.nan,) * len(BOX_FIELDS)
# Detectors confuse the names within a family, or use different ones for the same thing.
FAMILIES = {
    "person": ("pedestrian", "people", "human", "adult", "child", "person_sitting"),
    "car": ("van", "truck", "bus", "trailer", "vehicle", "construction_vehicle"),
    "bicycle": ("bike", "cyclist", "motorcycle", "motorbike", "motorcyclist"),
    "": ("unknown",),
}
_FAMILY_NAMES = {name: family for family, names in FAMILIES.items() for name in names}


class Description(NamedTuple):
    """One track's class and box."""

    scan: int  # of the last detection that went into it
    name: str = ""  # of the class
    votes: int = 0  # by which that name leads all others together
    box: tuple[float, ...] = NO_BOX


@lru_cache(maxsize=1024)
def family_of(name: str) -> int:
    """A number that the classes of one family share; 0 for no class."""
    name = name.strip().lower()
    return zlib.crc32(_FAMILY_NAMES.get(name, name).encode())


def families_of(names: Iterable[str]) -> IntArray:
    return np.array([family_of(name) for name in names], np.int64)


def may_be_one(first: IntArray, second: IntArray) -> BoolArray:
    """Whether things of these families can be the same object."""
    return (first == second) | (first == 0) | (second == 0)


class Catalogue:
    """Keeps the Description of each track that has one."""

    def __init__(self) -> None:
        self.entries: dict[int, Description] = {}  # by track id

    def families(self, ids: IntArray) -> IntArray:
        if not self.entries:
            return np.zeros(len(ids), np.int64)
        return families_of(self._of(track).name for track in ids.tolist())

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
        apart, near = cKDTree(scan.points).query(places, CANDIDATES, distance_upper_bound=reach)
        track, rank = np.nonzero(near < count)
        point = near[track, rank]
        fits = may_be_one(self.families(ids)[track], families_of(names)[point])
        order = np.argsort(apart[track, rank][fits], kind="stable")
        described, used = set(), set()
        for one, its in zip(ids[track[fits][order]].tolist(), point[fits][order], strict=True):
            if one not in described and its not in used:
                self.entries[one] = _with_detection(self._of(one), index, names[its], boxes[its])
                described.add(one)
                used.add(its)

    def adopt(self, track: int, theirs: Description) -> None:
        """Take in another node's word. The newer stands, and the older fills its gaps."""
        if (ours := self.entries.get(track)) is None:
            if len(self.entries) < 2 * MAX_TRACKS:
                self.entries[track] = theirs
            return
        older, newer = sorted((ours, theirs), key=lambda e: (e.scan, e.votes, e.name, repr(e.box)))
        named = newer if newer.name else older
        box = tuple(b if math.isnan(a) else a for a, b in zip(newer.box, older.box, strict=True))
        self.entries[track] = Description(newer.scan, named.name, named.votes, box)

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
    values = []
    for column, (mean, value) in enumerate(zip(old.box, box, strict=True)):
        if math.isnan(mean) or math.isnan(value):
            values.append(value if math.isnan(mean) else mean)
        else:
            values.append(value if column == BOX_HEADING else mean + BOX_GAIN * (value - mean))
    return Description(scan, name if name and not old.votes else old.name, votes, tuple(values))
