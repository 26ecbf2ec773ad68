"""The part of the plane that a sensor sees."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from vmot_ros.types import CameraView, FloatArray, Pose, rotation


@dataclass(frozen=True, eq=False)
class Polygon:
    """A view that is fixed in the world frame. It need not be convex."""

    vertices: FloatArray  # (n, 2), m

    @classmethod
    def rectangle(cls, xmin: float, ymin: float, xmax: float, ymax: float) -> "Polygon":
        return cls(np.array([[xmin, ymin], [xmax, ymin], [xmax, ymax], [xmin, ymax]], dtype=float))

    @cached_property
    def area(self) -> float:
        x, y = (self.vertices - self.vertices[0]).T
        return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2

    def outline(self, pose: Pose) -> FloatArray:
        """Corners in the world frame, (n, 2)."""
        return self.vertices

    def disc(self, pose: Pose) -> tuple[float, float, float]:
        """x, y and radius of a disc that holds the view."""
        centre = (self.vertices.min(axis=0) + self.vertices.max(axis=0)) / 2
        return centre[0], centre[1], np.hypot(*(self.vertices - centre).T).max()

    def depth(self, points: FloatArray, pose: Pose) -> FloatArray:
        """About the metres from each of (n, 2) points to the border; positive inside."""
        if (sides := self._convex_sides) is not None:
            return (points @ sides[0] - sides[1]).min(axis=1)
        start = self.vertices
        ex, ey = (np.concatenate([start[1:], start[:1]]) - start).T
        dx, dy = points[:, :1] - start[:, 0], points[:, 1:] - start[:, 1]
        along = ((dx * ex + dy * ey) / np.maximum(ex * ex + ey * ey, 1e-300)).clip(0.0, 1.0)
        distance = np.hypot(dx - along * ex, dy - along * ey).min(axis=1)
        crossings = ((dy < 0) != (dy < ey)) & ((ex * dy > ey * dx) == (ey > 0))
        return np.where(crossings.sum(axis=1) % 2 == 1, distance, -distance)

    @cached_property
    def _convex_sides(self) -> tuple[FloatArray, FloatArray] | None:
        """Inward normals (2, sides) and their offsets, if the polygon is convex."""
        edges = np.roll(self.vertices, -1, axis=0) - self.vertices
        lengths = np.hypot(*edges.T)
        normals = (edges[lengths > 0, ::-1] * [-1.0, 1.0]).T / lengths[lengths > 0]
        offsets = (self.vertices[lengths > 0] * normals.T).sum(axis=1)
        depths = self.vertices @ normals - offsets
        for sign in (1.0, -1.0):
            if (sign * depths > -1e-6).all():
                return sign * normals, sign * offsets
        return None


@dataclass(frozen=True)
class Sector:
    """A view that moves and turns with its sensor, centred on the sensor's x axis."""

    max_range: float  # m
    half_angle: float = math.pi  # rad
    min_range: float = 0.0  # m

    @property
    def area(self) -> float:
        return self.half_angle * (self.max_range**2 - self.min_range**2)

    def outline(self, pose: Pose) -> FloatArray:
        """Points along the border in the world frame, (n, 2)."""
        angles = pose.yaw + np.linspace(-self.half_angle, self.half_angle, 49)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        border = self.max_range * rays
        if self.half_angle < math.pi or self.min_range > 0:
            border = np.concatenate([border, self.min_range * rays[::-1]])
        return border + pose[:2]

    def disc(self, pose: Pose) -> tuple[float, float, float]:
        """x, y and radius of a disc that holds the view, however the sensor turns."""
        return pose.x, pose.y, self.max_range

    def depth(self, points: FloatArray, pose: Pose) -> FloatArray:
        """About the metres from each of (n, 2) points to the border; the sign is exact."""
        dx, dy = points[:, 0] - pose.x, points[:, 1] - pose.y
        distance = np.hypot(dx, dy)
        depth = self.max_range - distance
        if self.min_range > 0:
            depth = np.minimum(depth, distance - self.min_range)
        if self.half_angle < math.pi:
            bearing = np.arctan2(dy, dx)
            if pose.yaw:
                bearing = (bearing - pose.yaw + math.pi) % math.tau - math.pi
            margin = self.half_angle - np.abs(bearing)
            margin = np.minimum(np.maximum(margin, -math.pi / 2), math.pi / 2)
            depth = np.minimum(depth, distance * np.sin(margin))
        return depth


View = Polygon | Sector


def depth_in_camera(view: CameraView, points: FloatArray, pose: Pose) -> FloatArray:
    """About the metres by which each of (n, 2) points lies inside what a camera sees."""
    if len(view.outline) < 3:
        return np.full(len(points), -np.inf)
    return _polygon(view).depth((points - pose[:2]) @ rotation(pose.yaw), pose)


@lru_cache(maxsize=256)
def _polygon(view: CameraView) -> Polygon:
    return Polygon(view.outline)
