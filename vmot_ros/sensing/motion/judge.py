"""Which segments are targets, by the evidence of their motion over time.

Errors of pose and dark surfaces make scenery appear and vacate now and then. Only a target travels
as it does so.
"""

import numpy as np

from vmot_ros.sensing.motion import evidence
from vmot_ros.sensing.motion.candidates import Candidates
from vmot_ros.sensing.motion.following import Followed, Follower
from vmot_ros.sensing.motion.free_space import Past
from vmot_ros.sensing.motion.holding import Holder, Verdict
from vmot_ros.sensing.motion.outlines import Outlines
from vmot_ros.sensing.motion.sensor_model import Visibility
from vmot_ros.sensing.motion.voxel_map import VoxelMap
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray

EVEN_SHARE = 0.2  # of a segment that may seem to move in scenery
ENOUGH_EVIDENCE, MOST_EVIDENCE = 0.12, 0.4  # s
TRAVEL_MEMORY, IDLE_MEMORY = 20.0, 0.5  # s for which a step counts: with evidence, and without
DOUBTFUL_TRAVEL, SURE_TRAVEL = 1.7, 0.4  # gaps that a segment must go, by how sure the evidence is
SURE_VACATING, SURE_BEAMS, SURE_VOXELS = 0.5, 8, 3  # from which it is sure
UNVACATED_SURENESS = 0.6  # the most, of a segment that has only appeared
LONGEST_STEP = 0.7  # of the travel that is needed, so that one wrong association is not enough
UNMISSABLE_BEAMS = (
    6  # on what earlier scans cannot all have missed; with the most evidence, it came
)
WIDEST_GROUP = 4.0  # targets' widths; what is wider and comes at once is a wall
QUIET_SHARE = 0.1  # of a segment that seems to move by chance in one scan
PREVIEW_BEAMS = 3.0  # beyond that share, which must show motion for a segment to be previewed
PREVIEW_INTERVAL = 2.0  # s between two previews, in which the tracker forgets the first
WALKED = 3.0  # gaps, beyond which a target is nothing that was only put down or swung open


