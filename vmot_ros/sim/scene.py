"""A scenario's detections and truth, made from a seed."""

import heapq
import math
from collections.abc import Iterator
from itertools import groupby, repeat
from typing import NamedTuple

from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Scenario, Scene, Truth
from vmot_ros.sim.scene_defaults import scene_span, scene_times
from vmot_ros.sim.scene_paper import paper_scenario
from vmot_ros.sim.scene_paths import Paths
from vmot_ros.sim.scene_sensor import SimulatedSensor
from vmot_ros.sim.seeds import MEASUREMENTS, POSE_ERRORS, generator
from vmot_ros.types import Scan

__all__ = ["Simulation", "frames", "paper_scenario", "scene_span", "simulate"]


class Simulation(NamedTuple):
    """A whole simulated scene."""

    scans: list[Scan]  # in time order
    truth: list[Truth]  # at each whole multiple of the period


def simulate(scenario: Scenario, seed: int = 0) -> Simulation:
    """The whole scene. `seed` gives the measurements, and the paths unless scene.seed is set."""
    if math.isinf(scene_span(scenario)[1]):
        raise InputError("a scene with no end cannot be held whole; give scene.duration a limit")
    simulation = Simulation([], [])
    for frame in frames(scenario, seed):
        if isinstance(frame, Truth):
            simulation.truth.append(frame)
        else:
            simulation.scans.append(frame)
    return simulation


def frames(scenario: Scenario, seed: int = 0) -> Iterator[Scan | Truth]:
    """The same scene as a stream in time order. At one time, the truth follows the scans."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    scene = scenario.scene or Scene()
    paths = Paths(scenario, seed if scene.seed is None else scene.seed)
    sensors = [
        SimulatedSensor(
            scenario, name, generator(seed, MEASUREMENTS, i), generator(seed, POSE_ERRORS, i)
        )
        for i, name in enumerate(scenario.sensors)
    ]
    clocks = [*(sensor.times for sensor in sensors), scene_times(scenario, scenario.period)]
    events = heapq.merge(*(zip(clock, repeat(i)) for i, clock in enumerate(clocks)))
    for time, due in groupby(events, key=lambda event: event[0]):
        targets = paths.at(time)
        for _, i in due:
            if i < len(sensors):
                yield sensors[i].scan(time, targets)
            else:
                ids = tuple(map(str, targets.ids.tolist()))
                yield Truth(time, ids, targets.states[:, :2].copy())
