"""The paper's two schemes on perfect, fixed links, where M rounds are one matrix product.

The tracks are those of the in-process network, at a tenth of its cost. As in the paper, though, a
target that is lost is not looked for again.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from vmot_ros.network.graph import metropolis_weight
from vmot_ros.network.rounds.mixing import from_moments, mix_moments, to_moments
from vmot_ros.network.team import Team
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.types import Estimate, FloatArray, Scan, scan_index, scan_time


def track_in_lockstep(team: Team, scans: Iterable[Scan]) -> Iterator[Estimate]:
    """Every node's tracks at every update.

    For `consensus` or `average`, known targets, and scans on the multiples of the period.
    """
    iterations, rounds = team.schedule
    mixing = np.linalg.matrix_power(metropolis_matrix(team), rounds)
    trackers = [
        Tracker(name, {name: model}, team.tuning(name), team.known_targets, recovers=False)
        for name, model in team.sensors.items()
    ]
    for index, group in groupby(scans, lambda scan: scan_index(scan.time, team.period)):
        own = {scan.sensor: [scan] for scan in group}
        for tracker in trackers:
            tracker.begin(index, own.get(tracker.node, []))
        if team.fusion.method == "consensus":
            for _ in range(iterations):
                local = [tracker.statistics() for tracker in trackers]
                sums = len(trackers) * np.tensordot(mixing, local, 1)
                for tracker, rows in zip(trackers, sums, strict=True):
                    tracker.update(rows)
        else:
            for tracker in trackers:
                tracker.iterate_alone(iterations)
            posterior = [tracker.posterior for tracker in trackers]
            moments = np.array([to_moments(each.means, each.covariances) for each in posterior])
            for each, weights in zip(posterior, mixing, strict=True):
                each.means, each.covariances = from_moments(mix_moments(weights, moments))
        for tracker in trackers:
            tracker.finish()
            yield tracker.tracks.estimate(tracker.node, scan_time(index, team.period))


def metropolis_matrix(team: Team) -> FloatArray:
    """One round as a matrix (nodes, nodes)."""
    row = {name: i for i, name in enumerate(team.nodes)}
    degree = {name: len(team.neighbours(name)) for name in row}
    weights = np.zeros((len(row), len(row)))
    for a, b in team.links:
        weights[row[a], row[b]] = weights[row[b], row[a]] = metropolis_weight(degree[a], degree[b])
    return weights + np.diag(1 - weights.sum(axis=1))
