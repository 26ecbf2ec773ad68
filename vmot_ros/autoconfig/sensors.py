"""Which surveyed topics are sensors, and the keys that suit each of them."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from vmot_ros.autoconfig.places import Keys, Place, is_fixed_frame, map_for, pose_gap
from vmot_ros.autoconfig.survey import SensorSample, Survey, words_of
from vmot_ros.errors import InputError
from vmot_ros.sensing.geometry import transform
from vmot_ros.sensing.settings import BOXES, LASER_SCAN, POSE_ARRAY, RADAR_SCAN, InputSettings
from vmot_ros.types import FloatArray

MOST_STAMP_DELAY = 1.0  # s; stamps that differ by more from the poses' are on another clock
_LIDAR_NOISE, _OTHER_NOISE = 0.05, 0.1  # m
_MAP_MARGIN = 0.25  # m, more than the usual error of localisation
_HEIGHTS = {"people": (0.2, 2.2), "vehicles": (0.3, 4.0)}  # m above the floor
_FLOOR_STEP, _FLOOR_SHARE = 0.1, 0.1  # m; so much of a cloud lies within one step of its floor
_SAME_POINT, _SAME_PLACE = 0.05, 0.3  # m, in two topics of one device, and at two times
_NEARLY_ALL = 0.9  # as a share of some points
_WIDEST_OBJECT = 1.2  # m across
_LARGEST_LOGIT = 20.0  # larger scores are more likely percentages
_NO_SENSOR_WORDS = {
    "particle", "particles", "particlecloud", "waypoints", "path", "plan", "trajectory", "goals",
    "map", "costmap", "octomap", "footprint", "ground",
}  # fmt: skip
_OWN_TRACKS = "vmot_ros/msg/TrackArray"


def choose_sensors(survey: Survey) -> tuple[list[SensorSample], dict[str, str]]:
    """The sensors, the best first, and why each other topic of an input's type is left out."""
    left_out, candidates = {}, []
    for topic, sensor in survey.sensors.items():
        if cause := _why_no_sensor(sensor, survey):
            left_out[topic] = cause
        else:
            candidates.append(sensor)
    chosen: list[SensorSample] = []
    for sensor in sorted(candidates, key=_preference):
        if twin := next((each for each in chosen if _is_made_from(sensor, each, survey)), None):
            left_out[sensor.topic] = f"it seems to show the same as {twin.topic}"
        else:
            chosen.append(sensor)
    return chosen, left_out


def _why_no_sensor(sensor: SensorSample, survey: Survey) -> str | None:
    space, _, name = sensor.topic.rpartition("/")
    try:
        InputSettings(sensor.topic)
    except InputError:
        return "ROS 2 does not allow its name"
    if name in ("poses", "boxes") and survey.types.get(f"{space}/tracks") == _OWN_TRACKS:
        return "it is a tracker's output"
    words = words_of(sensor.topic) - ({"ground"} if words_of(name) & {"no", "non"} else set())
    if words & _NO_SENSOR_WORDS and sensor.type_name not in (LASER_SCAN, RADAR_SCAN, BOXES):
        return "by its name, it is not a sensor's"
    if math.isnan(sensor.timing.interval):
        return "it has one message only"
    return None


def _preference(sensor: SensorSample) -> tuple[int, bool, bool, int, str]:
    """A key that sorts the best topic first.

    A detector's boxes are worth more than its points. A PoseArray may be anything.
    """
    kind = {BOXES: 0, LASER_SCAN: 2, POSE_ARRAY: 3}.get(sensor.type_name, 1)
    is_plain = "filtered" not in words_of(sensor.topic)
    return kind, is_fixed_frame(sensor.frame), is_plain, len(sensor.topic), sensor.topic


def _is_made_from(sensor: SensorSample, other: SensorSample, survey: Survey) -> bool:
    """Whether two topics come from one device, whose evidence would then count twice."""
    if is_fixed_frame(sensor.frame):  # a cloud that a mapper has registered
        return not sensor.has_objects and not is_fixed_frame(other.frame)
    if sensor.frame != other.frame or not sensor.frame:
        return False
    # Like devices, or like robots, often keep one default name for their frames.
    if sensor.type_name != other.type_name:
        spaces = {each.topic.rpartition("/")[0] for each in (sensor, other)}
        return len(spaces) == 1 or len(survey.trees) == 1
    fewer, more = sorted((np.hstack(each.points) for each in (sensor, other)), key=np.size)
    return not sensor.has_objects and _share_near(fewer, more, _SAME_POINT) > _NEARLY_ALL


def _share_near(points: FloatArray, others: FloatArray, distance: float) -> float:
    """The share of (3, n) points that have one of (3, m) others so near. 0 if either are none."""
    if not points.size or not others.size:
        return 0.0
    gaps, _ = KDTree(others.T).query(points.T, distance_upper_bound=distance)
    return float(np.isfinite(gaps).mean())


