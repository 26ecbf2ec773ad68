"""A hall in which six robots with detectors drive among 14 people, at 10 Hz.

The people do not follow the tracker's motion model: they walk to goals, turn there, and step aside
for each other. Each robot sees 8 m, finds a person nine times in ten, and has half a false
detection a scan. The truth holds the people who are in some robot's view.
"""

import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from vmot_ros import Pose, Scan, Scenario, Truth, parse_scenario
from vmot_ros.sim.scene import Simulation
from vmot_ros.sim.scene_sensor import uniform_in
from vmot_ros.tracking.measurement.views import Sector

PERIOD = 0.1  # s
HALL = np.array([[3.0, 1.0], [21.5, 14.5]])  # m, two corners
ROBOTS, PEOPLE = 6, 14
VIEW = Sector(8.0)
NOISE, DETECTION, CLUTTER = 0.1, 0.9, 0.5  # σ in m, a probability, and points a scan
GATE, SKIP = 0.5, 2.0  # m within which a track counts, and s at the start that are not scored
RELAXATION = 0.6  # s in which a walker takes up the velocity that it wants
ELBOW_ROOM, PUSH = 0.4, 25.0  # m and m/s²: people push each other by PUSH · exp(−d / ELBOW_ROOM)


def hall_scenario(ring: bool = False, fusion: str = "relay") -> Scenario:
    return parse_scenario(hall_yaml(ring, fusion))


def hall_yaml(ring: bool = False, fusion: str = "relay", preset: bool = False) -> str:
    names = [f"r{i}" for i in range(ROBOTS)]
    links = ", ".join(f"[{names[i - 1]}, {name}]" for i, name in enumerate(names))
    by_hand = "motion: {acceleration_sigma: 0.7}\ntargets: {speed_sigma: 1.0}"
    return f"""
period: {PERIOD}
fusion: {fusion}
{"preset: people" if preset else by_hand}
sensor_defaults: {{kind: detector, noise_sigma: {NOISE}, view: {{max_range: {VIEW.max_range}}}}}
sensors: {{{", ".join(f"{name}: {{}}" for name in names)}}}
{f"links: [{links}]" if ring else ""}
"""


class Walkers:
    """Each walks at its own pace to a random goal within its box, and then to the next."""

    def __init__(self, boxes: np.ndarray, paces: np.ndarray, rng: np.random.Generator) -> None:
        self.boxes, self._paces, self._rng = boxes, paces[:, None], rng
        self.places, self._goals = self._draw(), self._draw()
        self.velocities = np.zeros_like(self.places)
        for _ in range(round(3 * RELAXATION / PERIOD)):  # so that they start on their way
            self.step()

    def step(self) -> None:
        way = self._goals - self.places
        distance = np.hypot(*way.T)[:, None]
        force = (self._paces * way / distance - self.velocities) / RELAXATION
        first, second = cKDTree(self.places).query_pairs(3.0, output_type="ndarray").T
        apart = self.places[first] - self.places[second]
        gaps = np.hypot(*apart.T)[:, None]
        push = PUSH * np.exp(-gaps / ELBOW_ROOM) * apart / gaps
        np.add.at(force, first, push)
        np.add.at(force, second, -push)
        self.velocities = self.velocities + PERIOD * force
        self.places = self.places + PERIOD * self.velocities
        self._goals = np.where(distance < 1.0, self._draw(), self._goals)

    def _draw(self) -> np.ndarray:
        return self._rng.uniform(self.boxes[:, 0], self.boxes[:, 1])


def detect(
    name: str, time: float, pose: Pose, view: Sector, people: np.ndarray, rng: np.random.Generator
) -> Scan:
    seen = people[(view.depth(people, pose) >= 0) & (rng.random(len(people)) < DETECTION)]
    clutter = uniform_in(view, pose, int(rng.poisson(CLUTTER)), rng)
    points = np.concatenate([seen + rng.normal(0, NOISE, seen.shape), clutter])
    return Scan(name, time, points[np.argsort(points[:, 0])], pose=pose)


def simulate_hall(
    seed: int, duration: float = 20.0, roam: bool = False, people: int = PEOPLE
) -> Simulation:
    """If the robots `roam`, each drives through the whole hall, and people leave all views."""
    rng = np.random.default_rng(seed)
    crowd = Walkers(np.tile(HALL, (people, 1, 1)), rng.uniform(0.5, 1.4, people), rng)
    # Each robot keeps to a sixth of the hall's middle.
    low, size = HALL[0] + 2, (HALL[1] - HALL[0] - 4) / (3, 2)
    cells = [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1)]
    boxes = np.array([[low + size * cell, low + size * cell + size] for cell in cells])
    robots = Walkers(boxes, np.full(ROBOTS, 0.4), rng)
    if roam:
        robots.boxes[:] = HALL
    scene = Simulation([], [])
    for index in range(1, round(duration / PERIOD) + 1):
        crowd.step()
        robots.step()
        time = round(index * PERIOD, 6)
        seen = np.flatnonzero(cdist(crowd.places, robots.places).min(axis=1) <= VIEW.max_range)
        scene.truth.append(Truth(time, tuple(map(str, seen)), crowd.places[seen]))
        for i, ((x, y), (vx, vy)) in enumerate(zip(robots.places, robots.velocities, strict=True)):
            pose = Pose(x, y, math.atan2(vy, vx))
            scene.scans.append(detect(f"r{i}", time, pose, VIEW, crowd.places, rng))
    return scene
