"""The points, views and masks of a scenario."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from vmot_ros.scenario.yaml.entry import Entry
from vmot_ros.scenario.yaml.fields import COORDINATE, read_settings
from vmot_ros.tracking.measurement.views import Polygon, Sector, View
from vmot_ros.types import FloatArray

MAX_VERTICES = MAX_SHAPES = 1_000
_SLIVER = 1e-5  # of the box around it; a polygon that fills less has its corners on one line
_POLYGONS = "[xmin, ymin, xmax, ymax], a list of [x, y] corners"


def read_point(entry: Entry) -> list[float]:
    return [item.number(COORDINATE) for item in entry.items(2, "[x, y]")]


def check_box(entry: Entry, box: Collection[float]) -> None:
    xmin, ymin, xmax, ymax = box
    if xmin >= xmax or ymin >= ymax:
        raise entry.error("must be [xmin, ymin, xmax, ymax], with each maximum above its minimum")


def read_view(entry: Entry) -> View:
    if entry.is_mapping:
        sector = read_settings(Sector, entry)
        if sector.min_range >= sector.max_range:
            raise entry.error("must have its max_range above its min_range")
        return replace(sector, half_angle=min(sector.half_angle, math.pi))
    return _polygon(entry, f"{_POLYGONS}, or {{max_range, half_angle}}")


def read_mask(entry: Entry) -> tuple[Polygon, ...]:
    """A list of rectangles and polygons, or one of them."""
    if entry.is_null:
        return ()
    items = entry.items(what=f"a list of shapes, each {_POLYGONS}")
    if len(items) > MAX_SHAPES:
        raise entry.error(f"has {len(items)} entries, more than the limit of {MAX_SHAPES}")
    first = items[0].items() if items and items[0].is_list else []
    is_one = bool(items) and (not first or (len(first) == 2 and not first[0].is_list))
    return tuple(_polygon(each, _POLYGONS) for each in ([entry] if is_one else items))


def _polygon(entry: Entry, forms: str) -> Polygon:
    items = entry.items(what=forms)
    if not items or not items[0].is_list:
        box = [item.number(COORDINATE) for item in entry.items(4, forms)]
        check_box(entry, box)
        return Polygon.rectangle(*box)
    if not 3 <= len(items) <= MAX_VERTICES:
        raise entry.expected(f"a polygon of 3 to {MAX_VERTICES} corners")
    polygon = Polygon(np.array([read_point(item) for item in items]))
    if _crosses_itself(polygon.vertices):
        raise entry.error("has edges that cross; list the corners in order along the border")
    if polygon.area <= _SLIVER * np.ptp(polygon.vertices, axis=0).prod():
        raise entry.error("encloses next to no area")
    return polygon


def _crosses_itself(vertices: FloatArray) -> bool:
    edges = np.roll(vertices, -1, axis=0) - vertices
    offsets = vertices[None, :] - vertices[:, None]
    sides = np.sign(edges[:, None, 0] * offsets[..., 1] - edges[:, None, 1] * offsets[..., 0])
    straddles = sides * np.roll(sides, -1, axis=1) < 0  # edge j has an end on each side of edge i
    return bool((straddles & straddles.T).any())
