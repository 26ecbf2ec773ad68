"""What vmot track says of the corrections that it has learned."""

import math
from collections.abc import Iterator, Mapping

from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Correction


def describe(scenario: Scenario, corrections: Mapping[str, Correction]) -> Iterator[str]:
    """Lines on each unsure sensor's last correction, and then the fixed ones' poses as YAML."""
    poses = []
    for name, model in scenario.sensors.items():
        if (correction := corrections.get(name)) is None:
            continue
        (x, y, yaw), (position_sigma, yaw_sigma) = correction.offset, correction.sigmas
        yield (
            f"{name}: corrected by ({x:.3f}, {y:.3f}) ± {position_sigma:.3f} m "
            f"and {math.degrees(yaw):.2f} ± {math.degrees(yaw_sigma):.2f}°"
        )
        if correction.reported == model.pose:
            x, y, yaw = correction.pose
            pose = f"position: [{x:.3f}, {y:.3f}], yaw: {math.remainder(yaw, math.tau):.4f}"
            poses.append(f"  {name}: {{{pose}}}")
    if poses:
        yield "the fixed sensors' poses, for the scenario:"
        yield from poses
    if corrections and all(model.is_unsure for model in scenario.sensors.values()):
        yield "no sensor is exact, so they agree with each other better than with the map"
