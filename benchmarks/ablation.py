"""What each addition to the model is worth: every data set with all of them, and without each.

python benchmarks/ablation.py [SET ...] [--fusion F] [--without ADDITION ...]

It needs ../shared. Where there is a truth, a figure is MOTA / IDF1 at the worst node. Elsewhere it
is the number of ids. A line is printed only for an addition that changes the figure.
"""

import argparse
import logging
import multiprocessing
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from presets import SETS, SHARED, errors, frames_of, scenario_of, tally

from vmot_ros import Scan, Scenario, load_scenario, parse_scenario, read_bag, read_detections, track
from vmot_ros.autoconfig.drafting import draft_for_bag
from vmot_ros.io.resources import config_path
from vmot_ros.network.settings import FUSIONS
from vmot_ros.tracking import tuning

REAL = SHARED / "real"
GATE, CAR_GATE = 0.5, 2.0  # m
# Additions that have keys of their own, each of which is off at zero.
KEYS = ("personal_space", "group_distance")


class Run(NamedTuple):
    scenario: Scenario
    scans: list[Scan]
    folder: Path  # with truth.csv, if there is a gate
    gate: float | None  # m


def table(scenario: Scenario, path: Path, gate: float | None) -> Run:
    return Run(scenario, read_detections(path, scenario), path.parent, gate)


def bag(path: Path, gate: float | None = None, scenario_file: Path | None = None) -> Run:
    """With the scenario of `vmot init`, unless it has one of its own."""
    if scenario_file:
        scenario = load_scenario(scenario_file)
    else:
        scenario = parse_scenario(draft_for_bag(path, "people"))
    return Run(scenario, list(read_bag(path, scenario)), path.parent, gate)


def runs_of(name: str) -> list[Run]:
    root = REAL / name
    if data := SETS.get(name):
        folders = [root / each for each in data.tuned + data.held_out]
        return [table(scenario_of(root, f), f / "detections.csv", data.gate) for f in folders]
    if name.startswith("cameras"):
        return [bag(root / "bag", GATE)]
    if name == "moving_laser":
        return [bag(path, GATE, root / "scenario.yaml") for path in root.glob("*/run.bag")]
    if name == "v2v4real":
        cars = load_scenario(config_path("v2v4real.yaml"))
        return [table(cars, path, CAR_GATE) for path in root.glob("*/detections.csv")]
    if name.startswith("cases"):
        return [bag(SHARED / name / "bag", GATE)]
    return [bag(root, None, REAL / "radar/scenario.yaml" if name.startswith("radar") else None)]


DATA = (
    *SETS, "cameras/cmc/fairmot2", "cameras/cmc/frcnn2", "moving_laser", "cases/side-by-side",
    "radar/a", "radar/b", "radar/c", "bags/walkers.bag", "depth", "building", "v2v4real",
)  # fmt: skip


def figure(runs: list[Run], fusion: str, **keys: float) -> str:
    totals, ids = {}, set()
    for scenario, scans, folder, gate in runs:
        scenario = replace(scenario.with_fusion(fusion), targets=replace(scenario.targets, **keys))
        estimates = list(track(scenario, scans))
        ids.update(name for estimate in estimates for name in estimate.ids.tolist())
        for node, frames in frames_of(scenario, estimates).items() if gate else ():
            totals[node] = totals.get(node, 0) + tally(folder, frames, gate)
    if not totals:
        return f"{len(ids)} ids"
    mota, idf1 = 100 - np.max([errors(total) for total in totals.values()], axis=0)
    return f"{mota:.1f} / {idf1:.1f}"


def report(name: str, fusion: str, additions: list[str]) -> str:
    runs = runs_of(name)
    lines = [f"{name}: {(whole := figure(runs, fusion))}"]
    targets = runs[0].scenario.targets
    for addition in additions:
        if not (getattr(targets, addition) if addition in KEYS else targets.adaptive):
            continue
        if addition in KEYS:
            without = figure(runs, fusion, **{addition: 0.0})
        else:
            fewer = replace(tuning.ALL_ADDITIONS, **{addition: False})
            with mock.patch.object(tuning, "ALL_ADDITIONS", fewer):
                without = figure(runs, fusion)
        if without != whole:
            lines.append(f"  without {addition}: {without}")
    return "\n".join(lines)


def report_sets(
    description: str | None, names: Sequence[str], of_set: Callable[[str], None]
) -> None:
    """Report on the data sets that the command line names, or else on all these."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sets", nargs="*", default=names, metavar="SET", help=", ".join(names))
    sets = parser.parse_args().sets
    if not REAL.is_dir():
        parser.error(f"the recordings are not in {REAL}")
    logging.disable(logging.WARNING)
    for each in sets:
        of_set(each)


if __name__ == "__main__":
    names = [*asdict(tuning.ALL_ADDITIONS), *KEYS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=DATA, metavar="SET", help=", ".join(DATA))
    parser.add_argument("--fusion", choices=FUSIONS, default="relay")
    parser.add_argument("--without", nargs="*", choices=names, default=names, metavar="ADDITION")
    arguments = parser.parse_args()
    if not REAL.is_dir():
        parser.error(f"the recordings are not in {REAL}")
    logging.disable(logging.WARNING)
    with multiprocessing.Pool() as pool:
        job = partial(report, fusion=arguments.fusion, additions=arguments.without)
        for text in pool.imap(job, arguments.sets):
            print(text, flush=True)
