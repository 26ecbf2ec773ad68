"""What neighbours tell each other. msg/OmegaStatistics.msg describes the fields."""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from vmot_ros.limits import MAX_SENSORS, MAX_TIME, MAX_TRACKS
from vmot_ros.network import cdr
from vmot_ros.network.settings import Terms
from vmot_ros.numerics.linalg import all_semidefinite, unpack
from vmot_ros.tracking.tracks import NO_IDS, STATE_WIDTH, Tracks, is_possible_state
from vmot_ros.tracking.update import omega
from vmot_ros.types import FloatArray, IntArray

NO_FLAGS: NDArray[np.uint8] = np.empty(0, np.uint8)
NO_VALUES: FloatArray = np.empty(0)
MOMENT_WIDTH = 14  # a row of `average`: a mean and a packed covariance
LARGEST_VALUE = 1e30


@dataclass(eq=False)
class Message:
    """One node's word in one round.

    Arrays are flat, as on the wire, and are not to be written to. It can hold any content; `defect`
    says whether that is sound.
    """

    sender: str
    scan: int
    round: int
    protocol: Terms
    degree: int
    members: NDArray[np.uint32]
    ids: IntArray
    width: int
    values: FloatArray
    weight: float = 0.0
    clock: float = math.nan
    wants_states: bool = False
    confirmed: NDArray[np.uint8] = field(default_factory=lambda: NO_FLAGS)
    state_ids: IntArray = field(default_factory=lambda: NO_IDS)
    state_width: int = 0
    states: FloatArray = field(default_factory=lambda: NO_VALUES)
    deleted: IntArray = field(default_factory=lambda: NO_IDS)

    @property
    def rows(self) -> FloatArray:
        return self.values.reshape(len(self.ids), self.width)

    @cached_property
    def offered(self) -> Tracks:
        rows = self.states.reshape(len(self.state_ids), self.state_width)
        return Tracks.from_rows(self.state_ids, rows)

    @cached_property
    def size(self) -> int:
        """Bytes as serialised, before DDS adds its headers."""
        offset = cdr.after_numbers(cdr.after_text(0, self.sender), 8, 4)  # up to the period
        offset = cdr.after_numbers(cdr.after_text(offset, self.protocol.fusion), 2, 4) + 1
        offset = cdr.after_arrays(offset, (self.members, self.ids)) + 1
        offset = cdr.after_numbers(cdr.after_arrays(offset, (self.values,)), 8)
        offset = cdr.after_arrays(offset, (self.confirmed, self.state_ids)) + 1
        return cdr.HEADER + cdr.after_arrays(offset, (self.states, self.deleted))

    @cached_property
    def defect(self) -> str | None:
        """Why no sound node can have sent this, if so."""
        return self._header_defect() or self._rows_defect() or self._states_defect()

    def _header_defect(self) -> str | None:
        if not abs(self.scan * self.protocol.period) <= 2 * MAX_TIME:
            return f"scan {self.scan} is out of range"
        if not 1 <= len(self.members) <= MAX_SENSORS or not 0 <= self.degree <= MAX_SENSORS:
            return f"members or degree is outside the limit of {MAX_SENSORS} sensors"
        if max(len(self.ids), len(self.state_ids), len(self.deleted)) > MAX_TRACKS:
            return f"more than the limit of {MAX_TRACKS} tracks"
        if not abs(self.weight) <= LARGEST_VALUE or abs(self.clock) > 2 * MAX_TIME:
            return "weight or clock is not a finite number"
        return None

    def _rows_defect(self) -> str | None:
        moments = self.protocol.fusion == "average"
        if self.width < (MOMENT_WIDTH if moments else omega.PAPER_WIDTH):
            return f"width {self.width} is too small"
        count = len(self.ids)
        if len(self.values) != count * self.width or len(self.confirmed) not in (0, count):
            return f"values or confirmed has the wrong length for {count} ids"
        if not count:
            return None
        if not _are_ids(self.ids.tobytes()):
            return "ids are not ascending and within range"
        if not _are_numbers(self.values):
            return "values hold NaN, infinity or an absurd number"
        rows = self.rows
        if moments:
            possible = bool(is_possible_state(rows[:, :4], unpack(rows[:, 4:MOMENT_WIDTH])).all())
        else:
            possible = all_semidefinite(rows)
        return None if possible else "values hold a matrix that is not positive semi-definite"

    def _states_defect(self) -> str | None:
        count = len(self.state_ids)
        if len(self.states) != count * self.state_width:
            return f"states has the wrong length for {count} state_ids"
        if not count:
            return None
        if self.state_width < STATE_WIDTH or not _are_ids(self.state_ids.tobytes()):
            return "state_width is too small, or state_ids are not ascending and within range"
        if not _are_numbers(self.states):
            return "states hold NaN, infinity or an absurd number"
        return None if self.offered.is_possible().all() else "states hold an impossible track"


@lru_cache(maxsize=16)  # the same list comes in nearly every message
def _are_ids(raw: bytes) -> bool:
    ids = np.frombuffer(raw, np.int64)
    return bool(ids[0] >= 0 and ids[-1] < 2**53 and (ids[1:] > ids[:-1]).all())


def _are_numbers(values: FloatArray) -> bool:
    return bool(np.vdot(values, values) <= LARGEST_VALUE**2)
