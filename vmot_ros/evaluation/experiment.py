"""The paper's experiment: one scene and many measurement sets, under each fusion scheme."""

import multiprocessing
import signal
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vmot_ros.core.types import FloatArray
from vmot_ros.evaluation.metrics import ospa
from vmot_ros.network.settings import Fusion
from vmot_ros.scenario import Scenario
from vmot_ros.sim.lockstep import track_in_lockstep
from vmot_ros.sim.network import Network, track
from vmot_ros.sim.scene import simulate

POINT_BYTES = 16  # x and y, as in a Detections message
SCAN_BYTES = 72  # the rest of that message, about


class Scheme(NamedTuple):
    method: Fusion
    iterations: int
    rounds: int  # per iteration

    def applied_to(self, scenario: Scenario) -> Scenario:
        return scenario.with_fusion(*self)


class Result(NamedTuple):
    scheme: Scheme
    rounds_per_scan: int
    bytes_per_scan: float  # that one node publishes; for `centralised`, if all flood their points
    ospa: FloatArray  # (measurement sets, scans), m, mean over the nodes


CENTRALISED = Scheme("centralised", 20, 0)
CONSENSUS, AVERAGE = Scheme("consensus", 20, 20), Scheme("average", 20, 20)
ACCELERATED = Scheme("accelerated", 4, 5)
HEADLINE = (CENTRALISED, CONSENSUS, AVERAGE, ACCELERATED)
QUICK = (*HEADLINE, CONSENSUS._replace(rounds=2), ACCELERATED._replace(rounds=2))
FULL = (
    *QUICK,
    CONSENSUS._replace(rounds=10),
    AVERAGE._replace(rounds=2),
    Scheme("accelerated", 5, 8),
)


def run_experiment(
    scenario: Scenario, schemes: tuple[Scheme, ...], sets: int, progress: Callable[[int, int], None]
) -> list[Result]:
    """Every scheme on every measurement set, on all cores."""
    jobs = [(scheme, seed) for seed in range(sets) for scheme in schemes]
    series = []
    with multiprocessing.Pool(initializer=_leave_signals_to_parent) as pool:
        for values in pool.imap(partial(_ospa_series, scenario), jobs):
            series.append(values)
            progress(len(series), len(jobs))
    results = [
        Result(
            scheme,
            scheme.applied_to(scenario).rounds_per_scan,
            _bytes_per_scan(scheme.applied_to(scenario)),
            np.array(series[i :: len(schemes)]),
        )
        for i, scheme in enumerate(schemes)
    ]
    return sorted(results, key=lambda result: (result.scheme.method, result.rounds_per_scan))


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _ospa_series(scenario: Scenario, job: tuple[Scheme, int]) -> list[float]:
    scheme, seed = job
    scene = simulate(scenario, seed)
    tracker = track_in_lockstep if scheme.method in ("consensus", "average") else track
    distances: dict[float, list[float]] = {frame.time: [] for frame in scene.truth}
    truth = {frame.time: frame.positions for frame in scene.truth}
    for estimate in tracker(scheme.applied_to(scenario), scene.scans):
        distances[estimate.time].append(ospa(estimate.means[:, :2], truth[estimate.time]))
    return [float(np.mean(values)) for values in distances.values()]


def _bytes_per_scan(scenario: Scenario) -> float:
    scene = simulate(scenario)
    if scenario.fusion.method == "centralised":
        # Flooding: each node publishes every sensor's scan once, and then tracks as a centre does.
        sizes = [SCAN_BYTES + POINT_BYTES * len(scan.points) for scan in scene.scans]
        return sum(sizes) / len(scene.truth)
    network = Network(scenario)
    updates = list(network.run(scan for scan in scene.scans if scan.time <= scene.truth[0].time))
    return sum(agent.health.bytes_sent for agent in network.agents.values()) / len(updates)
