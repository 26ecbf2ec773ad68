"""Every public recording, tracked as it comes and with `--smooth`.

python benchmarks/hindsight.py [SET ...]

It needs ../shared. Where there is a truth, a figure is MOTA / IDF1 at the worst node. The times are
processor time, reading excluded. benchmarks/kitti.py has KITTI's HOTA.
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import raw_scans
from ablation import REAL, Run, report_sets, runs_of
from presets import SETS, errors, frames_of, tally
from recordings import ROBOT_GATE

import vmot_ros
from vmot_ros import Estimate
from vmot_ros.autoconfig.drafting import draft_for_bag
from vmot_ros.io.resources import config_path

Results = list[list[Estimate]]  # for each run
CAMERAS = ("cameras/cmc/fairmot2", "cameras/cmc/frcnn2")
DATA = (*SETS, "v2v4real", *CAMERAS, "moving_laser", "mrclam", *raw_scans.BAGS)


def identities(runs: list[Run], results: Results) -> str:
    totals: dict[str, np.ndarray] = {}
    for run, estimates in zip(runs, results, strict=True):
        for node, frames in frames_of(run.scenario, estimates).items():
            totals[node] = totals.get(node, 0) + tally(run.folder, frames, run.gate)
    mota, idf1 = 100 - np.max([errors(total) for total in totals.values()], axis=0)
    return f"{mota:.1f} / {idf1:.1f}"


def raw(name: str, results: Results) -> str:
    if not name.startswith(("follow", "drive")):
        return f"{len({each for estimate in results[0] for each in estimate.ids.tolist()})} ids"
    with tempfile.TemporaryDirectory() as folder:
        return raw_scans.scored(name, results[0], None, Path(folder))


def robots(results: Results) -> str:
    truth = vmot_ros.read_truth(REAL / "mrclam/truth.csv")
    nodes = vmot_ros.score(truth, results[0], gate=ROBOT_GATE).nodes.values()
    return f"{min(node.recall for node in nodes):.1%} of the truth's rows"


def load(name: str) -> tuple[list[Run], Callable[[Results], str]]:
    """A set's runs, and what scores their results."""
    if name == "mrclam":
        scenario, folder = vmot_ros.load_scenario(config_path("mrclam.yaml")), REAL / name
        scans = vmot_ros.read_detections(folder / "detections.csv", scenario, folder / "poses.csv")
        return [Run(scenario, scans, folder, ROBOT_GATE)], robots
    if name in raw_scans.BAGS:
        bag = REAL / raw_scans.BAGS[name]
        scenario = vmot_ros.parse_scenario(draft_for_bag(bag, raw_scans.preset_of(name)))
        return [Run(scenario, list(vmot_ros.read_bag(bag, scenario)), bag, None)], partial(
            raw, name
        )
    return (runs := runs_of(name)), partial(identities, runs)


def report(name: str) -> None:
    runs, figure = load(name)
    results, seconds = ([], []), [0.0, 0.0]
    for scenario, scans, *_ in runs:
        for smooth in (False, True):
            start = time.process_time()
            results[smooth].append(list(vmot_ros.track(scenario, scans, smooth=smooth)))
            seconds[smooth] += time.process_time() - start
    online, smoothed = map(figure, results)
    print(f"{name}: {online}; smoothed {smoothed}; {seconds[1] / seconds[0]:.2f} times as long")


if __name__ == "__main__":
    report_sets(__doc__, DATA, report)
