"""Scan matching on the ground plane: a search over the heading, and then robust ICP."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.places import Places, Planar, as_places, as_rows
from vmot_ros.sensing.preprocessing.neighbours import lines_of, quick_tree
from vmot_ros.sensing.preprocessing.voxels import at_most, is_upright, one_in_each_cell
from vmot_ros.types import FloatArray

SAMPLES, SPACING = 120, 0.12  # points of a scan that are matched, and the metres between them
CLOUD_SPACING = 0.05  # between those of a cloud, as a share of their mean range
LEAST_MATCHES = 10  # fewer may all be on targets
PATCH_POINTS, PATCH_REACH = 4, 0.6  # neighbours that give a surface's direction, and their metres
LONE_WEIGHT = 0.3  # of a point with no patch: a table's leg, or a sample of a far wall
SURFACE_SIGMA, BEARING_SIGMA = 0.05, 0.01  # m and rad, of a point about its surface
FIXED_SIGMA = 1e-3  # m
YAW_STEP = math.radians(4)  # between the headings that are tried
MOST_PASSES, SETTLED = 5, 0.02  # m by which the last pass moved the points


class Match(NamedTuple):
    pose: Planar
    fit: float  # about how many of the points lie on the scenery


def outline_of_cloud(points: np.ndarray) -> np.ndarray:
    """The (2, m) places of what stands upright among (3, n) points, spaced to suit the scene.

    A ring on the ground goes with the sensor. And most returns are of what is nearest, which on a
    road is the traffic that goes along.
    """
    places = points[:2].compress(is_upright(points), 1)
    if not places.size:
        return places
    return one_in_each_cell(places, max(CLOUD_SPACING * float(np.hypot(*places).mean()), SPACING))


class Sample:
    """Some of a scan's (2, n) points, spread evenly so that a near thing does not outvote walls."""

    def __init__(self, points: FloatArray) -> None:
        points = one_in_each_cell(at_most(points, 10 * SAMPLES), SPACING)
        every, self.places = as_places(points), as_places(at_most(points, SAMPLES))
        self.tree, ranges = quick_tree(points), np.abs(self.places)
        self.mean_range = float(ranges.sum()) / max(len(ranges), 1)  # m
        if len(every) < LEAST_MATCHES:
            return
        distances, near = self.tree.query(as_rows(self.places), PATCH_POINTS)
        is_near = distances < (PATCH_REACH * np.maximum(ranges / 10, 1))[:, None]
        _, tangents, is_line = lines_of(every[near], is_near)
        self._directions = np.array([1j * tangents, tangents])
        self._weights = np.where(is_line, [[1.0], [0.0]], LONE_WEIGHT)
        self._sigmas = SURFACE_SIGMA + BEARING_SIGMA * ranges
        facing = self._weights[0] - self._weights[1]
        strongest = (facing * self._directions[0] ** 2).sum()
        self._weakest = 1j * cmath.exp(0.5j * cmath.phase(strongest))
        self._support = (facing.sum() - abs(strongest)) / 2  # points that face that way

    def __len__(self) -> int:
        return len(self.places)

    def fits(self, pose: Planar, scenery: cKDTree) -> FloatArray:
        """From 0 to 1, how well each point lies on the scenery."""
        return self._fits(pose.apply(self.places), scenery, 2 * self._sigmas)

    def aligned(
        self,
        start: Planar,
        scenery: cKDTree,
        sigma: float,
        yaw_sigma: float,
        least_support: float = 0.0,
    ) -> Match:
        """The pose that brings the points onto the scenery, from a `start` with these errors.

        Along a bare corridor, that prior keeps the pose where it was. So it does in any direction
        that fewer than `least_support` points face, since those may all be a target's.
        """
        if min(scenery.n, len(self)) < LEAST_MATCHES:
            return Match(start, 0.0)
        prior = np.diag(np.array([sigma, sigma, yaw_sigma]) ** -2.0)
        if least_support and self._support < least_support:
            weakest = self._weakest * cmath.rect(1, start.yaw)
            axis = np.array([weakest.real, weakest.imag])
            prior[:2, :2] += np.outer(axis, axis) / FIXED_SIGMA**2
        step = np.array([0.0, 0.0, self._best_turn(start, scenery, sigma, yaw_sigma)])
        known, fit = as_places(scenery.data.T), 0.0
        doubt = sigma + self.mean_range * min(yaw_sigma, YAW_STEP / 2)
        for _ in range(MOST_PASSES):
            turn = cmath.rect(1, start.yaw + step[2])
            arms, scales = turn * self.places, 2 * self._sigmas + doubt
            places = arms + (start.shift + complex(step[0], step[1]))
            distances, nearest = scenery.query(
                as_rows(places), distance_upper_bound=3 * scales.max()
            )
            if np.count_nonzero(is_near := distances < 3 * scales) < LEAST_MATCHES:
                return Match(start, 0.0)
            directions = (turn * self._directions).conj()
            errors = (directions * (places - known.take(nearest, mode="clip"))).real
            slopes = np.array([directions.real, -directions.imag, -(directions * arms).imag])
            misfit = (self._weights * errors**2).sum(axis=0) / scales**2
            weights = self._weights * (is_near / ((1 + 4 * misfit) * self._sigmas) ** 2)
            slopes, errors = slopes.reshape(3, -1), errors.ravel()
            weighted = slopes * weights.ravel()
            information = weighted @ slopes.T + prior
            change = np.linalg.solve(information, weighted @ errors + prior @ step)
            step -= change
            fit = float(np.exp(-0.5 * (distances / (2 * self._sigmas)) ** 2).sum())
            moved = math.hypot(change[0], change[1]) + self.mean_range * abs(change[2])
            if moved < SETTLED and doubt < 5 * SETTLED:
                break
            doubt = max(doubt / 3, min(moved, doubt))
        return Match(Planar(start.shift + complex(*step[:2]), start.yaw + step[2]), fit)

    def _best_turn(self, start: Planar, scenery: cKDTree, sigma: float, yaw_sigma: float) -> float:
        if not (count := int(3 * yaw_sigma / YAW_STEP)):
            return 0.0
        turns = YAW_STEP * np.arange(-count, count + 1)
        some = slice(None, None, 1 + len(self) // 50)
        places = start.shift + np.exp(1j * (start.yaw + turns))[:, None] * self.places[some]
        fits = self._fits(places, scenery, 2 * self._sigmas[some] + sigma).sum(axis=1)
        return float(turns[np.argmax(fits - 0.5 * (turns / yaw_sigma) ** 2)])

    def _fits(self, places: Places, scenery: cKDTree, scales: FloatArray) -> FloatArray:
        distances = scenery.query(as_rows(places), distance_upper_bound=3 * scales.max())[0]
        return np.exp(-0.5 * (distances / scales) ** 2)
