"""What one sensor has seen in the last few seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vmot_ros.registration.calibration import Calibration
from vmot_ros.registration.observations import ComplexArray, PoseEstimate, to_points
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BoolArray, FloatArray, IntArray, Pose

MEMORY, FEWEST_LOOKS = 10.0, 20  # s, and looks: the longer is kept
MOST_SIGHTINGS = 60  # in a look; the nearest are kept
CLOCK_JUMP = 1.0  # s by which a clock must be set, for what came before to be forgotten
FRESH_TIME = 0.33  # s after which a target's next sighting has an error of its own
VELOCITY_TIME = 0.35  # s to either side of a sighting, over which its velocity is taken
TRACKED_SIGHTINGS = 3  # under one id, from which it is no stray
FROZEN_TIME, FROZEN_LOOKS = 0.5, 4  # s, and looks: over both, a frozen sensor repeats itself
FROZEN_SIGMAS = 0.05  # by which its sightings may still differ


class Look(NamedTuple):
    """What one sensor saw in one update, as its node sent it."""

    time: float  # s, the team's
    estimate: PoseEstimate
    calibration: Calibration
    ids: IntArray
    places: ComplexArray  # m
    variances: FloatArray  # m² per axis
    confirmed: BoolArray


class History:
    """A sensor's recent looks. `generation` changes when the earlier ones no longer compare."""

    def __init__(self, model: SensorModel, speed_sigma: float) -> None:
        self.model, self.generation = model, 0
        self.looks: list[Look] = []  # by their stamps
        self._speed_sigma = speed_sigma

    @property
    def newest(self) -> Look:
        return self.looks[-1]

    def add(self, look: Look) -> None:
        looks = self.looks
        if looks and _breaks(looks[-1], look):
            looks.clear()
            self.generation += 1
        if looks and any(look.time == each.time for each in looks[-FEWEST_LOOKS:]):
            return
        looks.append(look)
        if len(looks) > 1 and _stamp(look) < _stamp(looks[-2]):
            looks.sort(key=_stamp)
        while len(looks) > FEWEST_LOOKS and _stamp(looks[-1]) - _stamp(looks[0]) > MEMORY:
            del looks[0]

    def window(self, start: float = -math.inf) -> "Window":
        """The looks from about this time of the team's, as if today's calibration had held."""
        start -= self.newest.calibration.clock + VELOCITY_TIME
        looks = [look for look in self.looks if _stamp(look) >= start] or self.looks[-1:]
        return Window.of(looks, self.model, self._speed_sigma)

    def span(self, sightings: int) -> float:
        """The seconds in which it has lately made so many sightings."""
        looks = [look for look in self.looks if len(look.ids)]
        for look in reversed(looks):
            if (sightings := sightings - len(look.ids)) <= 0:
                return _stamp(looks[-1]) - _stamp(look)
        return math.inf

    def is_frozen(self) -> bool:
        """Whether it repeats its sightings with no noise, in the world or as seen from itself."""
        last = self.newest
        count = sum(_stamp(last) - _stamp(look) <= FROZEN_TIME for look in self.looks)
        looks = self.looks[-max(count, FROZEN_LOOKS) : -1]
        if len(looks) + 1 < FROZEN_LOOKS or not all(len(each.ids) for each in (*looks, last)):
            return False
        tolerance = FROZEN_SIGMAS * np.sqrt(last.variances)[:, None]
        for form in (lambda look: look.places), _as_seen:
            gaps = (np.abs(form(last)[:, None] - form(look)) for look in looks)
            if all((each < tolerance).any(axis=1).mean() > 0.5 for each in gaps):
                return True
        return False


