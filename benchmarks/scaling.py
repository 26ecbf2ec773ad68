"""How a node's time and memory grow: with the scene, with the network, and with the hours.

Usage: python benchmarks/scaling.py [scene] [network] [endurance]
"""

import gc
import os
import time
import tracemalloc
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import psutil
from parts import run_parts

from vmot_ros import Scan, Scenario, paper_scenario, score, simulate, track
from vmot_ros.sim.scene import frames

AREA = 25e6  # m², the paper's


def seconds_per_update(scenario: Scenario, scans: list[Scan]) -> float:
    """Processor time of one node for one scan."""
    start = time.process_time()
    updates = sum(1 for _ in track(scenario, scans))
    return (time.process_time() - start) / updates


def peak_bytes(scenario: Scenario, scans: list[Scan]) -> float:
    """The most that one node allocates."""
    tracemalloc.start()
    seconds_per_update(scenario, scans)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / len(scenario.nodes)


def scene() -> None:
    for known in (True, False):
        costs = []
        for factor in (1, 10):
            scenario = paper_scenario(
                known=known,
                target_count=50 * factor,
                clutter_rate=100 * factor,
                area=AREA * factor,
                scans=8,
            )
            scans = simulate(scenario).scans
            costs.append((seconds_per_update(scenario, scans), peak_bytes(scenario, scans)))
        (time_1, bytes_1), (time_10, bytes_10) = costs
        print(
            f"ten times the scene, {'known' if known else 'unknown'} targets: "
            f"{1e3 * time_1:.1f} to {1e3 * time_10:.1f} ms ({time_10 / time_1:.1f} times), "
            f"{bytes_1 / 1e6:.2f} to {bytes_10 / 1e6:.2f} MB ({bytes_10 / bytes_1:.1f} times)"
        )


def network() -> None:
    for sensors, links, schedules in (20, 60, [8]), (200, 700, [8, 16, 24, 32]):
        scenario = paper_scenario(link_count=links, sensor_count=sensors, scans=4)
        simulation = simulate(scenario)
        central = score(
            simulation.truth, track(scenario.with_fusion("centralised"), simulation.scans)
        )
        for rounds in schedules:
            fused = scenario.with_fusion(rounds=rounds)
            start = time.process_time()
            estimates = list(track(fused, simulation.scans))
            cost = (time.process_time() - start) / len(estimates) / fused.rounds_per_scan
            ratio = score(simulation.truth, estimates).mean.ospa / central.mean.ospa
            print(
                f"{sensors} sensors, {links} links, {fused.rounds_per_scan} rounds: "
                f"{1e6 * cost:.0f} µs a node and round, OSPA {ratio:.3f} times centralised"
            )


def endurance() -> None:
    for method in ("relay", "accelerated"):
        print(method)
        print_memory(method)


def print_memory(method: str) -> None:
    scenario = paper_scenario(
        link_count=4,
        known=False,
        sensor_count=4,
        target_count=10,
        clutter_rate=20,
        area=4e6,
        scans=10_000,
        lifetime=30,
    )
    faults = replace(scenario.faults, loss=0.1)
    scenario = replace(scenario.with_fusion(method, rounds=3), faults=faults)
    scans = (frame for frame in frames(scenario) if isinstance(frame, Scan))
    for estimate in track(scenario, scans):
        if estimate.node == scenario.nodes[0] and estimate.time % 1_000 == 0:
            gc.collect()
            memory = psutil.Process().memory_info().rss / 1e6
            print(
                f"scan {estimate.time:.0f}: {memory:.1f} MB, {len(estimate.ids)} tracks", flush=True
            )


if __name__ == "__main__":
    run_parts(__doc__, scene, network, endurance)