class Judge:
    """Follows one sensor's segments, and weighs what each scan shows of them."""

    def __init__(self, size: TargetSize, hold_time: float | None) -> None:
        self._size, self._holder = size, Holder(size, hold_time)
        self.follower = Follower(size)

    def judge(
        self,
        time: float,
        seconds: float,
        found: Candidates,
        past: Past,
        voxels: VoxelMap,
        seen: Visibility,
        blur: FloatArray,
        velocity: complex,
    ) -> Verdict:
        """After so many `seconds` more. The present scan has `seen` the `voxels`, and each
        candidate's place may be off by `blur` metres. The `velocity` is the sensor's."""
        segments, outlines = found.segments, found.outlines
        appeared = evidence.appearance(found, past)
        merit = np.maximum(appeared.share, segments.mean(found.history.is_held))
        before, is_part = self.follower.follow(time, found, merit)
        glinting = evidence.glinting(found, before, velocity)
        trust = outlines.breadth * (1 - glinting)
        vacated = evidence.vacated(time, found, before, voxels, seen) * trust
        shares = np.maximum(appeared.share * trust, vacated)
        before = before.changed(vacating=np.maximum(before.vacating, vacated))

        is_plain = appeared.is_plain & (outlines.widths < WIDEST_GROUP * self._size.widest)
        if found.is_moving is not None:
            is_plain = is_plain | segments.max(found.is_moving)
        if not self._size.keep_apart and np.count_nonzero(is_part):  # another leg, or companion
            is_fresh = segments.mean(found.history.first_hit == time) * outlines.breadth > 0.5
            is_new = is_fresh | (appeared.share > 2 * EVEN_SHARE)
            is_plain = is_plain | (is_part & outlines.stands_free & is_new)
        needed = self._needed_travel(before, outlines) + segments.max(blur)
        now = self._weighed(before, shares, is_plain, needed, seconds)
        verdict = self._holder.decide(time, found, before, now, shares > EVEN_SHARE, appeared, past)
        verdict.marks.owners[(glinting > 0.5)[segments.labels]] = 0  # so that it leaves no trail
        verdict = self._with_previews(time, verdict, found, shares)
        self.follower.remember(time, verdict.segments, found)
        return verdict

    def _with_previews(
        self, time: float, verdict: Verdict, found: Candidates, shares: FloatArray
    ) -> Verdict:
        """Also report what has only begun to move, too briefly for a track to be confirmed.

        So the tracker's wait runs during the judge's, and not after it.
        """
        now, outlines = verdict.segments, found.outlines
        stirs = (shares - QUIET_SHARE) * outlines.beams >= PREVIEW_BEAMS
        if not np.count_nonzero(stirs):
            return verdict
        stirs &= outlines.stands_free & ~now.is_target
        began = np.where(stirs & (now.previewed < time - PREVIEW_INTERVAL), time, now.previewed)
        is_shown = stirs & (time - began < self._size.confirm_time - STAMP_TOLERANCE)
        return verdict._replace(
            segments=now.changed(previewed=began),
            is_foreground=verdict.is_foreground | is_shown[found.segments.labels],
        )

    def _needed_travel(self, now: Followed, outlines: Outlines) -> FloatArray:
        """In metres. A wide thing that touches the scenery is that scenery, from a pose that is a
        little off; and a pane's glint slides along its wall as the sensor passes."""
        sureness = np.minimum(now.vacating / SURE_VACATING, 1)
        sureness = np.maximum(sureness, UNVACATED_SURENESS / MOST_EVIDENCE * now.evidence)
        sureness *= np.minimum(np.minimum(outlines.beams / SURE_BEAMS, now.sizes / SURE_VOXELS), 1)
        gaps = DOUBTFUL_TRAVEL - (DOUBTFUL_TRAVEL - SURE_TRAVEL) * sureness * outlines.stands_free
        is_large = (outlines.beams >= UNMISSABLE_BEAMS) & (now.sizes >= SURE_VOXELS)
        gaps *= ~(is_large & outlines.stands_free & (now.evidence >= MOST_EVIDENCE))
        is_wall = outlines.is_on_wall | (outlines.is_attached & ~outlines.is_compact)
        return np.where(is_wall, np.inf, gaps * self._size.gap)

    def _weighed(
        self,
        now: Followed,
        shares: FloatArray,
        is_plain: BoolArray,
        needed: FloatArray,
        seconds: float,
    ) -> Followed:
        """After one more scan's `shares`. A segment whose motion `is_plain` need not travel."""
        surplus = shares - EVEN_SHARE
        total = np.minimum(now.evidence + seconds * surplus, MOST_EVIDENCE)
        total = np.maximum(total, ENOUGH_EVIDENCE * is_plain)
        # The evidence of a step comes after it, so even one with none counts by half for a moment.
        weights = surplus / (evidence.CLEAR_SHARE - EVEN_SHARE)
        weights = np.minimum(np.maximum(weights, 0.5 * now.stands_free + total / MOST_EVIDENCE), 1)
        weights *= np.minimum(LONGEST_STEP * needed / (np.abs(now.steps) + 1e-9) + now.is_target, 1)
        memory = np.where(now.is_target, np.inf, np.where(total > 0, TRAVEL_MEMORY, IDLE_MEMORY))
        travel = now.travel * np.exp(-seconds / memory) + weights * now.steps
        distance = np.abs(travel)
        is_proven = is_plain | ((distance >= needed) & (total >= ENOUGH_EVIDENCE))
        is_target = is_proven | (now.is_target & (total > 0))
        has_walked = now.has_walked | (is_target & (distance >= WALKED * self._size.gap))
        return now.changed(
            evidence=total, travel=travel, is_target=is_target, has_walked=has_walked
        )