@dataclass(frozen=True, eq=False)
class Window:
    """Some looks of one sensor as flat arrays. The first five have a row for each look."""

    times: FloatArray  # s, ascending
    positions: ComplexArray  # of the sensor
    yaws: FloatArray
    reaches: FloatArray  # m, beyond which sightings were left out
    starts: IntArray  # the first sighting of each look, and then their number
    looks: IntArray  # of each sighting
    ids: IntArray
    places: ComplexArray
    variances: FloatArray
    velocities: ComplexArray
    velocity_variances: FloatArray
    tracked: BoolArray
    model: SensorModel

    @classmethod
    def of(cls, looks: Sequence[Look], model: SensorModel, speed_sigma: float) -> "Window":
        now = looks[-1].calibration
        rows = [(_stamp(k), *k.estimate.pose, k.calibration.scale, len(k.ids)) for k in looks]
        stamps, x, y, yaws, scales, counts = np.array(rows).T
        positions, number = x + 1j * y, np.arange(len(looks)).repeat(counts.astype(np.int64))
        ids, places, variances, confirmed = (
            np.concatenate([k[i] for k in looks]) for i in range(3, 7)
        )
        arms = (places - positions[number]) * (now.scale / scales)[number]
        reaches = np.full(len(looks), np.inf)
        if counts.max() > MOST_SIGHTINGS:
            for look in np.flatnonzero(counts > MOST_SIGHTINGS):
                reaches[look] = np.sort(np.abs(arms[number == look]))[MOST_SIGHTINGS]
            kept = np.abs(arms) < reaches[number]
            number, ids, arms, variances = number[kept], ids[kept], arms[kept], variances[kept]
            confirmed = confirmed[kept]
        places = positions[number] + arms
        motion = _velocities(ids, stamps[number], places, variances, speed_sigma)
        return cls(
            times=stamps + now.clock,
            positions=positions,
            yaws=yaws,
            reaches=reaches,
            starts=number.searchsorted(np.arange(len(looks) + 1)),
            looks=number,
            ids=ids,
            places=places,
            variances=variances,
            velocities=motion[0],
            velocity_variances=motion[1],
            tracked=confirmed | (motion[2] >= TRACKED_SIGHTINGS),
            model=model,
        )

    @cached_property
    def arms(self) -> ComplexArray:
        return self.places - self.positions[self.looks]

    @cached_property
    def noise(self) -> float:
        """The usual variance of its sightings, m²."""
        return median(self.variances)

    @cached_property
    def novelty(self) -> FloatArray:
        """What each look counts for, since those in quick succession share their errors."""
        novelty = np.ones(len(self.times))
        novelty[1:] = np.minimum((self.times[1:] - self.times[:-1]) / FRESH_TIME, 1.0)
        return novelty

    def depth(self, places: ComplexArray, looks: IntArray) -> FloatArray:
        """About the metres by which each place lay inside the view, in one look each.

        With no view given, that is a disc around all that it has seen.
        """
        view, arms = self.model.coverage, places - self.positions[looks]
        if view is None:
            centre = self.places.mean() if len(self.places) else 0j
            depths = np.abs(self.places - centre).max(initial=0.0) - np.abs(places - centre)
        else:
            own = arms * np.exp(-1j * self.yaws[looks]) if isinstance(view, Sector) else places
            depths = view.depth(to_points(own), Pose())
        for shape in self.model.mask:
            depths = np.minimum(depths, -shape.depth(to_points(places), Pose()))
        distances = np.abs(arms)
        if self.model.is_target or self.model.body_radius:  # it cannot see itself
            depths = np.minimum(depths, distances - self.model.body_radius)
        return np.minimum(depths, self.reaches[looks] - distances)


def median(values: FloatArray) -> float:
    """The upper one, of at least one value. For a few hundred, NumPy's takes ten times as long."""
    return float(np.sort(values)[len(values) // 2])


def _stamp(look: Look) -> float:
    return look.time - look.calibration.clock


def _breaks(last: Look, look: Look) -> bool:
    before, now = last.calibration, look.calibration
    return (
        (before.frame, last.estimate.epoch) != (now.frame, look.estimate.epoch)
        or abs(now.clock - before.clock) > CLOCK_JUMP
        or _stamp(look) < _stamp(last) - MEMORY
    )


def _as_seen(look: Look) -> ComplexArray:
    x, y, yaw = look.estimate.pose
    return (look.places - complex(x, y)) * np.exp(-1j * yaw)


def _velocities(
    ids: IntArray, times: FloatArray, places: ComplexArray, variances: FloatArray, sigma: float
) -> tuple[ComplexArray, FloatArray, IntArray]:
    """Each sighting's velocity, from those of its id around it; its variance; and their number."""
    if not len(ids):
        return places, variances, ids
    order = np.argsort(ids, kind="stable")
    ids, times, places, rows = ids[order], times[order], places[order], np.arange(len(ids))
    first, last = ids.searchsorted(ids), ids.searchsorted(ids, "right") - 1
    keys = first * (np.ptp(times) + 1) + (times - times.min())
    low = np.maximum(np.minimum(keys.searchsorted(keys - VELOCITY_TIME), rows - 1), first)
    high = np.minimum(np.maximum(keys.searchsorted(keys + VELOCITY_TIME) - 1, rows + 1), last)
    seconds, noise = times[high] - times[low], 2 * variances[order]
    spreads = 1 / (seconds**2 / noise + sigma**-2)
    back = np.argsort(order)
    velocities = (places[high] - places[low]) * seconds / noise * spreads
    return velocities[back], spreads[back], (last - first + 1)[back]
