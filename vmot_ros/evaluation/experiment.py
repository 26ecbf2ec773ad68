"""The paper's experiment: one scene and many measurement sets, under each fusion scheme."""

import multiprocessing
import signal
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from vmot_ros.evaluation.metrics import ospa
from vmot_ros.network.settings import Fusion
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.sim.lockstep import track_in_lockstep
from vmot_ros.sim.network import Network
from vmot_ros.sim.scene import simulate
from vmot_ros.types import Estimate, FloatArray

POINT_BYTES = 16  # x and y, as in a Detections message
SCAN_BYTES = 72  # the rest of that message, about


class Scheme(NamedTuple):
    """A fusion method with its schedule."""

    method: Fusion
    iterations: int
    rounds: int  # per iteration

    def applied_to(self, scenario: Scenario) -> Scenario:
        return scenario.with_fusion(*self)


class Result(NamedTuple):
    """What one scheme costs and achieves over all measurement sets."""

    scheme: Scheme
    rounds_per_scan: int
    bytes_per_scan: float  # that one node publishes; for `centralised`, if all flood their points
    most_bytes_per_scan: float  # the same, for the node that publishes most
    ospa: FloatArray  # (measurement sets, scans), m, mean over the nodes


CENTRALISED = Scheme("centralised", 20, 0)
CONSENSUS, AVERAGE = Scheme("consensus", 20, 20), Scheme("average", 20, 20)
ACCELERATED = Scheme("accelerated", 4, 5)
RELAY = Scheme("relay", 2, 0)
HEADLINE = (CENTRALISED, CONSENSUS, AVERAGE, ACCELERATED, RELAY)
UNKNOWN = (CENTRALISED._replace(iterations=5), RELAY)  # for targets that have to be found
QUICK = (*HEADLINE, CONSENSUS._replace(rounds=2), ACCELERATED._replace(rounds=2))
FULL = (
    *QUICK,
    CONSENSUS._replace(rounds=10),
    AVERAGE._replace(rounds=2),
    Scheme("accelerated", 5, 8),
    RELAY._replace(iterations=1),
)


def run_experiment(
    scenario: Scenario, schemes: tuple[Scheme, ...], sets: int, progress: Callable[[int, int], None]
) -> list[Result]:
    """Every scheme on every measurement set, on all cores."""
    jobs = [(scheme, seed) for seed in range(sets) for scheme in schemes]
    runs = []
    with multiprocessing.Pool(initializer=_leave_signals_to_parent) as pool:
        for run in pool.imap(partial(_run, scenario), jobs):
            runs.append(run)
            progress(len(runs), len(jobs))
    results = []
    for i, scheme in enumerate(schemes):
        series, sent = zip(*runs[i :: len(schemes)], strict=True)
        by_node = np.mean([each for each in sent if len(each)], axis=0)
        rounds = scheme.applied_to(scenario).rounds_per_scan
        results.append(Result(scheme, rounds, by_node.mean(), by_node.max(), np.array(series)))
    return sorted(results, key=lambda each: (each.scheme.method, each.rounds_per_scan, each.scheme))


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run(scenario: Scenario, job: tuple[Scheme, int]) -> tuple[list[float], list[float]]:
    """The OSPA of each scan, and the bytes a scan that each node sends, if they were counted."""
    scheme, seed = job
    scenario, scene = scheme.applied_to(scenario), simulate(scenario, seed)
    network, scans = Network(scenario), len(scene.truth)
    if scheme.method in ("consensus", "average"):
        estimates = list(track_in_lockstep(scenario, scene.scans))
        if seed:
            return _ospa_series(scene.truth, estimates), []
        # These send the same in every scan, so the Agents need run only one.
        scans = 1
        list(network.run(scan for scan in scene.scans if scan.time <= scene.truth[0].time))
    else:
        estimates = list(network.run(scene.scans))
    sent = [agent.health.bytes_sent for agent in network.agents.values()]
    if scheme.method == "centralised":
        # Flooding: each node publishes every sensor's scan once, and then tracks as a centre does.
        sent = [sum(SCAN_BYTES + POINT_BYTES * len(scan.points) for scan in scene.scans)]
    return _ospa_series(scene.truth, estimates), [each / scans for each in sent]


def _ospa_series(frames: list[Truth], estimates: list[Estimate]) -> list[float]:
    distances: dict[float, list[float]] = {frame.time: [] for frame in frames}
    truth = {frame.time: frame.positions for frame in frames}
    for estimate in estimates:
        distances[estimate.time].append(ospa(estimate.means[:, :2], truth[estimate.time]))
    return [float(np.mean(values)) for values in distances.values()]
