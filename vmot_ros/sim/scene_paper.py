"""The setting of Li, Gan and Godsill's experiment, at any size."""

import math
from dataclasses import replace

import numpy as np

from vmot_ros.network.graph import random_geometric_graph
from vmot_ros.scenario.description import Box, Scenario, Scene
from vmot_ros.sim.scene_paths import Paths
from vmot_ros.sim.seeds import LAYOUT, PRIOR, generator
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.tracking.models import KnownTargets, SensorModel, TargetModel
from vmot_ros.types import Pose

# The paper gives these.
PERIOD = 1.0  # s
ACCELERATION_SIGMA = 5.0  # m/s^1.5
NOISE_SIGMA = 10.0  # m
TARGET_RATE = 1.0

# It leaves these open.
START_REACH = 750.0  # m from the origin along each axis, on the usual area
USUAL_AREA = 25e6  # m²
SENSOR_REACH = 1000.0  # m
SPEED_SIGMA = 10.0  # m/s
PRIOR_SIGMAS = np.array([10.0, 10.0, 5.0, 5.0])  # m and m/s
AREA_STEP = 100.0  # m; the area's borders are multiples of this, and as far from any path


def paper_scenario(
    seed: int = 0,
    link_count: int = 60,
    known: bool = True,
    *,
    sensor_count: int = 20,
    target_count: int = 50,
    clutter_rate: float = 100.0,
    area: float | None = None,
    scans: int = 50,
    lifetime: float = math.inf,
) -> Scenario:
    """The paper's scene on a random geometric graph.

    `seed` fixes the graph and the paths, so each seed of `simulate` is one more measurement set of
    the same scene. The paths do not depend on `link_count` or `known`. With no `area` they are
    free, and the area is the box around them; otherwise they keep within a square of so many m².
    """
    side = math.sqrt(area or USUAL_AREA)
    scale = side / math.sqrt(USUAL_AREA)
    names = [f"s{i:0{max(2, len(str(sensor_count - 1)))}}" for i in range(sensor_count)]
    places, links = random_geometric_graph(names, link_count, generator(seed, LAYOUT))
    scene = Scene(
        duration=scans * PERIOD,
        seed=seed,
        area=_square(side / 2),
        start_area=_square(START_REACH * scale),
        confined=area is not None,
        targets=target_count,
        lifetime=lifetime,
        speed_sigma=SPEED_SIGMA,
    )
    model = SensorModel(
        NOISE_SIGMA**2 * np.eye(2), target_rate=TARGET_RATE, clutter_rate=clutter_rate
    )
    scenario = Scenario(
        PERIOD, dict.fromkeys(names, model), links, TargetModel(ACCELERATION_SIGMA), scene=scene
    )
    box = _square(side / 2) if area else _around_paths(Paths(scenario, seed), scans)
    model = replace(model, area=Polygon.rectangle(*box))
    poses = [Pose(x, y) for x, y in np.round(SENSOR_REACH * scale * places).tolist()]
    return replace(
        scenario,
        sensors={name: replace(model, pose=pose) for name, pose in zip(names, poses, strict=True)},
        known_targets=_prior(Paths(scenario, seed), seed) if known and target_count else None,
        scene=replace(scene, area=box),
    )


def _square(reach: float) -> Box:
    return -reach, -reach, reach, reach


def _around_paths(paths: Paths, scans: int) -> Box:
    steps = [paths.at(index * PERIOD).states[:, :2] for index in range(scans + 1)]
    points = np.concatenate([*steps, np.reshape(_square(SENSOR_REACH), (2, 2))]) / AREA_STEP
    xmin, ymin = (AREA_STEP * np.floor(points.min(axis=0) - 1)).tolist()
    xmax, ymax = (AREA_STEP * np.ceil(points.max(axis=0) + 1)).tolist()
    return xmin, ymin, xmax, ymax


def _prior(paths: Paths, seed: int) -> KnownTargets:
    """The true start less the error that the simulator adds when it draws from this prior."""
    start = paths.at(0.0)
    count = len(start.ids)
    errors = PRIOR_SIGMAS * generator(seed, PRIOR).standard_normal((count, 4))
    covariances = np.tile(np.diag(PRIOR_SIGMAS**2), (count, 1, 1))
    sigmas = np.full(count, ACCELERATION_SIGMA)
    return KnownTargets(0.0, start.ids, start.states - errors, covariances, sigmas)
