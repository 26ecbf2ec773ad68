"""What is kept of one device's placed readings: its limits, its background and its mask."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vmot_ros.sensing.diagnosis import Diagnosis
from vmot_ros.sensing.foreground import Foreground
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.motion.occupancy import MapBackground
from vmot_ros.sensing.pose.placement import Placement
from vmot_ros.sensing.preprocessing.selection import beyond_limits, in_sensor_frame, select
from vmot_ros.sensing.preprocessing.voxels import has_company
from vmot_ros.sensing.readers.reading import Reading, is_return
from vmot_ros.sensing.returns import GROUND, KEPT, SCENERY, Returns
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.types import BoolArray, FloatArray

# Gives the radial speeds over the ground, and which of them surely are of something that moves.
Speeds = Callable[[Reading, Placement], tuple[FloatArray, BoolArray]]


class Sieve:
    """Chooses the points of one device that go to the tracker."""

    def __init__(
        self,
        frame: str,
        settings: InputSettings,
        size: TargetSize,
        report: Callable[[str, str], None],
    ) -> None:
        self._settings = settings
        self.foreground = Foreground(frame, settings, size)
        self.diagnosis = Diagnosis(settings, size, report)
        self._last: tuple[FloatArray, Placement, BoolArray, BoolArray] | None = None

    def returns(self, sensor: str, time: float) -> Returns:
        """All points of the reading that last gave any result, in the world frame."""
        assert self._last is not None
        points, placement, is_object, is_kept = self._last
        labels = np.where(is_kept, KEPT, np.where(is_object, SCENERY, GROUND)).astype(np.uint8)
        return Returns(sensor, time, transform(placement.sensor, points).T, labels)

    def sift(
        self,
        time: float,
        whole: Reading,
        placement: Placement,
        speeds: Speeds,
        known_map: tuple[MapBackground, FloatArray] | None,
    ) -> tuple[Reading, Placement] | None:
        """The points that are kept, in the sensor's frame, and where the sensor was. A `known_map`
        comes with the motion from the world's frame to its own.

        None while the background is being learned: an empty scan would deny real targets.
        """
        settings, foreground, is_moving = self._settings, self.foreground, None
        reading = in_sensor_frame(whole, placement, settings.min_range)
        if not reading.points.size and is_return(whole.points).any():
            self.diagnosis.note_removal(time, "min_range")
        learns = settings.learns(reading.objects)
        if is_watched := learns or (not reading.objects and bool(settings.odometry or known_map)):
            placement = foreground.level(time, reading, placement)
        if reading.dopplers is not None:
            dopplers, is_moving = speeds(reading, placement)
            reading = replace(reading, dopplers=dopplers)
        # The limits cut only afterwards, so that it shows if they cut away all that moves.
        removed = beyond_limits(reading.points, placement, settings)
        is_wanted = ~np.logical_or.reduce(list(removed.values())) if removed else None
        is_kept = moves = is_object = np.ones(reading.points.shape[1], bool)
        if is_watched:
            found = foreground.find(time, reading, placement, is_wanted, is_moving)
            self.diagnosis.check_pose(foreground)
            placement, is_object, moves = found.placement, found.is_object, found.motion.has_walked
            if found.heights is not None:
                reading = replace(reading, heights=found.heights)
            if learns:
                is_kept = found.motion.is_foreground | (False if is_moving is None else is_moving)
        if known_map is not None:
            to_map = known_map[1] @ placement.sensor
            is_free, is_unknown = known_map[0].classify(reading.points, to_map)
            is_kept = (is_free & is_object) | (is_unknown & is_kept & learns)
            removed["map_topic"] = ~is_kept
        elif learns and not foreground.detector.is_ready and is_moving is None:
            return None
        is_kept = is_kept & (True if is_wanted is None else is_wanted)
        for key, weeds in self._weeds(reading, placement, is_kept).items():
            removed[key], is_kept = weeds, is_kept & ~weeds
        self.diagnosis.check_filters(time, moves, is_kept, removed)
        self._last = reading.points, placement, is_object, is_kept
        return select(reading, is_kept), placement

    def _weeds(
        self, reading: Reading, placement: Placement, is_kept: BoolArray
    ) -> dict[str, BoolArray]:
        """Of the points that are kept so far, those that are masked or alone, by that key."""
        settings, rows = self._settings, is_kept.nonzero()[0]
        needs_company = settings.min_points > 1 and not reading.objects
        if not len(rows) or not (settings.mask or needs_company):
            return {}
        places = transform(placement.sensor, reading.points.take(rows, 1))[:2]
        masked, lone = np.zeros((2, len(is_kept)), bool)
        for shape in settings.mask:
            masked[rows] |= shape.depth(places.T, placement.pose) > 0
        if needs_company:
            lone[rows] = ~has_company(places, settings.min_points)
        return {"mask": masked, "min_points": lone}
