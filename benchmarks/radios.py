"""Six robots in a hall, over radios from perfect to bad, all linked and on a ring.

    .venv/bin/python benchmarks/radios.py [--fusion relay] [--seeds 10] [--slow]

Each figure is that of the worst node, or pair of nodes: its mean over the seeds, and in brackets
its worst seed. MOTA and IDF1 have a 0.5 m gate, and leave out the first 2 s of the 20.
"""

import argparse
import logging
import multiprocessing
import os
from dataclasses import replace
from itertools import combinations

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from hall_scene import GATE, SKIP, hall_scenario, simulate_hall

from vmot_ros import Scenario, score
from vmot_ros.network.faults import Faults
from vmot_ros.network.settings import FUSIONS
from vmot_ros.sim.network import Network
from vmot_ros.sim.scene import Simulation

RADIOS = {
    "perfect": Faults(),
    "5-35 ms, 5% loss": Faults(delay=0.005, jitter=0.03, loss=0.05),
    "40-80 ms, 1% loss": Faults(delay=0.04, jitter=0.04, loss=0.01),
    "100-150 ms": Faults(delay=0.1, jitter=0.05),
    "40-80 ms, 30% loss": Faults(delay=0.04, jitter=0.04, loss=0.3),
}
SLOW = {f"{ms} ms": Faults(delay=ms / 1e3) for ms in (50, 100, 200)}
SLOW["50-200 ms"] = Faults(delay=0.05, jitter=0.15)


def measure(scenario: Scenario, scene: Simulation, seed: int) -> list[np.ndarray]:
    """MOTA and IDF1 by node, the share of times with the same ids by pair, and bytes by node."""
    network = Network(scenario, seed)
    estimates = list(network.run(scene.scans))
    nodes = score(scene.truth, estimates, gate=GATE, skip=SKIP, nodes=scenario.nodes).nodes
    ids = {(each.node, each.time): each.ids.tolist() for each in estimates}
    times = [frame.time for frame in scene.truth if frame.time > SKIP]
    same = [
        np.mean([ids.get((a, time)) == ids.get((b, time), ()) for time in times])
        for a, b in combinations(scenario.nodes, 2)
    ] or [1.0]  # a centre has nobody to differ from
    sent = [agent.health.bytes_sent / len(scene.truth) for agent in network.agents.values()]
    shares = [each.mota for each in nodes.values()], [each.idf1 for each in nodes.values()], same
    return [*(100 * np.array(each) for each in shares), np.array(sent)]


def run(job: tuple[Scenario, int]) -> list[np.ndarray]:
    scenario, seed = job
    return measure(scenario, simulate_hall(seed), seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fusion", choices=FUSIONS, default="relay")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--slow", action="store_true", help="delays of half a period to two")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)  # the advice on slow links, in every run
    cases = {"each robot alone": replace(hall_scenario(fusion=arguments.fusion), links=())}
    for name, faults in (SLOW if arguments.slow else RADIOS).items():
        for ring in (False, True):
            scenario = replace(hall_scenario(ring, arguments.fusion), faults=faults)
            cases[f"{name}, {'ring' if ring else 'all linked'}"] = scenario
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(f"{'':32}{'MOTA':>14}{'IDF1':>14}{'same ids':>14}{'bytes a scan':>16}  MOTA by node")
    with multiprocessing.Pool() as pool:
        for name, scenario in cases.items():
            runs = pool.map(run, [(scenario, seed) for seed in seeds], chunksize=1)
            *shares, sent = map(np.array, zip(*runs, strict=True))
            cells = [f"{each.mean(axis=0).min():.1f} ({each.min():.1f})" for each in shares]
            traffic = f"{sent.mean(axis=0).max():.0f} ({sent.max():.0f})"
            print(
                f"{name:32}{''.join(cell.rjust(14) for cell in cells)}{traffic:>16} ",
                *(f"{each:.1f}" for each in shares[0].mean(axis=0)),
                flush=True,
            )


if __name__ == "__main__":
    main()
