"""One sensor's word on one scan, as it travels. msg/ScanRows.msg describes the fields."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmot_ros.limits import MAX_COORDINATE, MAX_ITERATIONS, MAX_TIME
from vmot_ros.network import cdr
from vmot_ros.types import IntArray

LARGEST_PART = 1_000  # bytes; with any sender's name, it fits in a message
MOST_PARTS = 2_000  # of one revision: above what the limit on tracks can fill
MOST_HOPS = 255  # where the count stops
# The arrays in their order on the wire, with the type code of each.
ARRAYS = {
    "ids": "q", "birth_ids": "q", "aliases": "q", "missed": "I", "births": "f", "stance": "f",
    "values": "h",
}  # fmt: skip
POSE_WIDTH, STANCE_WIDTH = 3, 11
BIRTH_WIDTH = 15
ABSENCE_BIT = 1  # of `shared` and `columns`


@dataclass(eq=False)
class Part:
    """As much of one sensor's rows for one scan as fits a datagram.

    Arrays are flat, as on the wire, and are not to be written to. It can hold any content; `defect`
    says whether that is sound.
    """

    scan: int
    x: float
    y: float
    radius: float
    origin: str
    step: float = 0.0
    lag: float = 0.0
    part: int = 0
    parts: int = 1
    revision: int = 0
    last: bool = True
    hops: int = 0
    reset: int = 0
    shared: int = 0
    columns: int = 0
    confirmed: int = 0
    ids: IntArray = field(default_factory=lambda: np.empty(0, np.int64))
    birth_ids: IntArray = field(default_factory=lambda: np.empty(0, np.int64))
    aliases: IntArray = field(default_factory=lambda: np.empty(0, np.int64))
    missed: NDArray[np.uint32] = field(default_factory=lambda: np.empty(0, np.uint32))
    births: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    stance: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    values: NDArray[np.int16] = field(default_factory=lambda: np.empty(0, np.int16))

    @property
    def key(self) -> tuple[int, str, int, int]:
        """The same for every copy, whichever way it came."""
        return self.scan, self.origin, self.revision, self.part

    def muted(self) -> "Part":
        """With nothing that would change a track, but for a reset."""
        muted = Part(self.scan, self.x, self.y, self.radius, self.origin, reset=self.reset)
        muted.part, muted.parts, muted.revision = self.part, self.parts, self.revision
        return muted

    def changed(self, **fields: Any) -> "Part":
        """As dataclasses.replace would make it, but several times as quickly."""
        copy = object.__new__(Part)
        vars(copy).update(vars(self), **fields)
        for cached in ("size", "defect"):
            vars(copy).pop(cached, None)
        return copy

    def passed_on(self) -> "Part":
        """With one more hop. Its size and its defect are not found again."""
        copy = object.__new__(Part)
        vars(copy).update(vars(self), hops=min(self.hops + 1, MOST_HOPS))
        return copy

    @cached_property
    def size(self) -> int:
        """Bytes as serialised, from a start that is a multiple of 8."""
        offset = cdr.after_numbers(cdr.after_text(28, self.origin), 4, 6) + 2
        return cdr.after_arrays(offset, (getattr(self, name) for name in ARRAYS))

    @cached_property
    def defect(self) -> str | None:
        """Why no sound node can have made this, if so. Any `values` stand for a possible row."""
        if not self.origin or self.size > LARGEST_PART:
            return f"rows have no origin, or take more than {LARGEST_PART} bytes"
        if not (0 <= self.part < self.parts <= MOST_PARTS and 0 <= self.revision < MAX_ITERATIONS):
            return "part or revision is out of range"
        if not (abs(self.x) <= MAX_COORDINATE >= abs(self.y) and 0 <= self.radius <= math.inf):
            return "x, y or radius is NaN or an absurd number"
        if not (0 <= self.lag <= MAX_TIME and 0 <= self.step <= MAX_COORDINATE):
            return "lag or step is negative, NaN or an absurd number"
        if not 0 <= self.confirmed <= len(self.ids) or self.shared & self.columns:
            return "confirmed is more than there are ids, or a column is both shared and not"
        count = self.shared.bit_count() + len(self.ids) * self.columns.bit_count()
        if len(self.values) != count + len(self.missed) * (self.columns & ABSENCE_BIT):
            return f"values has the wrong length for {len(self.ids)} ids"
        if len(self.births) != BIRTH_WIDTH * len(self.birth_ids) or len(self.aliases) % 2:
            return "births or aliases has the wrong length"
        ids = np.concatenate([self.ids, self.birth_ids, self.aliases])
        if len(ids) and not 0 <= ids.min() <= ids.max() < 2**53:
            return "an id is out of range"
        if len(self.births) and not (np.abs(self.births) <= 2 * MAX_COORDINATE).all():
            return "births hold NaN, infinity or an absurd number"
        stance = self.stance[:STANCE_WIDTH].tolist()
        if len(stance) not in (0, POSE_WIDTH, STANCE_WIDTH) or min(stance[6:], default=0) < 0:
            return "stance has the wrong length, or a negative σ"
        if not all(abs(value) <= 2 * MAX_COORDINATE for value in stance):
            return "stance holds NaN, infinity or an absurd number"
        return None
