"""The static background of a sensor that moves, learned in a frame that does not.

Most of what such a sensor sees for the first time is scenery, so a return is foreground only on
evidence of motion: it lies where earlier scans saw empty space, or right behind returns that have
just gone. Only the last few seconds are kept, which makes the window move with the sensor.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.motion.candidates import Cells, find_candidates
from vmot_ros.sensing.motion.free_space import FreeSpace, clear_ranges
from vmot_ros.sensing.motion.movers import THING_GAP, TRAIL_TIME, judge
from vmot_ros.sensing.motion.voxel_map import SETTLE_TIME, VOXEL_MEMORY, Verdict, VoxelMap
from vmot_ros.sensing.pose.icp import IcpMatcher
from vmot_ros.sensing.preprocessing.neighbours import quick_tree, within
from vmot_ros.sensing.preprocessing.voxels import is_upright
from vmot_ros.types import STAMP_TOLERANCE, BoolArray, FloatArray

LOOK_INTERVAL = 0.15  # s, at least, between two scans whose empty space is kept
LOOK_MEMORY = 3.0  # s for which it is kept
STAMP_ERROR = 0.01  # s, of the time at which a point was measured, where the message gives it
UNTIMED_ERROR = 0.05  # s, the most where it does not: half of a usual sweep
LEAST_CLOUD_HEIGHT = 1.0  # m; in a cloud that is less high, floor and targets cannot be told apart
SIGHT_TIME = 0.5  # s since its last return, within which scenery checks the pose
FORGET_TIME = 1.5  # s for which a voxel must stay empty, since beams miss a thin post for a while
LOST_SHARE = 0.2  # of the scenery; if more has gone at once, the pose is wrong
LOST_CELLS = 15  # and at least so many
LOST_TIME = 0.3  # s for which the pose may be wrong before learning starts afresh


@dataclass(frozen=True, eq=False)
class Observation:
    """One scan, in the sensor's frame."""

    time: float  # s
    pose: FloatArray  # (4, 4), of the sensor in the frame that stands still
    points: FloatArray  # (3, n), to be judged
    returns: FloatArray  # (3, m), all of them: one beyond the limits still shows empty space
    empty_beams: FloatArray  # (3, k), directions in which nothing lies within reach
    reach: float  # m
    planar: bool  # whether all beams lie in one plane, which is taken to be level
    timed: bool  # whether the motion during the sweep has been taken out


