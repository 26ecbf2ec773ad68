"""What a sensor's own scans show of a set-up that gives no tracks, or tracks on the scenery."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from vmot_ros.sensing.foreground import Foreground
from vmot_ros.sensing.preprocessing.voxels import cell_keys
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, Scan

LONGEST_STEP = 0.5  # s that one scan counts for
BLIND_TIME = 2.0  # s for which a filter must have removed all that moves
PATIENCE = 20.0  # s for which that may be meant, by a filter that bounds a zone
LEAST_PASSED = 0.1  # the share of the time in which something must pass
SCENERY_INTERVAL = 3.0  # s between two scans whose points are compared
SCENERY_CELLS = 20  # a gap wide, with points in both: more than a few who wait would fill
USUAL_MARGIN = 0.3  # m
_UNMEANT = ("min_height", "max_height")  # the others bound a zone, which may well be empty
_HEIGHT = "is a z in the scenario's frame, and does not follow the ground; remove it, or correct"
_ADVICE = {
    "min_height": f"{_HEIGHT} the sensor's pose",
    "max_height": f"{_HEIGHT} the sensor's pose",
    "min_range": "is in metres from the sensor; lower it",
    "max_range": "is in metres from the sensor; raise it",
    "mask": "lists the places that are to be ignored",
    "min_points": "is more than this sensor has of a target; lower it",
    "map_topic": "gives a map that has no free space there; check it and the localisation",
}


class Diagnosis:
    """Watches one device, and passes the kind and the text of each finding to `report`."""

    def __init__(
        self, settings: InputSettings, size: TargetSize, report: Callable[[str, str], None]
    ) -> None:
        self._settings, self._size, self._report = settings, size, report
        self._time = self._compared = math.nan
        self._passed = 0.0  # s in which something has passed all filters
        self._removed: dict[str, float] = defaultdict(
            float
        )  # by key: s in which it removed all that moves
        self._lately: dict[str, float] = defaultdict(float)  # the same since something last passed
        self._cells = np.empty(0, np.int64)
        self._said: set[str] = set()

    def check_pose(self, foreground: Foreground) -> None:
        settings, detector = self._settings, foreground.detector
        if foreground.tilt:
            degrees = math.degrees(foreground.tilt)
            self._once(
                "tilt",
                f"the floor shows that the sensor is tilted by {degrees:.0f}°, "
                "which its pose does not say, so its points are levelled; to see them in their "
                f"place in RViz, put the tilt in {'tf' if settings.tf else '`mount`'}",
            )
        if detector.is_lost:
            advice = "check the odometry, the mounting and the clocks"
            self._report(
                "lost",
                "the scans do not agree with the sensor's poses, so its background is learned "
                f"afresh; if this goes on, {'give it a pose' if settings.odometry else advice}",
            )
        if settings.odometry is None and detector.odometry.has_strayed:
            advice = "check its poses" if settings.pose_topic else "give it `tf` or a `pose_topic`"
            advice = "check its tf" if settings.tf else advice
            text = "the scans show that the sensor moves while its pose stands still"
            text += f", so its tracks move with it; {advice}, or set `odometry: scans`"
            self._report("moved", text)
        if settings.odometry and not detector.is_dense:
            self._report("sparse", "the scans have too few returns to serve as `odometry`")

    def check_filters(
        self, time: float, moves: BoolArray, is_kept: BoolArray, removed: Mapping[str, BoolArray]
    ) -> None:
        """For each point: whether it surely `moves`, whether it is kept, and by which key not."""
        if np.count_nonzero(moves) and not np.count_nonzero(is_kept & moves):
            counts = Counter({key: np.count_nonzero(mask & moves) for key, mask in removed.items()})
            for key, _ in (+counts).most_common(1):
                self.note_removal(time, key)
        elif np.count_nonzero(is_kept):
            self._passed += self._step(time)
            self._lately.clear()
        self._time = time

    def note_removal(self, time: float, key: str) -> None:
        """In the scan of this time, that key has removed all that may be a target."""
        self._removed[key] += self._step(time)
        self._lately[key] += self._step(time)
        self._time = time
        if key in _UNMEANT and self._lately[key] >= BLIND_TIME:
            self._blame(key)
        elif self._removed[key] >= PATIENCE:
            self.finish()

    def check_points(self, scan: Scan, is_learned: bool) -> None:
        """Of raw points, as they go to the tracker."""
        if 0 <= scan.time - self._compared < SCENERY_INTERVAL:
            return
        cells = np.unique(cell_keys(scan.points.T, self._size.gap))
        stayed = len(np.intersect1d(cells, self._cells, assume_unique=True))
        self._compared, self._cells = scan.time, cells
        if is_learned or stayed < max(SCENERY_CELLS, len(cells) / 2):
            return
        advice = "set `background: learned`"
        if self._settings.map_topic is not None:
            advice = (
                "check the localisation and the map on `map_topic`, or raise `background_margin`"
            )
        text = (
            "most of the points that are kept stand still and look like scenery, which is tracked"
        )
        self._report("scenery", f"{text}; {advice}")

    def finish(self) -> None:
        """Name the filters that have removed next to all that has moved so far."""
        for key, seconds in self._removed.items():
            if seconds >= BLIND_TIME / 2 and self._passed < LEAST_PASSED * seconds:
                self._blame(key)
        margin = self._settings.background_margin
        if not self._passed and not self._removed and margin > USUAL_MARGIN:
            text = (
                f"nothing was found to move, and `background_margin` hides all within {margin:g} m"
            )
            self._once("margin", f"{text} of the scenery, or twice that; lower it")

    def _step(self, time: float) -> float:
        return 0.0 if math.isnan(self._time) else min(abs(time - self._time), LONGEST_STEP)

    def _blame(self, key: str) -> None:
        self._report(key, f"all that moves is removed by `{key}`, which {_ADVICE[key]}")

    def _once(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._report(kind, text)
