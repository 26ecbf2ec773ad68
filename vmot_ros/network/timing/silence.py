"""Ends tracks on time while no scans come, without touching the tracker.

Silence may as well be a paused recording, whose scans will go on where they stopped. So the tracker
stays as it is, and only its last report is aged.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vmot_ros.tracking.motion.constant_velocity import predict
from vmot_ros.types import Estimate, FloatArray, scan_index, scan_time


class Silence:
    """Ages a node's last report while no scans come.

    `acceleration_sigma` is that of the motion model.
    """

    def __init__(self, period: float, acceleration_sigma: float) -> None:
        self._period, self._sigma = period, acceleration_sigma
        self._last: Estimate | None = None
        self._lives: FloatArray = np.empty(0)  # s for which each of its tracks may still be shown
        self._shown = 0  # of those tracks, in what was reported last
        self._aged_to = -math.inf  # s, the time of the last aged report

    def note(self, estimate: Estimate, lives: FloatArray) -> None:
        """An update's tracks, and the seconds after which each ends unless it is seen."""
        self._last, self._lives, self._shown = estimate, lives, len(lives)

    def aged(self, seconds: float) -> list[Estimate]:
        """The report for `seconds` after the last update, if a track has ended since the last."""
        last, periods = self._last, math.floor(seconds / self._period)
        kept = self._lives >= periods * self._period
        if last is None or periods < 1 or kept.sum() >= self._shown:
            return []
        # However long nobody has asked, the report is for the update in which the track ended.
        periods = max(math.floor(self._lives[~kept].max() / self._period) + 1, 1)
        self._shown = int(kept.sum())
        self._aged_to = scan_time(scan_index(last.time, self._period) + periods, self._period)
        rows: dict[str, Any] = {
            k: v[kept] for k, v in vars(last).items() if isinstance(v, np.ndarray)
        }
        rows["means"], rows["covariances"] = predict(
            rows["means"], rows["covariances"], periods * self._period, self._sigma
        )
        return [replace(last, time=self._aged_to, corrections={}, **rows)]

    def is_outdated(self, time: float, present: float) -> bool:
        """Whether an aged report has said more than that of `time`, now that the scans have reached
        `present`. After a pause they have not come so far, and their reports are all news."""
        if time > self._aged_to:
            self._aged_to = -math.inf
        return time <= self._aged_to <= present