class MovingBackground:
    """Tells the returns of things that move from a moving sensor's scenery.

    `margin` is in metres. A target that stops is foreground for `hold_time` seconds more.
    """

    def __init__(self, margin: float, hold_time: float, *, planar: bool) -> None:
        self._margin, self._hold_time, self.planar = margin, hold_time, planar
        self._dimensions = 2 if planar else 3
        self._side = margin if planar else 2 * margin  # m, of a cell; clouds have too many
        self._start()

    def _start(self) -> None:
        self.ready = False  # whether the last scan could be judged
        self.is_lost = False  # whether it made learning start afresh
        self._voxels, self._matcher = VoxelMap(self._dimensions), IcpMatcher(self._margin)
        self._looks: deque[FreeSpace] = deque()
        self._began: float | None = None
        self._time = 0.0  # s, of the last scan that was learned from

    def foreground(self, scan: Observation, known: BoolArray | None = None) -> BoolArray:
        """Learn from one scan, and say which of its points move. `known` says so in its stead."""
        if self.planar or not scan.points.size:
            return self._learn(scan, known)
        # A floor would join all that stands on it into one thing. A thin slice has none.
        levelled = transform(scan.pose, scan.points)
        if np.ptp(levelled[2]) < LEAST_CLOUD_HEIGHT:
            return self._learn(scan, known)
        upright = is_upright(levelled)
        scan = replace(scan, points=scan.points.compress(upright, axis=1))
        upright[upright] = self._learn(scan, None if known is None else known[upright])
        return upright

    def _learn(self, scan: Observation, known: BoolArray | None) -> BoolArray:
        time, voxels = scan.time, self._voxels
        if self._began is None:
            self._began = self._time = time
        self.is_lost = False
        voxels.keep(voxels.last_hit >= time - VOXEL_MEMORY)
        while self._looks and self._looks[0].time < time - min(LOOK_MEMORY, self._hold_time):
            self._looks.popleft()
        in_sight = voxels.settled(time) & (voxels.last_hit >= self._time - SIGHT_TIME)
        pose = self._matched(scan, in_sight)
        look = self._look(scan, pose)
        proven, claimed = look.shows_empty(voxels.places, 0.0, 0.0, self._margin)
        gone = np.count_nonzero(proven & in_sight & np.isinf(voxels.vacated_at))
        if gone >= max(LOST_CELLS, LOST_SHARE * np.count_nonzero(in_sight)):
            if time - self._time > LOST_TIME:
                self._start()
                self.is_lost = True
            self.ready = False
            return np.zeros(scan.points.shape[1], dtype=bool)
        voxels.vacate(claimed, time)

        cells = Cells.of(transform(pose, scan.points)[: self._dimensions], self._side)
        verdict = Verdict.all_still(cells.places)
        if known is None:
            self._judge(cells, look, proven, verdict)
        else:
            verdict.moving[cells.cell[known]] = True
            verdict.held_until[verdict.moving] = time + self._hold_time

        self._forget(time, proven, cells.places[:, verdict.held_until >= time + self._hold_time])
        voxels.add(time, cells.keys, cells.places, verdict)
        if not self._looks or time - self._looks[-1].time >= LOOK_INTERVAL:
            self._looks.append(look)
        self._time, self.ready = time, time - self._began >= SETTLE_TIME - STAMP_TOLERANCE
        return verdict.moving[cells.cell]

    def _matched(self, scan: Observation, in_sight: BoolArray) -> FloatArray:
        voxels = self._voxels
        surfaces = quick_tree(voxels.places.compress(in_sight, axis=1))
        targets = voxels.places[:, voxels.moving & (voxels.last_hit >= scan.time - TRAIL_TIME)]
        return self._matcher.match(scan.time, scan.pose, scan.points, surfaces, targets)

    def _look(self, scan: Observation, pose: FloatArray) -> FreeSpace:
        turn, axes = pose.copy(), self._dimensions
        turn[:3, 3] = 0.0
        returns, empty_beams = (transform(turn, p)[:axes] for p in (scan.returns, scan.empty_beams))
        seconds = STAMP_ERROR if scan.timed else min((scan.time - self._time) / 2, UNTIMED_ERROR)
        blur = seconds * self._matcher.turn_rate
        ranges = clear_ranges(returns, empty_beams, scan.reach)
        return FreeSpace(scan.time, pose[:axes, 3], scan.reach, blur, *ranges)

    def _judge(
        self, cells: Cells, look: FreeSpace, proven_gone: BoolArray, verdict: Verdict
    ) -> None:
        voxels, settled = self._voxels, self._voxels.settled(look.time)
        voxel, on_scenery = voxels.find(cells.keys)
        on_scenery[on_scenery] = settled[voxel[on_scenery]]
        scenery = quick_tree(voxels.places.compress(settled, axis=1))
        stirred = voxels.moving | (np.abs(look.time - voxels.vacated_at) <= TRAIL_TIME)
        candidates = find_candidates(
            cells, on_scenery, scenery, voxels.places[:, stirred], self._looks, look, self._margin
        )
        if len(candidates.rows):
            verdict.amend(candidates.rows, judge(candidates, voxels, proven_gone, self._hold_time))

    def _forget(self, time: float, proven: BoolArray, walkers: FloatArray) -> None:
        """Drop the voxels that have stayed empty.

        Scenery that gives no return may only be dark, so it goes on proof; or to make way.
        """
        voxels = self._voxels
        empty_for = time - voxels.vacated_at
        gone = empty_for >= TRAIL_TIME
        doubted = gone & ~voxels.moving & ~(proven & (empty_for >= FORGET_TIME))
        gone[doubted] = within(voxels.places[:, doubted], walkers, THING_GAP)
        voxels.keep(~gone)
