"""Feedback: the voxels under a target are kept from becoming scenery, so that it may wait.

A target often touches a post or a wall. Only the voxels that are its own are held and reported.
"""

import math
from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.motion.candidates import Candidates
from vmot_ros.sensing.motion.evidence import STAY_TIME, Appearance
from vmot_ros.sensing.motion.following import Followed
from vmot_ros.sensing.motion.free_space import Past
from vmot_ros.sensing.motion.voxel_map import HELD, LOOSE, TRAIL, Marks
from vmot_ros.sensing.sizes import ANY_SIZE, TargetSize
from vmot_ros.types import BoolArray, FloatArray

PUT_DOWN_TIME = 30.0  # s for which a target that has not walked is held, such as a box or a door
PAUSE_TIME = 12.0  # s before what has a person's size and stands free is scenery
ARRIVAL_TIME = 2.0  # s before a target came to a place, from which returns there may be its own
RESTING_SPEED = 0.5  # m/s
LEAST_OWN, LEAST_TRAVEL = 0.3, 0.4  # a share of its voxels, and gaps, for a target to need no proof
LEAST_VOXELS = 3  # of one that waits against the scenery
_NOT_YET = 1e-3  # s by which a deadline is put off from scan to scan


class Verdict(NamedTuple):
    """Of one scan's candidates."""

    segments: Followed
    is_found: BoolArray  # for each segment: whether it has only now turned out to be a target
    is_foreground: BoolArray  # for each voxel, as are the others
    is_scrap: BoolArray  # held, but a part of the scenery
    marks: Marks


class Holder:
    """Holds a target that has stopped for `hold_time` seconds; with None, as long as it stays."""

    def __init__(self, size: TargetSize, hold_time: float | None) -> None:
        self._size, self._hold_time = size, hold_time

    def decide(
        self,
        time: float,
        found: Candidates,
        before: Followed,
        now: Followed,
        seems_to_move: BoolArray,
        appeared: Appearance,
        past: Past,
    ) -> Verdict:
        """The segments are `now` as this scan's evidence leaves them, and were as `before`."""
        segments, outlines, history = found.segments, found.outlines, found.history
        labels, is_held, was_target = segments.labels, history.is_held, before.is_target
        if not np.count_nonzero(was_target | (now.evidence > 0)) + np.count_nonzero(is_held):
            marks = self._unclaimed(time, found, now, is_held, ~is_held)
            return Verdict(now, was_target, is_held, is_held, marks)
        was_there = _was_there(time, found, now, past) & ~appeared.was_empty
        is_recent = is_held | (history.first_hit >= (now.moved - ARRIVAL_TIME)[labels])
        is_own = is_held | (is_recent & ~was_there)
        is_scrap = outlines.is_attached & (segments.sizes < LEAST_VOXELS) & ~was_target
        rests = (segments.mean(is_held) > 0.5) & ~is_scrap
        has_come = np.abs(now.travel) > LEAST_TRAVEL * self._size.gap
        goes_on = was_target & has_come & outlines.stands_free & (segments.mean(is_own) > LEAST_OWN)
        waits = rests | goes_on
        until = self._until(found, now, rests & ~was_target & (now.evidence == 0))
        is_target = (now.is_target | waits) & (until > time)

        is_whole = (outlines.stands_free & waits) | (seems_to_move & ~outlines.is_attached)
        is_its = is_own & (is_whole[labels] | appeared.was_empty | is_held)
        is_part = outlines.is_compact[labels] & (is_recent | ~segments.max(is_recent)[labels])
        is_kept = is_target[labels] & (is_its | is_part)
        is_slow = np.abs(now.velocities) < RESTING_SPEED
        is_slow |= rests | (time - now.moved > self._size.gap / RESTING_SPEED)
        is_claimed = is_its & (is_target & is_slow)[labels]

        is_pending = ((now.evidence > 0) | (waits & outlines.is_compact))[labels]
        is_pending &= outlines.is_compact[labels] | ~was_there
        marks = self._unclaimed(time, found, now, is_pending, (until > time)[labels])
        # What a target only brushes is held for no longer than the target stays.
        is_sure = appeared.was_empty | (~was_target | (time - now.moved > ARRIVAL_TIME))[labels]
        until = np.minimum(until[labels], np.where(is_sure, np.inf, time + ARRIVAL_TIME))
        marks.uses[is_kept & is_recent] = TRAIL
        marks.uses[is_claimed], marks.deadlines[is_claimed] = HELD, until[is_claimed]
        is_found, is_scrap = is_target & ~was_target, is_held & is_scrap[labels]
        return Verdict(now.changed(is_target=is_target), is_found, is_kept, is_scrap, marks)

    def _until(self, found: Candidates, now: Followed, only_rests: BoolArray) -> FloatArray:
        """The time up to which each segment may be a target. One that `only_rests` gains none."""
        history, hold = found.history, self._hold_time
        held = found.segments.max(np.where(history.is_held, history.deadline, -np.inf))
        earned = now.moved + (hold or np.where(now.has_walked, np.inf, PUT_DOWN_TIME))
        return np.where(only_rests, held, np.maximum(held, earned))

    def _unclaimed(
        self,
        time: float,
        found: Candidates,
        now: Followed,
        is_pending: BoolArray,
        may_wait: BoolArray,
    ) -> Marks:
        """The marks of voxels that no target holds. Those that `may_wait` are not yet to be scenery
        if their segment `is_pending`, or may be a person who pauses."""
        outlines, labels = found.outlines, found.segments.labels
        is_loose = (outlines.stands_free & (outlines.widths <= ANY_SIZE.widest))[labels]
        pauses = found.history.first_hit > time - min(PAUSE_TIME, self._hold_time or math.inf)
        deadlines = np.where(
            may_wait & (is_pending | (is_loose & pauses & found.is_dense)), time + _NOT_YET, -np.inf
        )
        return Marks(now.ids[labels], deadlines, np.where(is_loose, LOOSE, 0.0))


def _was_there(time: float, found: Candidates, now: Followed, past: Past) -> BoolArray:
    """Which voxels the looks from before their segment's arrival mostly saw occupied.

    A segment that is too wide for a target has no one time of arrival, so all looks count, as do
    the voxel's own earlier returns.
    """
    arrival = np.where(found.outlines.is_compact, now.moved - ARRIVAL_TIME, np.inf)
    is_before, seen = past.times[:, None] < arrival[found.segments.labels], past.looks
    has_stayed = np.isinf(arrival)[found.segments.labels] & (
        found.history.first_hit < time - STAY_TIME
    )
    return has_stayed | ((seen.occupied & is_before).sum(0) > (seen.is_empty & is_before).sum(0))
