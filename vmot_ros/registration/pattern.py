"""One sensor's sightings over some frames, and how much evidence each of them can be."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.registration.observations import BODY, ComplexArray, to_points
from vmot_ros.tracking.measurement.views import Sector, View
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BoolArray, FloatArray, IntArray, Pose

# The chance that a sensor sees what another sees in its view is not known well. It is one of
# these, for strays, tracked targets and bodies.
VIEW_SHARES = np.array([[0.02, 0.2, 0.6], [0.4, 0.6, 0.85], [0.4, 0.6, 0.85]])
AREA_SHARES = np.array([[0.02, 0.2, 0.6], [0.1, 0.4, 0.8], [0.4, 0.6, 0.85]])  # with no `view`
# Lengths, in σ of the difference of two sightings:
REPEAT_RADIUS = 5.0  # within which a sensor's sightings are much the same evidence
DENSITY_SCALE = 8.0  # over which the density of targets is taken
OPEN_VIEW_SIDE = 50.0  # the side of a view that is not given


@dataclass(frozen=True, eq=False)
class Pattern:
    """One sensor's sightings over some frames, in the world frame."""

    frames: IntArray  # ascending
    places: ComplexArray
    variances: FloatArray
    kinds: IntArray
    positions: ComplexArray  # of the sensor, at each sighting
    yaws: FloatArray
    model: SensorModel | None

    @property
    def view(self) -> View | None:
        return None if self.model is None else self.model.coverage

    @property
    def shares(self) -> FloatArray:
        """What share of another's sightings in its view it may see, (kinds, possibilities)."""
        return VIEW_SHARES if self.model and self.model.view else AREA_SHARES

    def sees(self, places: ComplexArray, frames: IntArray) -> BoolArray:
        """Whether each of (fits, n) places was in view in its one of (n,) frames."""
        if self.view is None:
            return np.ones(places.shape, bool)
        if isinstance(self.view, Sector):
            rows = np.minimum(self.frames.searchsorted(frames), len(self.frames) - 1)
            places = (places - self.positions[rows]) * np.exp(-1j * self.yaws[rows])
        return self.view.depth(to_points(places.ravel()), Pose()).reshape(places.shape) >= 0

    def novelty(self, sigma: float) -> FloatArray:
        """What each sighting counts for: a target that stands still counts once in all."""
        radius = REPEAT_RADIUS * sigma
        return 1 / self._tree.query_ball_point(self._tree.data, radius, return_length=True)

    def density(self, sigma: float) -> FloatArray:
        """Of its like around each sighting, 1/m²."""
        radius = 2 * DENSITY_SCALE * sigma
        groups = np.unique(self.frames * (BODY + 1) + self.kinds, return_inverse=True)[1]
        apart = np.column_stack([self._tree.data, 2 * radius * groups])
        near = cKDTree(apart).query_ball_point(apart, radius, return_length=True) - 1
        area = self.view.area if self.view else (OPEN_VIEW_SIDE * sigma) ** 2
        return np.maximum(np.bincount(groups)[groups] / area, near / math.pi / radius**2)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(to_points(self.places))
