"""The part of the site that matters to one node."""

import math
from collections.abc import Sequence

import numpy as np

from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.part import Part
from vmot_ros.network.relay.routes import Disc
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BoolArray, FloatArray, Pose, Scan


class Surroundings:
    """Says which places and rows lie in a sensor's view, or within `distance` metres of it.

    With no distance, or no view, all do.
    """

    def __init__(self, model: SensorModel, distance: float | None) -> None:
        self._model = model
        self._view = model.coverage
        self.range = math.inf if distance is None else float(np.float32(distance))
        self._place(model.pose)

    def follow(self, scans: Sequence[Scan]) -> None:
        if scans and (pose := scans[-1].pose or self._model.pose) != self._pose:
            self._place(pose)

    def holds(self, places: FloatArray) -> BoolArray:
        if self._view is None:
            return np.ones(len(places), bool)
        return self._view.depth(places, self._pose) >= -self.range

    def wants(self, part: Part) -> bool:
        return self._disc.is_near(part, self.range)

    def disc(self, news: News) -> Disc:
        """A disc that holds the view, about whose centre the places in `news` can be given."""
        if self._view is not None:
            return self._disc
        places = np.vstack([news.rows.places[news.rows.supports > 0], news.births.means[:, :2]])
        if not len(places):
            return self._disc
        x, y = ((places.min(axis=0) + places.max(axis=0)) / 2).tolist()
        return Disc(x, y, math.inf)

    def _place(self, pose: Pose) -> None:
        self._pose = pose
        x, y, radius = self._view.disc(pose) if self._view else (pose.x, pose.y, math.inf)
        # As it is sent, so that both ends of a link judge alike.
        self._disc = Disc(float(x), float(y), float(np.float32(radius)))
