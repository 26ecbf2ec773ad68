"""A moving sensor's poses, mended by laying each scan on the scenery that it has seen before.

The result serves the background alone. It takes out drift, late stamps and jumps of the pose.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.geometry import from_pose, invert, transform
from vmot_ros.sensing.preprocessing.neighbours import surface_normals, within
from vmot_ros.sensing.preprocessing.voxels import at_most, cell_keys
from vmot_ros.types import FloatArray, Pose

SAMPLES = 250  # points of a scan that are matched
SPACING = 0.15  # m between them
TARGET_ROOM = 0.4  # m around a target, from which none is taken
LEAST_MATCHES = 20  # fewer may all be on targets
NEIGHBOURS = 6  # voxels that give a surface's direction
GATES = (0.6, 0.3, 0.15)  # m from a surface at which a point counts little, round by round
FARTHEST_MATCH = 1.0  # m
SURFACE_SIGMA = 0.1  # m, of a point about its surface
STEP_SIGMAS = np.array([0.03, 0.03, 0.03])  # m, m and rad, of the error in one step of the pose
USUAL_RANGE = 5.0  # m; a turn counts as the shift that it gives a point so far away
CLEARLY_BETTER = 1.1  # the ratio of two fits
TOP_ACCELERATION = 20.0  # m/s², of the sensor or of a point USUAL_RANGE away as it turns
LONGEST_COAST = 0.5  # s for which a speed is taken to last


class IcpMatcher:
    """Mends a moving sensor's pose, scan by scan.

    `margin` is the error in metres that does not matter.
    """

    def __init__(self, margin: float) -> None:
        self._margin = margin
        self._correction = np.eye(4)  # from the frame of the given poses to the scenery's
        self._time = -math.inf
        self._pose = np.eye(4)  # as mended
        self._velocity: FloatArray | None = None  # x, y and yaw a second, in the scenery's frame

    @property
    def turn_rate(self) -> float:
        return 0.0 if self._velocity is None else abs(float(self._velocity[2]))

    def match(
        self,
        time: float,
        given: FloatArray,
        points: FloatArray,
        scenery: cKDTree,
        targets: FloatArray,
    ) -> FloatArray:
        """The sensor's (4, 4) pose among the scenery, for (3, n) points in the sensor's frame.

        Points near the places `targets` are left out.
        """
        seconds, start = time - self._time, self._correction @ given
        points = sample(points)
        points = points[:, ~within(transform(start, points)[: scenery.m], targets, TARGET_ROOM)]
        pose, fit = aligned(start, points, scenery)
        if self._velocity is not None and seconds <= LONGEST_COAST:
            surprise = self._velocity * seconds - _step(self._pose, start)
            size = math.hypot(*surprise[:2]) + USUAL_RANGE * abs(surprise[2])
            if size > self._margin:
                # Either the pose has jumped or the robot has jerked; the scan may tell which.
                coasted, other = aligned(_shifted(start, surprise), points, scenery)
                possible = size < self._margin + TOP_ACCELERATION * seconds**2
                if other > CLEARLY_BETTER * fit if possible else CLEARLY_BETTER * other >= fit:
                    pose = coasted
        self._velocity = _step(self._pose, pose) / seconds if seconds <= LONGEST_COAST else None
        self._correction, self._pose, self._time = pose @ invert(given), pose, time
        return pose


def sample(points: FloatArray) -> FloatArray:
    """Points that are spread evenly, so that a thing close to the sensor does not outvote walls."""
    points = at_most(points, 8 * SAMPLES)
    return at_most(points[:, np.unique(cell_keys(points, SPACING), return_index=True)[1]], SAMPLES)


def _step(start: FloatArray, end: FloatArray) -> FloatArray:
    """The shift along x and y, and the turn about z, from one pose to another."""
    turn = end[:3, :3] @ start[:3, :3].T
    yaw = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
    return np.array([*(end[:2, 3] - start[:2, 3]), yaw])


def _shifted(pose: FloatArray, step: FloatArray) -> FloatArray:
    moved = from_pose(Pose(yaw=step[2])) @ pose
    moved[:3, 3] = pose[:3, 3] + (step[0], step[1], 0.0)
    return moved


def aligned(start: FloatArray, points: FloatArray, scenery: cKDTree) -> tuple[FloatArray, float]:
    """The pose near `start` that brings the points onto the scenery's surfaces, and about how
    many then lie on one. Along a bare corridor, the prior keeps the pose where it was."""
    if min(scenery.n, points.shape[1]) < LEAST_MATCHES:
        return start, 0.0
    step, fit = np.zeros(3), 0.0
    for gate in GATES:
        pose = _shifted(start, step)
        places = transform(pose, points)[: scenery.m].T
        distances, nearest = scenery.query(places, NEIGHBOURS)
        near = distances[:, 0] < FARTHEST_MATCH
        if np.count_nonzero(near) < LEAST_MATCHES:
            return start, 0.0
        places, patches = places[near], scenery.data[nearest[near]]
        normals, flat = surface_normals(patches)
        errors = np.einsum("ni,ni->n", normals, places - patches[:, 0])
        arms = places[:, :2] - pose[:2, 3]
        turning = arms[:, 0] * normals[:, 1] - arms[:, 1] * normals[:, 0]
        slopes = np.column_stack([normals[:, :2], turning])
        closeness = 1 / (1 + (2 * errors / gate) ** 2) ** 2
        weighted = slopes.T * (closeness * flat / SURFACE_SIGMA**2)
        information = weighted @ slopes + np.diag(STEP_SIGMAS**-2.0)
        step -= np.linalg.solve(information, weighted @ errors + step / STEP_SIGMAS**2)
        fit = float(closeness[distances[near, 0] < 2 * gate].sum())
    return _shifted(start, step), fit
