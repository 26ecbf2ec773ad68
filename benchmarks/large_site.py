"""A node's cost in a grid of 100 cameras and in one of 1,000, with `fusion.range`.

    .venv/bin/python benchmarks/large_site.py [cost] [walk]

The cameras stand 10 m apart, see 7.5 m, and are linked to the eight around them. There are five
people for each. Links take 5 to 35 ms, and lose 5% of the messages.

cost: bytes, processor time and memory of the mean and of the worst node, after the first second.
walk: the site's tracks over a minute, in which people cross a grid of 6 by 6 cameras.
"""

import gc
import io
import os
import pickle
import time
from collections.abc import Callable
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import yaml
from hall_scene import NOISE, PERIOD, Walkers, detect
from parts import run_parts

from vmot_ros import Agent, Scenario, Truth, parse_scenario, score, track
from vmot_ros.network.peer import Output
from vmot_ros.sim.network import Network
from vmot_ros.sim.scene import Simulation

SPACING, VIEW, RANGE = 10.0, 7.5, 10.0  # m
PEOPLE = 5  # for each camera
SETTLING, MEASURED = 1.0, 2.0  # s
GATE = 0.5  # m


def grid(columns: int, rows: int) -> Scenario:
    cells = set(product(range(columns), range(rows)))
    steps = (1, 0), (0, 1), (1, 1), (1, -1)
    settings = {
        "period": PERIOD,
        "fusion": {"method": "relay", "range": RANGE},
        "motion": {"acceleration_sigma": 0.7},
        "targets": {"speed_sigma": 1.0},
        "faults": {"delay": 0.005, "jitter": 0.03, "loss": 0.05},
        "sensor_defaults": {"kind": "detector", "noise_sigma": NOISE, "view": {"max_range": VIEW}},
        "sensors": {
            f"c{i}_{j}": {"position": [SPACING * i, SPACING * j]} for i, j in sorted(cells)
        },
        "links": [
            [f"c{i}_{j}", f"c{i + di}_{j + dj}"]
            for (i, j), (di, dj) in product(sorted(cells), steps)
            if (i + di, j + dj) in cells
        ],
    }
    return parse_scenario(yaml.safe_dump(settings))


def simulate_site(scenario: Scenario, duration: float, seed: int = 0) -> Simulation:
    rng = np.random.default_rng(seed)
    places = np.array([model.pose[:2] for model in scenario.sensors.values()])
    site = np.array([places.min(axis=0) - SPACING / 2, places.max(axis=0) + SPACING / 2])
    count = PEOPLE * len(places)
    people = Walkers(np.tile(site, (count, 1, 1)), rng.uniform(0.5, 1.4, count), rng)
    scene, ids = Simulation([], []), tuple(map(str, range(count)))
    for index in range(1, round(duration / PERIOD) + 1):
        people.step()
        now = round(index * PERIOD, 6)
        scene.truth.append(Truth(now, ids, people.places))
        for name, model in scenario.sensors.items():
            scene.scans.append(detect(name, now, model.pose, model.view, people.places, rng))
    return scene


class TimedAgent(Agent):
    seconds = 0.0

    def _timed(self, call: Callable[..., Output], *arguments: object) -> Output:
        start = time.thread_time()
        output = call(*arguments)
        self.seconds += time.thread_time() - start
        return output

    def add_scan(self, *arguments):
        return self._timed(super().add_scan, *arguments)

    def receive(self, *arguments):
        return self._timed(super().receive, *arguments)

    def tick(self, *arguments):
        return self._timed(super().tick, *arguments)


def memory(agent: Agent, scenario: Scenario) -> int:
    """The bytes of all that it holds but the scenario."""
    pickler = pickle.Pickler(stream := io.BytesIO())
    pickler.persistent_id = lambda each: "scenario" if each is scenario else None
    pickler.dump(agent)
    return stream.tell()


def measure_grid(columns: int, rows: int) -> np.ndarray:
    """(nodes, 3): kB and ms a scan, and kB held."""
    scenario = grid(columns, rows)
    scene, network = simulate_site(scenario, SETTLING + MEASURED), Network(scenario)
    agents = network.agents
    agents.update({name: TimedAgent(scenario, name) for name in agents})
    estimates, start = [], {}
    gc.disable()  # a collection walks all nodes' objects, and would be booked to one of them
    for estimate in network.run(scene.scans):
        estimates.append(estimate)
        if abs(estimate.time - SETTLING) < PERIOD / 2:
            agent = agents[estimate.node]
            start[agent.name] = agent.health.bytes_sent, agent.seconds
    gc.enable()
    site = score(scene.truth, estimates, gate=GATE, skip=SETTLING, site=True).mean
    print(f"{len(agents)} cameras: MOTA {100 * site.mota:.1f}, IDF1 {100 * site.idf1:.1f}")
    used = [np.subtract((a.health.bytes_sent, a.seconds), start[a.name]) for a in agents.values()]
    held = [memory(agent, scenario) / 1e3 for agent in agents.values()]
    return np.column_stack([np.array(used) * (1e-3, 1e3) * PERIOD / MEASURED, held])


def cost() -> None:
    small, large = measure_grid(10, 10), measure_grid(40, 25)
    for node, pick in ("mean", np.mean), ("worst", np.max):
        figures = pick(small, axis=0), pick(large, axis=0), ("kB sent", "ms", "kB held")
        cells = (f"{a:.1f} to {b:.1f} {u} ({b / a:.2f})" for a, b, u in zip(*figures, strict=True))
        print(f"{node} node: {', '.join(cells)}")


def walk() -> None:
    scenario = grid(6, 6)
    scene = simulate_site(scenario, 60.0)
    site = score(scene.truth, track(scenario, scene.scans), gate=GATE, skip=SETTLING, site=True)
    cells = np.rint([frame.positions / SPACING for frame in scene.truth])
    crossings = np.diff(cells, axis=0).any(axis=2).sum()
    print(
        f"{cells.shape[1]} people pass {crossings} times from one camera to the next: MOTA "
        f"{100 * site.mean.mota:.2f}, IDF1 {100 * site.mean.idf1:.2f}, "
        f"{site.mean.switches:.0f} changes of id"
    )


if __name__ == "__main__":
    run_parts(__doc__, cost, walk)
