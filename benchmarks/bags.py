"""Track the people in the recordings under ../shared/real/bags, and list every id.

python benchmarks/bags.py [BAG ...] [--plots FOLDER]
"""

import argparse
import math
from collections import Counter
from pathlib import Path

import numpy as np

from vmot_ros.io.bags.reader import read_bag
from vmot_ros.io.resources import config_path
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track
from vmot_ros.types import Estimate, FloatArray, Scan

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "real" / "bags"
BAGS = ("room_a", "room_b", "room_b_mcap", "two_scanners.bag", "walkers.bag")


def paths_of(estimates: list[Estimate], start: float) -> dict[tuple[int, str], FloatArray]:
    """Rows of time, x and y, by id and node."""
    rows: dict[tuple[int, str], list[tuple[float, ...]]] = {}
    for estimate in estimates:
        for track_id, mean in zip(estimate.ids.tolist(), estimate.means, strict=True):
            rows.setdefault((track_id, estimate.node), []).append(
                (estimate.time - start, *mean[:2])
            )
    return {key: np.array(path) for key, path in rows.items()}


def plot(file: Path, scans: list[Scan], paths: dict[tuple[int, str], FloatArray]) -> None:
    """x and y against time: a swap or a double track shows there, as it does not from above."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(20, 9), layout="constrained")
    points = np.concatenate([scan.points for scan in scans])
    times = np.repeat([s.time - scans[0].time for s in scans], [len(s.points) for s in scans])
    ids = sorted({track_id for track_id, _ in paths})
    for axis, axes in enumerate(figure.subplots(2, sharex=True)):
        axes.plot(times, points[:, axis], ".", color="0.7", markersize=2)
        for (track_id, _), path in paths.items():
            axes.plot(path[:, 0], path[:, 1 + axis], ".", ms=3, color=f"C{ids.index(track_id)}")
        axes.set(xlabel="time (s)", ylabel=f"{'xy'[axis]} (m)")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", nargs="*", type=Path, default=[FOLDER / name for name in BAGS])
    parser.add_argument("--plots", type=Path, help="a folder for one picture a bag")
    arguments = parser.parse_args()
    for bag in arguments.bags:
        config = "two_scanners.yaml" if "two_scanners" in bag.name else "people_laser.yaml"
        scenario = load_scenario(config_path(config))
        scans = list(read_bag(bag, scenario))
        estimates = list(track(scenario, scans))
        paths = paths_of(estimates, scans[0].time)
        at_once = dict(sorted(Counter(len(estimate.ids) for estimate in estimates).items()))
        ids = {track_id for track_id, _ in paths}
        print(f"{bag.name}: {len(ids)} ids; updates by their number of tracks: {at_once}")
        for (track_id, node), path in paths.items():
            length = sum(map(math.dist, path[1:, 1:], path[:-1, 1:]))
            print(
                f"  {track_id} at {node}: {path[0, 0]:5.1f} to {path[-1, 0]:5.1f} s, "
                f"{len(path)} updates, {length:.1f} m"
            )
        if arguments.plots:
            plot(arguments.plots / f"{bag.stem}.png", scans, paths)


if __name__ == "__main__":
    main()
