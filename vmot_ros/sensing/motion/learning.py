"""The learned background of one sensor: a fixed sensor's, or a moving one's, as it behaves."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from vmot_ros.sensing.geometry import shift_and_turn, transform
from vmot_ros.sensing.motion.background import CLEAR_TIME, LearnedBackground
from vmot_ros.sensing.motion.beams import Beams
from vmot_ros.sensing.motion.moving_background import LOOK_INTERVAL, MovingBackground, Observation
from vmot_ros.sensing.pose.icp import USUAL_RANGE
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.neighbours import within
from vmot_ros.sensing.preprocessing.selection import select
from vmot_ros.sensing.readers.reading import Reading, is_return
from vmot_ros.types import BoolArray, FloatArray

PARKED_TIME = 1.0  # s of standing still, from which the fixed background is learned as well
HANDOVER_SCANS = 6  # scans of a sensor that stood still, from which the moving background starts
SHORTEST_SWEEP = 1e-3  # s; a driver that claims less has not measured it


@dataclass(frozen=True, eq=False)
class PlacedReading:
    """A reading, and where its sensor was."""

    time: float  # s
    placement: Placement
    whole: Reading  # in the message's frame
    limited: Reading  # the points within the limits, in the sensor's frame


class Learner:
    """Finds a sensor's foreground, with the background that suits whether it moves.

    `margin` is in metres; what stands still for `settle_time` seconds becomes background.

    Returns from within `min_range` metres block their rays.
    """

    def __init__(self, margin: float, settle_time: float, min_range: float = 0.0) -> None:
        self._margin, self._settle_time, self._min_range = margin, settle_time, min_range
        self.trouble: str | None = None  # why the last scan could not be judged, if that is news
        self._start()

    def _start(self) -> None:
        self._fixed: LearnedBackground | None = None
        self._moving: MovingBackground | None = None
        self._home: FloatArray | None = None  # the pose at which the sensor has stood since
        self._arrival = self._time = -math.inf
        self._recent: deque[tuple[PlacedReading, BoolArray]] = deque(maxlen=HANDOVER_SCANS)

    @property
    def is_moving(self) -> bool:
        return self._moving is not None

    def foreground(self, scan: PlacedReading, moving: BoolArray | None = None) -> BoolArray | None:
        """Which of the limited points are foreground. None while that cannot be said.

        Those that are known to be `moving` always are, and teach the background nothing.
        """
        if moving is None:
            return self._judge(scan)
        new = self._judge(replace(scan, limited=select(scan.limited, ~moving)))
        if self._moving is None:
            self.trouble = None  # speeds serve a sensor that is too sparse to learn as it moves
        foreground = moving.copy()
        foreground[~moving] = False if new is None else new
        return foreground

    def _judge(self, scan: PlacedReading) -> BoolArray | None:
        if scan.time < self._time:
            self._start()
        self._time, self.trouble = scan.time, None
        if self._home is None or self._is_away(self._home, scan.placement.smooth):
            if self._home is not None:
                self._set_off(scan.whole)
            self._home, self._arrival = scan.placement.smooth, scan.time
        parked = scan.time - self._arrival
        # By then, whoever waited since before the sensor parked is background to both.
        if parked > PARKED_TIME + CLEAR_TIME + self._settle_time:
            self._moving = None
        if self._moving is None:
            return self._as_fixed(scan)
        if parked >= PARKED_TIME:
            self._as_fixed(scan)
        # An empty cloud passes for a planar one.
        if self._moving.planar and not scan.whole.planar:
            self._moving = MovingBackground(self._margin, self._settle_time, planar=False)
        new = self._moving.foreground(_observation(scan))
        if self._moving.is_lost:
            self.trouble = (
                "the scans do not agree with the sensor's poses, so its background is learned "
                "afresh; if this goes on, check the odometry, the mounting and the clocks"
            )
        return new if self._moving.ready else None

    def _as_fixed(self, scan: PlacedReading) -> BoolArray | None:
        if self._fixed is None:
            self._fixed = LearnedBackground(self._margin, self._settle_time)
        whole, limited = scan.whole, scan.limited
        # A detector that reports nothing has seen nothing.
        beams = None if whole.objects else Beams.of(whole, limited, scan.placement, self._min_range)
        new = self._fixed.foreground(scan.time, limited.points, limited.reach, beams)
        if not self._recent or scan.time - self._recent[-1][0].time >= LOOK_INTERVAL:
            self._recent.append((scan, new))
        return new if self._fixed.ready else None

    def _set_off(self, reading: Reading) -> None:
        if reading.objects or (reading.polar and not reading.planar):  # too sparse to show space
            self.trouble = (
                "the sensor moves, and gives no scans until it has stood still long enough to "
                "learn its background; set map_topic, or `background: none`"
            )
        elif self._moving is None:
            self._moving = MovingBackground(self._margin, self._settle_time, planar=reading.planar)
            self._hand_over(self._moving)
        self._fixed = None
        self._recent.clear()

    def _hand_over(self, background: MovingBackground) -> None:
        """Teach it the last scans, and who has been waiting in the foreground all through them."""
        if len(self._recent) == HANDOVER_SCANS:
            first, waiting = self._recent.popleft()
            for scan, new in self._recent:
                company = scan.limited.points[:, new]
                waiting[waiting] = within(first.limited.points[:, waiting], company, self._margin)
            background.foreground(_observation(first), waiting)
        for scan, _ in self._recent:
            background.foreground(_observation(scan))

    def _is_away(self, home: FloatArray, pose: FloatArray) -> bool:
        shift, turn = shift_and_turn(home, pose)
        return shift + USUAL_RANGE * turn > self._margin


def _observation(scan: PlacedReading) -> Observation:
    whole, message = scan.whole, scan.placement.message
    valid = is_return(whole.points)
    returns = whole.points if valid.all() else whole.points.compress(valid, axis=1)
    empty_beams = np.empty((3, 0)) if whole.empty_beams is None else whole.empty_beams
    if message is not None:
        returns = transform(message, returns)
        empty_beams = message[:3, :3] @ empty_beams
    timed = whole.sweep is not None and whole.sweep.end - whole.sweep.start >= SHORTEST_SWEEP
    return Observation(
        scan.time,
        scan.placement.smooth,
        scan.limited.points,
        returns,
        empty_beams,
        whole.reach,
        whole.planar,
        timed,
    )
