"""Where each sensor saw targets in one update, and the pose from which it saw them."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmot_ros.numerics.linalg import inverse, largest_variance
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.measurement.extent import SIDE_BIAS
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import FloatArray, IntArray, Pose

ComplexArray = NDArray[np.complex128]

STRAY, TRACKED, BODY = range(3)  # a sighting that may be clutter; one of a track; the sensor itself
STAMP_SIGMA = 0.04  # s by which a stamp may be wrong; it makes a fast target a poor landmark
LANDMARK_SUPPORT = 0.6  # points in a row, for its place to stand for a target
UNKNOWN_SPEED = 1.0  # m/s, σ of a robot's own
MOST_SIGHTINGS = 300  # by one sensor in one update; the nearest are kept


class PoseEstimate(NamedTuple):
    """A sensor's pose at one scan, and what it believed of that pose's error."""

    pose: Pose  # as corrected
    offset: Pose = Pose()  # what was added to the reported pose
    position_doubt: float = 0.0  # m: σ of the error, were no target ever shared
    yaw_doubt: float = 0.0  # rad
    position_sigma: float = 0.0  # m: σ of the offset
    yaw_sigma: float = 0.0  # rad
    epoch: float = 0.0  # changes when what was learned of the error no longer holds

    @property
    def is_unsure(self) -> bool:
        return bool(self.position_doubt or self.yaw_doubt)

    @property
    def reported(self) -> Pose:
        return Pose(*(value - change for value, change in zip(self.pose, self.offset, strict=True)))


@dataclass(frozen=True, eq=False)
class Observations:
    """The targets that one sensor saw in one update, where its pose estimate put them."""

    sensor: str
    time: float  # s
    estimate: PoseEstimate
    ids: IntArray
    places: ComplexArray  # m
    variances: FloatArray  # m² per axis
    velocities: ComplexArray  # m/s, of the tracks
    velocity_variances: FloatArray
    kinds: IntArray  # STRAY, TRACKED or BODY

    @classmethod
    def of(
        cls, sensor: str, time: float, estimate: PoseEstimate, rows: Contributions, tracks: Tracks
    ) -> "Observations":
        """The observations in a sensor's `rows`, with the velocities of those that are `tracks`."""
        rows = rows.take(rows.supports >= LANDMARK_SUPPORT)
        if len(rows) > MOST_SIGHTINGS:
            distances = np.hypot(*(rows.places - estimate.pose[:2]).T)
            rows = rows.take(np.sort(np.argsort(distances)[:MOST_SIGHTINGS]))
        track, held = locate(tracks.ids, rows.ids)
        velocities, (spreads, extents) = np.zeros(len(rows), complex), np.zeros((2, len(rows)))
        track = track[held]
        velocities[held] = to_complex(tracks.means[track, 2:])
        spreads[held] = (tracks.covariances[track, 2, 2] + tracks.covariances[track, 3, 3]) / 2
        extents[held] = largest_variance(tracks.extents[track])
        variances = largest_variance(inverse(rows.matrices)) + rows.lags**2 * spreads
        variances += SIDE_BIAS**2 * extents + np.abs(STAMP_SIGMA * velocities) ** 2 / 2
        places = to_complex(rows.places) + rows.lags * velocities
        kinds = np.where(rows.confirmed, TRACKED, STRAY)
        return cls(sensor, time, estimate, rows.ids, places, variances, velocities, spreads, kinds)

    def with_body(self, body_id: int, variance: float) -> "Observations":
        """With the sensor itself as one more sighting."""
        body = {"ids": body_id, "places": complex(*self.estimate.pose[:2]), "variances": variance}
        body |= {"velocities": 0, "velocity_variances": UNKNOWN_SPEED**2, "kinds": BODY}
        columns: dict[str, Any] = {k: np.append(getattr(self, k), v) for k, v in body.items()}
        return replace(self, **columns)

    @property
    def position(self) -> complex:
        """Where the sensor said that it was, before any correction."""
        pose, offset = self.estimate[:2]
        return complex(pose.x - offset.x, pose.y - offset.y)

    @property
    def arms(self) -> ComplexArray:
        """From the sensor to each target, before any correction."""
        pose, offset = self.estimate[:2]
        return (self.places - complex(pose.x, pose.y)) * cmath.rect(1, -offset.yaw)

    def at(self, time: float) -> "Observations":
        if not (seconds := time - self.time):
            return self
        return replace(
            self,
            time=time,
            places=self.places + seconds * self.velocities,
            variances=self.variances + seconds**2 * self.velocity_variances,
        )

    def __len__(self) -> int:
        return len(self.places)


def to_complex(points: FloatArray) -> ComplexArray:
    return points[:, 0] + 1j * points[:, 1]


def to_points(places: ComplexArray) -> FloatArray:
    return np.column_stack([places.real, places.imag])


def by_sensor(
    values: Sequence[float] | Sequence[complex], observations: Sequence[Observations]
) -> NDArray:
    """One value for each sensor, repeated for each of its sightings."""
    return np.repeat(values, [len(observed) for observed in observations])
