"""A sensor's clutter and detection rates: the scenario's where it gives them, else learned."""

import math

import numpy as np

from vmot_ros.tracking.measurement.markov_detection import MarkovDetection
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray

FORGETTING = 0.98  # weight left to the past at each scan
FIRST_TARGET_RATE = 1.0  # points per scan, until tracks tell better
FIRST_DETECTION_PROBABILITY = 0.8
FIRST_GUESS_SIGHTINGS = 3.0  # how many sightings those two guesses are worth
LEAST_CLUTTER = 0.05  # points per scan; none at all would make every stray point a target
LEAST_GIVEN_CLUTTER = 1e-6
LEAST_DETECTION = 0.05
MOST_DETECTION = 0.99  # so that one miss is never proof
LEAST_SIDE = 100.0  # of a learned area, in standard deviations of a point
MOST_ADAPTIVE_DETECTION = 0.95
FULL_START = 0.6  # share of the first scan's points that are taken to be targets'
STILL_UNFOUND = 0.3  # share of those targets that each scan leaves to the next
FIRST_POINTS_A_HIT = 3.0


class Rates:
    """Gives one sensor's rates of true and false points, and learns those that are left open."""

    def __init__(self, model: SensorModel) -> None:
        self.model = model
        self.misses: MarkovDetection | None = None  # None: they are independent of each other
        self._scans = self._false_points = 0.0
        self._sightings = self._true_points = 0.0
        self._low = np.full(2, np.inf)
        self._high = np.full(2, -np.inf)

    @property
    def is_learning(self) -> bool:
        model = self.model
        given = model.target_rate if model.kind == "points" else model.detection_probability
        return given is None or model.clutter_rate is None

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
        return self._points_per_sighting(FIRST_TARGET_RATE) / max(
            self.detection_probability, LEAST_DETECTION
        )

    def clutter_rate(self, point_count: int) -> float:
        """Expected false points; in the first scan, all `point_count` are taken to be false."""
        if self.model.clutter_rate is not None:
            return max(self.model.clutter_rate, LEAST_GIVEN_CLUTTER)
        mean = self._false_points / self._scans if self._scans else point_count
        return max(mean, LEAST_CLUTTER, 1 / (1 + self._scans))

    def birth_rate(self, given: float, point_count: int) -> float:
        """Expected targets that are seen for the first time in a scan of so many points."""
        return given

    def area(self, points: FloatArray, sigma: float) -> float:
        """The m² on which clutter falls: as given, or else the box around all points so far."""
        if region := self.model.area or self.model.view:
            return region.area
        if len(points):
            self._low = np.minimum(self._low, points.min(axis=0))
            self._high = np.maximum(self._high, points.max(axis=0))
        return float(np.maximum(self._high - self._low, LEAST_SIDE * sigma).prod())

    def learn(self, false_points: float, true_points: float, sightings: float) -> None:
        """Count one scan, in which `sightings` tracks were in view and gave `true_points`."""
        self._scans = FORGETTING * self._scans + 1
        self._false_points = FORGETTING * self._false_points + false_points
        fade = FORGETTING ** min(sightings, 1.0)
        self._sightings = fade * self._sightings + sightings
        self._true_points = fade * self._true_points + true_points

    def _points_per_sighting(self, guess: float) -> float:
        points = self._true_points + guess * FIRST_GUESS_SIGHTINGS
        return max(points / (self._sightings + FIRST_GUESS_SIGHTINGS), LEAST_DETECTION)


class AdaptiveRates(Rates):
    """Also learns the runs of misses, and takes the first scans to be full of targets."""

    def __init__(self, model: SensorModel) -> None:
        super().__init__(model)
        self.misses: MarkovDetection = MarkovDetection()
        self._unfound = FULL_START
        self._hits = self._hit_points = 0.0

    @property
    def is_learning(self) -> bool:
        return True

    @property
    def detection_probability(self) -> float:
        if self.model.detection_probability is not None:
            return super().detection_probability
        chance = min(self.misses.chance, MOST_ADAPTIVE_DETECTION)
        if self.model.kind == "detector":
            return chance
        return min(chance / -math.expm1(-max(self.target_rate, LEAST_DETECTION)), 1.0)

    @property
    def target_rate(self) -> float:
        if self.model.kind == "detector" or self.model.target_rate is not None:
            return super().target_rate
        guess = FIRST_POINTS_A_HIT * FIRST_GUESS_SIGHTINGS
        mean = (self._hit_points + guess) / (self._hits + FIRST_GUESS_SIGHTINGS)
        # The Poisson rate whose draws above zero have this mean: within 8%, from a rate of 1 up.
        return max(mean - mean**-1.5, LEAST_DETECTION)

    def clutter_rate(self, point_count: int) -> float:
        if self._scans or self.model.clutter_rate is not None:
            return super().clutter_rate(point_count)
        return max((1 - FULL_START) * point_count, 1.0)

    def birth_rate(self, given: float, point_count: int) -> float:
        each = 1.0 if self.model.kind == "detector" else max(self.target_rate, 1.0)
        return given + self._unfound * point_count / each

    def learn(self, false_points: float, true_points: float, sightings: float) -> None:
        super().learn(false_points, true_points, sightings)
        self._unfound *= STILL_UNFOUND

    def learn_hits(self, points: FloatArray) -> None:
        """Count the numbers of points that real tracks gave in a scan that saw them."""
        fade = FORGETTING ** min(len(points), 1)
        self._hits = fade * self._hits + len(points)
        self._hit_points = fade * self._hit_points + float(points.sum())
