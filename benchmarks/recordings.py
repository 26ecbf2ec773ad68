"""Accuracy on the public recordings V2V4Real and MRCLAM, scored by py-motmetrics.

Usage: python benchmarks/recordings.py FOLDER, where FOLDER holds v2v4real/<sequence>/ and mrclam/.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import motmetrics
import numpy as np
from scipy.spatial.distance import cdist

from vmot_ros.evaluation.metrics import score
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.csv.tables import read_truth
from vmot_ros.io.resources import config_path
from vmot_ros.network.faults import Faults
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track
from vmot_ros.types import Estimate, Scan

CAR_GATE = 2.0  # m
ROBOT_GATE = 0.3  # m


def accumulate(truth: list[Truth], estimates: list[Estimate]) -> motmetrics.MOTAccumulator:
    """One node's matches in one sequence. Ids are renumbered, since motmetrics holds floats."""
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    labelled = {round(frame.time, 3): frame for frame in truth}
    numbers: dict[int | str, int] = {}
    for estimate in estimates:
        frame = labelled.get(round(estimate.time, 3), Truth(0.0, (), np.empty((0, 2))))
        distances = cdist(frame.positions, estimate.means[:, :2])
        accumulator.update(
            [numbers.setdefault(name, len(numbers)) for name in frame.ids],
            [numbers.setdefault(name, len(numbers)) for name in estimate.ids.tolist()],
            np.where(distances <= CAR_GATE, distances, np.nan),
        )
    return accumulator


def cars(scenario: Scenario, sequences: list[Path], shift: tuple[float, float] = (0, 0)) -> None:
    """`shift` moves car1's detections, in m."""

    def moved(scan: Scan) -> Scan:
        return replace(scan, points=scan.points + shift) if scan.sensor == "car1" else scan

    runs = [
        (
            read_truth(folder / "truth.csv"),
            list(track(scenario, map(moved, read_detections(folder / "detections.csv", scenario)))),
        )
        for folder in sequences
    ]
    for node in scenario.nodes:
        summary = motmetrics.metrics.create().compute_many(
            [accumulate(truth, [e for e in run if e.node == node]) for truth, run in runs],
            metrics=["mota", "idf1", "num_switches", "num_false_positives", "num_misses"],
            generate_overall=True,
        )
        mota, idf1, switches, false, missed = summary.iloc[-1]
        print(
            f"V2V4Real {node}: MOTA {100 * mota:.1f}, IDF1 {100 * idf1:.1f}, {switches:.0f} "
            f"switches, {false:.0f} false, {missed:.0f} missed; MOTA by sequence",
            *(f"{100 * each:.0f}" for each in summary["mota"][:-1]),
        )


def robots(scenario: Scenario, folder: Path) -> None:
    scans = read_detections(folder / "detections.csv", scenario, folder / "poses.csv")
    estimates = list(track(scenario, scans))
    report = score(read_truth(folder / "truth.csv"), estimates, gate=ROBOT_GATE)
    for node, result in report.nodes.items():
        held = np.mean([len(e.ids) for e in estimates if e.node == node])
        print(
            f"MRCLAM {node}: {100 * result.recall:.1f}% of truth rows have a track within "
            f"{ROBOT_GATE} m; {held:.2f} on average, {result.tracks:.2f} at the truth's times"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it holds v2v4real/ and mrclam/")
    data = parser.parse_args().folder
    v2v4real = load_scenario(config_path("v2v4real.yaml"))
    for delay in (0.0, 0.1):
        print(f"With {1e3 * delay:.0f} ms of delay:")
        cars(replace(v2v4real, faults=Faults(delay=delay)), sorted((data / "v2v4real").iterdir()))
    unsure = {**v2v4real.sensors, "car1": replace(v2v4real.sensors["car1"], position_sigma=2.0)}
    for shift in ((0, 0), (2.5, 0), (-1.5, -2)):
        print(f"With position_sigma: 2 for car1, and its detections moved by {shift}:")
        cars(replace(v2v4real, sensors=unsure), sorted((data / "v2v4real").iterdir()), shift)
    robots(load_scenario(config_path("mrclam.yaml")), data / "mrclam")
