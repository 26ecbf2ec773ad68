"""Small simulated scenes, and helpers to read a run's results."""

from dataclasses import replace

import numpy as np

from vmot_ros import Scan, paper_scenario, simulate
from vmot_ros.network.faults import Faults


def small_paper(seed=0, known=True, scans=8, sensors=6, links=8, targets=6, **more):
    """The paper's model with fewer sensors and targets, and its simulation."""
    scenario = paper_scenario(
        seed,
        links,
        known,
        sensor_count=sensors,
        target_count=targets,
        clutter_rate=20,
        scans=scans,
        **more,
    )
    return scenario, simulate(scenario, seed)


def with_faults(scenario, **faults):
    return replace(scenario, faults=Faults(**faults))


def scan(sensor, time, *points, **more):
    return Scan(sensor, time, np.array(points, float), **more)


def of(estimates, node):
    return [estimate for estimate in estimates if estimate.node == node]


def at(estimates, time):
    return [estimate for estimate in estimates if abs(estimate.time - time) < 1e-6]


def all_ids(estimates):
    return {track_id for estimate in estimates for track_id in estimate.ids.tolist()}


def id_near(estimate, place):
    return int(estimate.ids[np.hypot(*(estimate.means[:, :2] - place).T).argmin()])


def assert_valid(estimates):
    for estimate in estimates:
        assert np.isfinite(estimate.means).all()
        assert (np.diff(estimate.ids) > 0).all()
        assert ((estimate.existence >= 0) & (estimate.existence <= 1)).all()
        assert np.allclose(estimate.covariances, estimate.covariances.swapaxes(1, 2))
        assert (np.linalg.eigvalsh(estimate.covariances) > 0).all()
        assert (np.linalg.eigvalsh(estimate.extents) > -1e-9).all()
