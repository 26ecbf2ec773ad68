"""The raw recordings under ../shared/real, each with the scenario that `vmot init` writes for it.

python benchmarks/raw_scans.py [NAME ...] [--copies] [--plots FOLDER] [--time]

--copies also tracks a thinned, a noisier and a reversed copy of each, and the drive without its tf.
--time runs `vmot track` and the peer as whole processes. They share one core at the same time, so
that changes in the machine's speed affect both alike.
"""

import argparse
import csv
import logging
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from bags import paths_of, plot
from copies import KINDS, UNPOSED, mirror, write_copy
from side_by_side import processor_times

from vmot_ros.autoconfig.drafting import draft_for_bag
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.io.csv.track_writer import TrackWriter
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sim.network import track
from vmot_ros.types import Estimate

SHARED = Path(__file__).resolve().parents[2] / "shared"
BAGS = {
    "follow/a": "follow/a/bag",
    "follow/c": "follow/c/run.bag",
    "drive": "drive/bag",
    "no_pose/a": "no_pose/a/run.bag",
    "no_pose/b": "no_pose/b/run.bag",
    **{name: name for name in ("building", "depth", "radar/a", "radar/b", "radar/c")},
}
TIMED = {"drive": "/velodyne_points", "building": "/scan"}
ROUNDS = 5


def preset_of(name: str) -> str:
    return "vehicles" if name == "drive" else "people"


def scored(name: str, estimates: list[Estimate], total: float | None, scratch: Path) -> str:
    """By the peer's scorer, where there is a truth. `total` is the mirror of a reversed copy."""
    sys.path.append(str(SHARED / "peer"))
    import score_raw

    folder = SHARED / "real" / name
    if name == "drive" and total is not None:  # its first second, as played, is not scored
        for table in ("truth.csv", "poses.csv"):
            header, *rows = csv.reader((folder / table).read_text().splitlines())
            lines = [header, *([f"{total - float(row[0]):.1f}", *row[1:]] for row in rows[::-1])]
            (scratch / table).write_text("".join(",".join(line) + "\n" for line in lines))
        folder, total = scratch, None
    with TrackWriter(scratch / "tracks.csv") as writer:
        for each in estimates:
            writer.write(each if total is None else replace(each, time=total - each.time))
    scorer = score_raw.drive if name == "drive" else score_raw.follow
    return ", ".join(f"{k} {v}" for k, v in scorer(folder, scratch / "tracks.csv").items())


def measure(name: str, kind: str | None, plots: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        bag = source = SHARED / "real" / BAGS[name]
        if kind is not None:
            write_copy(source, kind, bag := Path(folder) / "copy")
        scenario = parse_scenario(draft_for_bag(bag, preset_of(name), quiet=True))
        scans = list(read_bag(bag, scenario))
        estimates = list(track(scenario, scans))
        paths = paths_of(estimates, scans[0].time)
        if name.startswith(("follow", "drive")):
            total = mirror(source) if kind == "backwards" else None
            text = scored(name, estimates, total, Path(folder))
        else:
            text = f"{len(paths)} ids, of {[len(path) for path in paths.values()]} updates"
    if name == "depth" and paths:
        rows = np.vstack(list(paths.values()))
        text += (
            f", from {rows[:, 0].min() + 1:.1f} s and within {np.hypot(*rows.T[1:]).max():.1f} m"
        )
    print(f"{name} {kind or 'as recorded'}: {text}", flush=True)
    if plots and kind is None:
        plot(plots / f"{name.replace('/', '_')}.png", scans, paths)


def compare(name: str) -> None:
    bag, preset = SHARED / "real" / BAGS[name], preset_of(name)
    with tempfile.TemporaryDirectory() as folder:
        own = "-m", "vmot_ros", "track", bag, "--preset", preset, "-o", Path(folder, "own.csv")
        peer = SHARED / "peer" / "movers.py", bag, TIMED[name], Path(folder, "peer.csv"), preset
        times = np.array([processor_times(own, peer) for _ in range(ROUNDS)])
    ratios, (ours, theirs) = times[:, 0] / times[:, 1], np.median(times, axis=0)
    print(
        f"{name}: {ours:.1f} s, and the peer {theirs:.1f} s; a ratio of {np.median(ratios):.2f} "
        f"({ratios.min():.2f} to {ratios.max():.2f})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=" ".join(BAGS))
    parser.add_argument("--copies", action="store_true")
    parser.add_argument("--plots", type=Path, help="a folder for one picture a recording")
    parser.add_argument("--time", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in arguments.names or (TIMED if arguments.time else BAGS):
        if arguments.time:
            compare(name)
            continue
        for kind in (None, *KINDS) if arguments.copies else (None,):
            measure(name, kind, arguments.plots)
        if arguments.copies and name == "drive":
            measure(name, UNPOSED, None)


if __name__ == "__main__":
    main()
