"""Centralised tracking of the paper's scene, beside Stone Soup's nearest-neighbour Kalman tracker.

Usage: python benchmarks/speed.py [SCANS]. Both get the same prior and the same scans.
"""

import argparse
import os
import time
from datetime import datetime, timedelta

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

from vmot_ros import Scan, Scenario, ospa, paper_scenario, score, simulate, track

GATE = 3.0  # Mahalanobis distance
ORDER = [0, 2, 1, 3]  # Stone Soup's state is x, vx, y, vy
EPOCH = datetime(2000, 1, 1)
REPEATS = 9  # of our run, which is too short to time once


def stone_soup(scenario: Scenario, scans: list[Scan]) -> tuple[float, dict[float, np.ndarray]]:
    """Seconds taken, and the positions at each time. Sensors update the tracks in turn."""
    known, sigma = scenario.known_targets, scenario.targets.acceleration_sigma
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(sigma**2)] * 2)
    sensor = LinearGaussian(4, (0, 2), scenario.sensors[scans[0].sensor].noise)
    updater = KalmanUpdater(sensor)
    hypothesiser = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), GATE)
    associator = GNNWith2DAssignment(hypothesiser)
    tracks = {
        Track([GaussianState(mean[ORDER], covariance[np.ix_(ORDER, ORDER)], EPOCH)])
        for mean, covariance in zip(known.means, known.covariances, strict=True)
    }
    seconds, positions = 0.0, {}
    for scan in scans:
        stamp = EPOCH + timedelta(seconds=scan.time)
        detections = {Detection(point, stamp, measurement_model=sensor) for point in scan.points}
        start = time.perf_counter()
        for each, hypothesis in associator.associate(tracks, detections, stamp).items():
            each.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
        seconds += time.perf_counter() - start
        positions[scan.time] = np.array([each.state_vector[[0, 2], 0] for each in tracks], float)
    return seconds, positions


def main(count: int) -> None:
    scenario = paper_scenario(scans=count).with_fusion("centralised")
    scene = simulate(scenario)
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        estimates = list(track(scenario, scene.scans))
        times.append(time.perf_counter() - start)
    ours, our_ospa = float(np.median(times)), score(scene.truth, estimates).mean.ospa
    theirs, positions = stone_soup(scenario, scene.scans)
    their_ospa = np.mean([ospa(positions[frame.time], frame.positions) for frame in scene.truth])
    print(f"vmot_ros   {1e3 * ours / count:8.2f} ms a scan, OSPA {our_ospa:.2f}")
    print(f"Stone Soup {1e3 * theirs / count:8.2f} ms a scan, OSPA {their_ospa:.2f}")
    print(f"ratio      {theirs / ours:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="?", type=int, default=8)
    main(parser.parse_args().scans)