def on_own_clocks(places: Mapping[str, Place], survey: Survey) -> set[str]:
    """The topics whose stamps cannot be compared with their poses' or the other sensors'."""
    timings = {topic: survey.sensors[topic].timing for topic in places}
    stuck = {topic for topic, timing in timings.items() if timing.is_stuck}
    moved_by = [each for place in places.values() for each in place.poses if not each.is_stuck]
    # One set of stamps is right however far from the time of recording, as in a simulation.
    clock = min((each.offset for each in moved_by or timings.values()), key=abs)
    if stuck and not moved_by:
        clock = 0.0
    odd = {
        topic for topic, timing in timings.items() if abs(timing.offset - clock) > MOST_STAMP_DELAY
    }
    if odd and not moved_by and abs(clock) > MOST_STAMP_DELAY:
        return set(places)
    return odd | stuck


def sensor_keys(sensor: SensorSample) -> Keys:
    is_rough = sensor.has_objects or _is_radar(sensor)
    keys: Keys = {"noise_sigma": (_OTHER_NOISE if is_rough else _LIDAR_NOISE, "m, a usual value")}
    if 0 < sensor.reach < math.inf:
        view = {"max_range": float(f"{sensor.reach:.3g}")}
        if sensor.half_angle < 0.98 * math.pi and len(sensor.frames) == 1:
            view["half_angle"] = max(round(sensor.half_angle, 2), 0.01)
        keys["view"] = (view, "m and rad, as its scans state")
    scores = [score for score in sensor.scores if math.isfinite(score)]
    if scores and (min(scores) < 0 or 1 < max(scores) <= _LARGEST_LOGIT) and set(scores) != {-1}:
        keys["logit_scores"] = (True, f"its scores run from {min(scores):.2g} to {max(scores):.2g}")
    return keys


def input_keys(sensor: SensorSample, place: Place, survey: Survey, preset: str) -> Keys:
    """The keys of a sensor's `input`, but for `stamps`, which depends on the other sensors."""
    short = sensor.type_name.rpartition("/")[2]
    kind = sensor.type_name if short == "CustomMsg" else short  # two packages have that name
    keys: Keys = {"topic": (sensor.topic, ""), "type": (kind, ""), **place.keys}
    if (gap := pose_gap(place)) > 0.75 * InputSettings.pose_wait:
        keys["pose_wait"] = (float(f"{min(1.5 * gap, 3):.2g}"), f"s; poses come {gap:.2g} s apart")
    if sensor.doppler_field:
        keys["doppler_field"] = (sensor.doppler_field, "taken to be m/s, positive away")
    if sensor.has_objects:
        return keys
    map_topic = map_for(sensor, place, survey)
    is_solid = not (sensor.is_planar or _is_radar(sensor))
    # A moving sensor's height may drift, and its learned background leaves the floor out anyway.
    if is_solid and (map_topic or not place.poses):
        if (floor := _floor(sensor, place)) is None:
            map_topic = None  # it would let the floor through
        else:
            low, high = (round(floor + height, 2) + 0.0 for height in _HEIGHTS[preset])
            keys["min_height"] = (low, f"m; the floor seems to be at {round(floor, 2) + 0.0:g}")
            keys["max_height"] = (high, "")
    if map_topic:
        keys["map_topic"] = (map_topic, "only what lies in its free space is tracked")
        keys["background_margin"] = (_MAP_MARGIN, "m, more than the error of localisation")
    elif place.poses and _is_radar(sensor) and not _has_doppler(sensor):
        keys["background"] = ("none", "a radar that moves cannot learn one without Doppler")
    elif not place.poses and _lacks_scenery(sensor, place):
        keys["background"] = ("none", "its clouds seem to hold no scenery")
    return keys


def _lacks_scenery(sensor: SensorSample, place: Place) -> bool:
    """Whether a standing sensor's clouds have been filtered: nothing stays, or just one thing."""
    if sensor.type_name == LASER_SCAN or _has_doppler(sensor) or len(sensor.frames) > 1:
        return False
    clouds = [transform(place.to_world, each) for each in sensor.points if each.size]
    if not clouds:
        return False
    if max(np.ptp(each[:2], axis=1).max() for each in clouds) < _WIDEST_OBJECT:
        return True
    third = 1 + len(clouds) // 3
    early, late = np.hstack(clouds[:third]), np.hstack(clouds[-third:])
    return _share_near(early, late, _SAME_PLACE) < 1 - _NEARLY_ALL


def _is_radar(sensor: SensorSample) -> bool:
    is_named = bool(words_of(f"{sensor.topic} {sensor.frame}") & {"radar", "mmwave"})
    is_cloud = sensor.type_name != LASER_SCAN
    return _has_doppler(sensor) or (is_cloud and is_named)


def _has_doppler(sensor: SensorSample) -> bool:
    return sensor.type_name == RADAR_SCAN or sensor.doppler_field is not None


def _floor(sensor: SensorSample, place: Place) -> float | None:
    """The z of a wide, level layer of points with next to nothing below it."""
    points = transform(place.to_world, np.hstack(sensor.points))
    if not points.size or len(sensor.frames) > 1:
        return None
    heights = points[2]
    lowest = np.quantile(heights, 0.03)
    layer = np.abs(heights - lowest) < _FLOOR_STEP
    above = np.abs(heights - lowest - 3 * _FLOOR_STEP) < _FLOOR_STEP
    # A wall, or a person, has as many points at the next height.
    if layer.mean() < max(_FLOOR_SHARE, 3 * above.mean()) or lowest > place.to_world[2, 3]:
        return None
    return float(np.median(heights[layer]))
