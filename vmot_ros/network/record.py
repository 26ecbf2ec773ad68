"""All that a node held after one update, for whoever reviews its tracks later."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import locate
from vmot_ros.registration.team_poses import TeamPoses
from vmot_ros.tracking.measurement.catalogue import NO_BOX
from vmot_ros.tracking.motion.prediction import acceleration_sigmas
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import TENTATIVE, Tracks
from vmot_ros.types import BoolArray, Correction, Estimate, FloatArray, TextArray


class Record(NamedTuple):
    """The arrays have a row for each of the tracks, reported or not."""

    node: str
    time: float  # s, on the team's clock
    clock: float  # s that are added to the node's own stamps, to give that
    corrections: Mapping[str, Correction]
    tracks: Tracks  # in the team's frame
    sigmas: FloatArray  # of their accelerations
    is_reported: BoolArray
    is_in_view: BoolArray  # false for one that is unseen and outside every view
    classes: TextArray
    boxes: FloatArray  # the catalogue's
    detected: FloatArray  # the boxes that the node's own sensors gave in this update; NaN: none

    @classmethod
    def of(
        cls,
        tracker: Tracker,
        tracks: Tracks,
        report: Estimate,
        clock: float,
        poses: TeamPoses | None,
    ) -> "Record":
        """`poses` tell where the views are, if that matters to what is reported."""
        catalogue, ids = tracker.catalogue, tracks.ids
        classes, boxes = catalogue.columns(ids)
        detected = np.full(boxes.shape, np.nan)
        if catalogue.detected:
            detected[:] = [catalogue.detected.get(each, NO_BOX) for each in ids.tolist()]
        sigmas = acceleration_sigmas(tracks, tracker.tuning)
        is_in_view = (tracks.unseen == 0) | (tracks.status == TENTATIVE) | (poses is None)
        if poses and not is_in_view.all():
            is_in_view[~is_in_view] = poses.in_any_view(tracks.means[~is_in_view, :2])
        details = sigmas, locate(report.ids, ids)[1], is_in_view, classes, boxes, detected
        return cls(report.node, report.time, clock, report.corrections, tracks.changed(), *details)


Recorder = Callable[[Record], None]
