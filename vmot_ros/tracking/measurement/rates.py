"""A sensor's rates of true, false and new points: the scenario's, or else learned."""

import numpy as np

from vmot_ros.tracking.measurement.occlusion import Opacity
from vmot_ros.tracking.measurement.recall import Recall
from vmot_ros.tracking.measurement.score_calibration import ScoreCalibration
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray, IntArray

FORGETTING = 0.98  # weight left to the past at each scan
FIRST_TARGET_RATE = 1.0  # points per scan, until tracks tell better
FIRST_DETECTION_PROBABILITY = 0.8
FIRST_GUESS_SIGHTINGS = 3.0  # how many sightings those two guesses are worth
LEAST_CLUTTER = 0.05  # points per scan; none at all would make every stray point a target
LEAST_GIVEN_CLUTTER = 1e-6
LEAST_DETECTION = 0.05
MOST_DETECTION = 0.99  # so that one miss is never proof
LEAST_SIDE = 100.0  # of a learned area, in standard deviations of a point

# Full start: a scene has its targets before the first scan, and they are found over the next few.
FULL_START = 0.6  # share of the first scan's points that are taken to be targets'
STILL_UNFOUND = 0.3  # share of those targets that each scan leaves to the next


class Rates:
    """Gives one sensor's rates, and learns those that are left open. Misses are independent."""

    border_caution = 1.5  # σ of a track inside a view at which a miss counts by half

    def __init__(self, model: SensorModel, tuning: Tuning) -> None:
        self.model = model
        self.scores = ScoreCalibration(model, tuning)
        self._tuning = tuning
        casts_shadows = tuning.additions.occlusion and tuning.extent_sigma > 0
        casts_shadows &= model.kind == "detector"
        self.opacity = Opacity(is_camera=model.is_camera) if casts_shadows else None
        self.recall = Recall() if model.is_camera and tuning.additions.refutation else None
        self._unfound = FULL_START if tuning.additions.full_start else 0.0
        self._scans = self._false_points = 0.0
        self._sightings = self._true_points = 0.0
        self._low = np.full(2, np.inf)
        self._high = np.full(2, -np.inf)

    @property
    def is_learning(self) -> bool:
        model = self.model
        given = model.target_rate if model.kind == "points" else model.detection_probability
        return given is None or model.clutter_rate is None or self._unfound > 0

    @property
    def detection_probability(self) -> float:
        given = self.model.detection_probability
        if self.model.kind == "points":
            return 1.0 if given is None else given
        learned = self._points_per_sighting(FIRST_DETECTION_PROBABILITY)
        return min(learned if given is None else given, MOST_DETECTION)

    @property
    def target_rate(self) -> float:
        """Expected points from a target that is not hidden. For a detector, its probability."""
        if self.model.kind == "detector":
            return self.detection_probability
        if self.model.target_rate is not None:
            return self.model.target_rate
        unhidden = max(self.detection_probability, LEAST_DETECTION)
        return self._points_per_sighting(FIRST_TARGET_RATE) / unhidden

    def exposure(self, ids: IntArray) -> FloatArray:
        """The factor by which earlier misses lower the chance of seeing each track."""
        return np.ones(len(ids))

    def clutter_rate(self, point_count: int) -> float:
        """Expected false points. The first scan's `point_count` stands in for their mean."""
        if self.model.clutter_rate is not None:
            return max(self.model.clutter_rate, LEAST_GIVEN_CLUTTER)
        first = (1 - self._unfound) * point_count
        mean = self._false_points / self._scans if self._scans else first
        return max(mean, LEAST_CLUTTER, 1 / (1 + self._scans))

    def birth_rate(self, point_count: int) -> float:
        """Expected targets that are seen for the first time in a scan of so many points."""
        each = 1.0 if self.model.kind == "detector" else max(self.target_rate, 1.0)
        return self._tuning.birth_rate + self._unfound * point_count / each

    def area(self, points: FloatArray, noise_variance: float) -> float:
        """The m² on which clutter falls: as given, or else the box around all points so far."""
        if region := self.model.area or self.model.view:
            return region.area
        if len(points):
            self._low = np.minimum(self._low, points.min(axis=0))
            self._high = np.maximum(self._high, points.max(axis=0))
        sigma = (noise_variance + self._tuning.extent_sigma**2) ** 0.5
        return float(np.maximum(self._high - self._low, LEAST_SIDE * sigma).prod())

    def learn_clutter(self, false_points: float) -> None:
        """Count one scan, and the points in it that no target made."""
        self._scans = FORGETTING * self._scans + 1
        self._false_points = FORGETTING * self._false_points + false_points
        self._unfound *= STILL_UNFOUND
        if self.opacity:
            self.opacity.scans += 1

    def learn_detection(
        self, prior: Tracks, existence: FloatArray, supports: FloatArray, visibility: FloatArray
    ) -> None:
        """Count each track's points in one scan, by its chances of existing and being in view."""
        # Tracks that were confirmed before this scan, so that its misses are counted too.
        trusted = visibility * existence * (prior.status == CONFIRMED)
        self._count(float(supports @ trusted), float(visibility @ trusted))

    def _count(self, true_points: float, sightings: float) -> None:
        fade = FORGETTING ** min(sightings, 1.0)
        self._sightings = fade * self._sightings + sightings
        self._true_points = fade * self._true_points + true_points

    def _points_per_sighting(self, guess: float) -> float:
        points = self._true_points + guess * FIRST_GUESS_SIGHTINGS
        return max(points / (self._sightings + FIRST_GUESS_SIGHTINGS), LEAST_DETECTION)
