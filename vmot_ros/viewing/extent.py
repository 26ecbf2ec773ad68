"""The part of the plane that a scenario's pictures are to show."""

import numpy as np

from vmot_ros.scenario.description import Scenario
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.types import FloatArray
from vmot_ros.viewing.frames import placed_pose

SMALLEST_SPAN = 1.0  # m
TEAM_SPREAD = 2.0  # the span of a roaming team, in that of one sensor's view
MANY_TARGETS = 10  # known ones, from which they and the sensors tell where the action is
BUSY_SPREAD = 1.7  # the span of such a scene, in that of its start
SPAN_SIGMAS = 300  # the span of a scene that states no area, in σ of the noise


def is_roaming(scenario: Scenario) -> bool:
    """Whether only the sensors' poses, once they come, will tell where the scene lies."""
    sensors, inputs = scenario.sensors.values(), scenario.inputs.values()
    shapes = [shape for sensor in sensors for shape in (sensor.view, sensor.area)]
    has_landmarks = scenario.known_targets or any(isinstance(each, Polygon) for each in shapes)
    standing = sum(not (settings.tf or settings.pose_topic) for settings in inputs)
    has_place = any(any(placed_pose(sensor, sensor.pose)) for sensor in sensors)
    return not (has_landmarks or has_place or standing == len(sensors))


def scene_square(scenario: Scenario) -> tuple[FloatArray, float]:
    """The centre (2,) and side of a square around the scenario's sensors, areas and targets.

    That of a roaming scene is centred on a sensor that may face any way.
    """
    sensors = scenario.sensors.values()
    placed = [(sensor, placed_pose(sensor, sensor.pose)) for sensor in sensors]
    places = [np.array([pose[:2] for _, pose in placed])]
    views = [view.outline(pose) for s, pose in placed for view in (s.view, s.area) if view]
    if scenario.known_targets is not None:
        places.append(scenario.known_targets.means[:, :2])
    corners = np.concatenate(places + views)
    low, high = corners.min(axis=0), corners.max(axis=0)
    side = float((high - low).max())
    if scenario.known_targets is not None and views:  # the area may be far larger than the action
        busy = np.concatenate(places)
        busy_side = BUSY_SPREAD * float(np.ptp(busy, axis=0).max())
        if len(scenario.known_targets.means) >= MANY_TARGETS and busy_side < side:
            low, high, side = busy.min(axis=0), busy.max(axis=0), busy_side
    if not views:
        sigmas = [s.polar_noise[0] if s.polar_noise else s.noise.max() ** 0.5 for s in sensors]
        side = max(side, SPAN_SIGMAS * float(np.median(sigmas)))
    if is_roaming(scenario):
        side = max(side, 2 * float(np.abs(corners).max()))
        return np.zeros(2), max(side * (TEAM_SPREAD if len(sensors) > 1 else 1), SMALLEST_SPAN)
    return (low + high) / 2, max(side, SMALLEST_SPAN)
