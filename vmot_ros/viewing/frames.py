"""Where the sensors are shown, and the names of their tf frames."""

from collections.abc import Mapping
from dataclasses import replace

from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Correction, Pose

FRAME_PREFIX = "vmot"  # keeps them apart from the frames of a robot's own tree


def sensor_frame(sensor: str, namespace: str = "") -> str:
    """`namespace` is that of the whole network, such as "/site", or empty."""
    return f"{FRAME_PREFIX}{namespace}/{sensor}"


def sensor_poses(
    scenario: Scenario, reported: Mapping[str, Pose], corrections: Mapping[str, Correction]
) -> dict[str, Pose]:
    """Each sensor's reported pose, or else the scenario's, with any correction applied."""
    poses = {}
    for name, model in scenario.sensors.items():
        if correction := corrections.get(name):
            poses[name] = replace(correction, reported=reported.get(name, correction.reported)).pose
        else:
            poses[name] = reported.get(name, model.pose)
    return poses
