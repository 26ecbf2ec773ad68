"""When and where a scene takes place, where its scenario leaves that open."""

import math
from collections.abc import Iterator
from itertools import count, takewhile

import numpy as np

from vmot_ros.scenario.description import Box, Scenario, Scene
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.types import STAMP_TOLERANCE, scan_time

DEFAULT_SCANS = 50
DEFAULT_REACH = 100  # noise σ around the sensors, where the scenario bounds nothing


def scene_span(scenario: Scenario) -> tuple[float, float]:
    """The times at which the scene starts and ends."""
    scene, known = scenario.scene or Scene(), scenario.known_targets
    start = scene.start if scene.start is not None else known.time if known else 0.0
    return start, start + (scene.duration or DEFAULT_SCANS * scenario.period)


def scene_times(scenario: Scenario, interval: float, phase: float = 0.0) -> Iterator[float]:
    """`phase` past each whole multiple of `interval`, after the scene's start and up to its end."""
    start, end = scene_span(scenario)
    first = math.floor((start + STAMP_TOLERANCE - phase) / interval) + 1
    times = (scan_time(1, index * interval + phase) for index in count(first))
    return takewhile(lambda time: time <= end + STAMP_TOLERANCE, times)


def scene_area(scenario: Scenario) -> Box:
    """The scene's own area, or else the box around all that the sensors cover."""
    scene = scenario.scene or Scene()
    if scene.area:
        return scene.area
    corners = []
    for name, model in scenario.sensors.items():
        route = scene.sensors[name].waypoints if name in scene.sensors else ()
        places = np.array([model.pose[:2], *route])
        view = model.area or model.view
        if isinstance(view, Polygon):
            corners.append(view.vertices)
        elif view and not route:
            corners.append(view.outline(model.pose))
        else:
            reach = view.max_range if view else DEFAULT_REACH * math.sqrt(model.noise.max())
            corners += [places - reach, places + reach]
    points = np.concatenate(corners)
    (xmin, ymin), (xmax, ymax) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return xmin, ymin, xmax, ymax


def first_given(*values: float | None) -> float:
    return next(value for value in values if value is not None)
