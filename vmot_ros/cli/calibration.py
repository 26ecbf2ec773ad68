"""What vmot track says of the sensors that did not fit, and of what it has learned of them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from vmot_ros.registration.calibration import WORLD, Calibration
from vmot_ros.registration.check.advice import learned
from vmot_ros.scenario.description import Scenario
from vmot_ros.sim.network import Network
from vmot_ros.tracking.models import UNKNOWN
from vmot_ros.types import Correction, rotation


def describe(
    scenario: Scenario, network: Network, corrections: Mapping[str, Correction]
) -> Iterator[str]:
    """Lines on a `network` that has run, given each sensor's last correction."""
    healths = [agent.health for agent in network.agents.values()]
    calibrations = {name: c for each in healths for name, c in each.calibrations.items()}
    for name, misfit in network.misfits.items():
        is_lasting = any(name in each.misfits for each in healths)
        yield misfit.text if is_lasting else f"{name} did not fit for a while ({misfit.cause})"
    first = next(iter(scenario.sensors))
    if scenario.fusion.method == "centralised":  # its stamps are those of the clocks that stayed
        first = min(scenario.sensors, key=lambda name: abs(calibrations[name].clock))
    for name, each in calibrations.items():
        relative = replace(each, clock=round(each.clock - calibrations[first].clock, 2))
        yield from learned(name, relative, f"that of {first}")
    yield from _origins(scenario, calibrations, corrections)
    unsure = {n: each for n, each in corrections.items() if scenario.sensors[n].is_unsure}
    yield from _corrections(scenario, unsure)


def _origins(
    scenario: Scenario, calibrations: Mapping[str, Calibration], found: Mapping[str, Correction]
) -> Iterator[str]:
    """Where each unknown origin lies, as YAML, and which were not found."""
    unknown = [name for name, model in scenario.sensors.items() if model.origin == UNKNOWN]
    frames: dict[int, list[str]] = {}
    for name in unknown:
        frames.setdefault(calibrations[name].frame, []).append(name)
    for frame, names in frames.items():
        if frame != WORLD and len(names) == 1 and len(scenario.sensors) > 1:
            yield (
                f"{names[0]}: its origin was not found, so it has tracked alone in its own frame; "
                "it must see two moving targets that another sensor sees, for some seconds"
            )
        elif placed := [name for name in names if name in found and calibrations[name].origin]:
            owner = next((name for name in names if calibrations[name].origin is None), None)
            yield f"the origins that were found{f', in the frame of {owner}' if owner else ''}:"
            for name in placed:
                pose, reported, yaw = found[name].pose, found[name].reported, found[name].offset.yaw
                x, y = (pose[:2] - rotation(yaw) @ reported[:2]).tolist()
                yaw = math.remainder(yaw, math.tau)
                yield f"  {name}: {{origin: [{x:.3f}, {y:.3f}, {yaw:.4f}]}}"


def _corrections(scenario: Scenario, corrections: Mapping[str, Correction]) -> Iterator[str]:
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
        if correction.reported == model.pose and model.origin is None:
            x, y, yaw = correction.pose
            pose = f"position: [{x:.3f}, {y:.3f}], yaw: {math.remainder(yaw, math.tau):.4f}"
            poses.append(f"  {name}: {{{pose}}}")
    if poses:
        yield "the fixed sensors' poses, for the scenario:"
        yield from poses
    if corrections and all(model.is_unsure for model in scenario.sensors.values()):
        yield "no sensor is exact, so they agree with each other better than with the map"
