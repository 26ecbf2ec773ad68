"""Which surveyed topics are sensors, and which of those have clocks of their own."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial import KDTree

from vmot_ros.autoconfig.cameras import calibration_of
from vmot_ros.autoconfig.places import Place
from vmot_ros.autoconfig.survey import SensorSample, Survey, words_of
from vmot_ros.errors import InputError
from vmot_ros.sensing.pose.naming import is_fixed_frame
from vmot_ros.sensing.settings import (
    BOXES,
    IMAGE_BOXES,
    LASER_SCAN,
    POSE_ARRAY,
    RADAR_SCAN,
    InputSettings,
)
from vmot_ros.types import FloatArray

MOST_STAMP_DELAY = 1.0  # s; stamps that differ by more from the poses' are on another clock
_SAME_POINT = 0.05  # m, in two topics of one device
NEARLY_ALL = 0.9  # as a share of some points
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


def needs_view(sensor: SensorSample, team: Iterable[SensorSample]) -> bool:
    """Whether it is a detector beside a camera, which leaves to it the tracks in its view."""
    return sensor.has_objects and not sensor.is_camera and any(each.is_camera for each in team)


def _why_no_sensor(sensor: SensorSample, survey: Survey) -> str | None:
    space, _, name = sensor.topic.rpartition("/")
    try:
        InputSettings(sensor.topic)
    except InputError:
        return "ROS 2 does not allow its name"
    if name in ("poses", "boxes") and survey.types.get(f"{space}/tracks") == _OWN_TRACKS:
        return "it is a tracker's output"
    words = words_of(sensor.topic) - ({"ground"} if words_of(name) & {"no", "non"} else set())
    if sensor.is_camera:
        try:
            calibration_of(sensor, survey)
        except InputError as error:
            return str(error)
    elif words & _NO_SENSOR_WORDS and sensor.type_name not in (LASER_SCAN, RADAR_SCAN, BOXES):
        return "by its name, it is not a sensor's"
    if math.isnan(sensor.timing.interval):
        return "it has one message only"
    return None


def _preference(sensor: SensorSample) -> tuple[bool, int, bool, bool, int, str]:
    """A key that sorts the best topic first.

    A detector's boxes are worth more than its points. A PoseArray may be anything. A cloud that
    has been registered, or is of a radar's objects, has been made from another topic.
    """
    kind = {BOXES: 0, LASER_SCAN: 2, POSE_ARRAY: 3, IMAGE_BOXES: 4}.get(sensor.type_name, 1)
    is_plain = "filtered" not in words_of(sensor.topic)
    is_derived = not sensor.has_objects and (is_fixed_frame(sensor.frame) or _lists_objects(sensor))
    return is_derived, kind, is_fixed_frame(sensor.frame), is_plain, len(sensor.topic), sensor.topic


def _lists_objects(sensor: SensorSample) -> bool:
    return "object" in sensor.topic.rpartition("/")[2].lower()


def _is_made_from(sensor: SensorSample, other: SensorSample, survey: Survey) -> bool:
    """Whether two topics come from one device, whose evidence would then count twice."""
    if is_fixed_frame(sensor.frame):  # a cloud that a mapper has registered
        return not sensor.has_objects and not is_fixed_frame(other.frame)
    spaces = {each.topic.rpartition("/")[0] for each in (sensor, other)}
    if _lists_objects(sensor) and not (sensor.has_objects or _lists_objects(other)):
        return len(spaces) == 1 or sensor.frame == other.frame
    if sensor.frame != other.frame or not sensor.frame:
        return False
    # Like devices, or like robots, often keep one default name for their frames.
    if sensor.is_camera and (other.is_camera or not other.has_objects):
        return False  # a depth camera's points and its boxes tell different things
    if sensor.type_name != other.type_name:
        return len(spaces) == 1 or len(survey.trees) == 1
    fewer, more = sorted((np.hstack(each.points) for each in (sensor, other)), key=np.size)
    return not sensor.has_objects and share_near(fewer, more, _SAME_POINT) > NEARLY_ALL


def share_near(points: FloatArray, others: FloatArray, distance: float) -> float:
    """The share of (3, n) points that have one of (3, m) others so near. 0 if either are none."""
    if not points.size or not others.size:
        return 0.0
    gaps, _ = KDTree(others.T).query(points.T, distance_upper_bound=distance)
    return float(np.isfinite(gaps).mean())


def on_own_clocks(places: Mapping[str, Place], survey: Survey) -> set[str]:
    """The topics whose stamps cannot be compared with their poses' or the other sensors'.

    A robot whose scans and poses are on one clock keeps it, and its team learns the offset.
    """
    timings = {topic: survey.sensors[topic].timing for topic in places}
    stuck = {topic for topic, timing in timings.items() if timing.is_stuck}
    moved_by = [each for place in places.values() for each in place.poses if not each.is_stuck]
    # One set of stamps is right however far from the time of recording, as in a simulation.
    clock = min((each.offset for each in moved_by or timings.values()), key=abs)
    if stuck and not moved_by:
        clock = 0.0
    odd = set()
    for topic, place in places.items():
        clocks = [each.offset for each in place.poses if not each.is_stuck] or [clock]
        if min(abs(timings[topic].offset - each) for each in clocks) > MOST_STAMP_DELAY:
            odd.add(topic)
    if odd and not moved_by and abs(clock) > MOST_STAMP_DELAY:
        return set(places)
    return odd | stuck
