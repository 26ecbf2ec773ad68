"""Where each sensor's scans and poses come from, when a bag is read."""

import logging
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.csv.poses import PoseHistory, read_poses
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.pose.placement import PoseAt, standing
from vmot_ros.sensing.sources import (
    DETAILED_DETECTIONS,
    DETAILED_SUFFIX,
    DETECTIONS,
    VIEW,
    VIEW_SUFFIX,
    Source,
    in_namespace,
    sources_of,
)
from vmot_ros.text import FilePath
from vmot_ros.types import Pose

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

_log = logging.getLogger(__name__)


def fixed_poses(scenario: Scenario, poses: FilePath | None) -> dict[str, PoseAt]:
    """For each sensor, the poses that serve if the bag has none: the table's, or the scenario's."""
    fixed = {name: standing(sensor.pose) for name, sensor in scenario.sensors.items()}
    for name, history in ({} if poses is None else read_poses(poses, scenario)).items():
        settings = scenario.inputs.get(name)
        if settings is None or settings.tf or settings.pose_topic is not None:
            _log.warning('%s: is not used for "%s", whose poses are in the bag', poses, name)
        fixed[name] = partial(_pose_in_table, history)
    return fixed


def _pose_in_table(history: PoseHistory, time: float) -> Pose:
    start, end = history.times[0], history.times[-1]
    if not start - history.slack <= time <= end + history.slack:
        raise InputError(
            f"it is stamped {time:.3f} s, but the poses cover {start:.3f} to {end:.3f}"
        )
    return Pose(*history.at(np.array([time]))[0].tolist())


def data_topic(scenario: Scenario, sensor: str) -> str:
    settings = scenario.inputs.get(sensor)
    return in_namespace(sensor, settings.topic if settings else "detections")


def has_scans_of(bag: "BagFile", scenario: Scenario, sensor: str) -> bool:
    """Whether it has the sensor's topic, or a recording of its detections."""
    recorded = in_namespace(sensor, "detections")
    topics = data_topic(scenario, sensor), recorded, recorded + DETAILED_SUFFIX
    return any(topic in bag.types for topic in topics)


def topics_of(bag: "BagFile") -> str:
    """For a message."""
    listed = [f"{topic} ({', '.join(sorted(bag.types[topic]))})" for topic in bag.types]
    return ", ".join(sorted(listed)[:40]) or "no messages at all"


def sources_in(bag: "BagFile", scenario: Scenario, sensor: str) -> list[Source]:
    """The topics to read for one sensor. The bag has each, with a type that suits."""
    recorded = Source("data", in_namespace(sensor, "detections"), (DETECTIONS,))
    detailed = Source("data", recorded.topic + DETAILED_SUFFIX, (DETAILED_DETECTIONS,))
    if detailed.topic in bag.types:
        recorded = detailed
    sources = [recorded]
    if sensor in scenario.inputs:
        sources = sources_of(scenario.inputs[sensor], partial(in_namespace, sensor))
        is_recorded = recorded.types[0] in bag.types.get(recorded.topic, ())
        if is_recorded and sources[0].topic not in bag.types:
            sources = [recorded]
    view = Source("calibration", in_namespace(sensor, "detections") + VIEW_SUFFIX, (VIEW,))
    if sources == [recorded] and view.topic in bag.types:
        sources.append(view)
    # Either of the two tf topics may hold the whole chain.
    has_tf = any(s.role.startswith("tf") and s.topic in bag.types for s in sources)
    sources = [s for s in sources if s.topic in bag.types or not (has_tf and "tf" in s.role)]
    for source in sources:
        found = bag.types.get(source.topic)
        if found is None:
            reason = "reads" if sensor in scenario.inputs else "has no `input:` section, so reads"
            reason += " its camera's calibration from" if source.role == "calibration" else ""
            raise InputError(
                f'{bag.path}: sensor "{sensor}" {reason} {source.topic}, on which the bag has no '
                f"message. It has {topics_of(bag)}"
            )
        if wrong := found.difference(source.types):
            raise InputError(f'{bag.path}: sensor "{sensor}": {source.wrong_type(wrong)}')
    return sources
