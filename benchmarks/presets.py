"""The presets on public data, with the short scenarios as they stand, beside a Kalman tracker.

python benchmarks/presets.py [SET ...] [--repeats N] [--fusion F]

It needs ../shared/real and ../shared/peer. Times are processor time for one update at one node,
reading excluded: the least of N runs, which alternate between the two trackers.
"""

import argparse
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from scipy.spatial.distance import cdist

from vmot_ros import Estimate, Scan, Scenario, load_scenario, read_detections, read_truth, track
from vmot_ros.evaluation.metrics_identity import IdentityCounts
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.network.settings import FUSIONS

SHARED = Path(__file__).resolve().parents[2] / "shared"
NOTHING = [], np.empty((0, 2))


class DataSet(NamedTuple):
    gate: float  # m
    tuned: tuple[str, ...]  # the sequences on which the presets were chosen
    held_out: tuple[str, ...]


SETS = {
    "kitti/car": DataSet(2.0, ("00", "02", "03", "04", "11"), ("05",)),
    "kitti/ped": DataSet(1.0, ("02", "04", "07", "17"), ("11",)),
    "crowds/det": DataSet(0.5, ("wildtrack_a", "zara02"), ()),
    "crowds/pts": DataSet(0.5, ("wildtrack_a", "zara02"), ()),
    "mvdet": DataSet(1.0, (".",), ()),
}


def tally(folder: Path, frames: dict, gate: float) -> np.ndarray:
    """The truth's rows, all rows, errors and identity matches, of ids and places by time."""
    ignore = folder / "ignore.csv"
    ignored = {round(f.time, 3): f.positions for f in read_truth(ignore)} if ignore.exists() else {}
    counts = IdentityCounts(gate)
    for frame in read_truth(folder / "truth.csv"):
        ids, places = frames.get(round(frame.time, 3), NOTHING)
        apart = cdist(frame.positions, places)
        excused = cdist(ignored.get(round(frame.time, 3), NOTHING[1]), places) <= gate
        kept = (apart <= gate).any(axis=0) | ~excused.any(axis=0)
        counts.add(frame.ids, np.array(ids)[kept].tolist(), apart[:, kept])
    rows = counts.targets + counts.tracks
    return np.array([counts.targets, rows, (1 - counts.mota) * counts.targets, counts.idf1 * rows])


def errors(total: np.ndarray) -> np.ndarray:
    """100 − MOTA and 100 − IDF1."""
    truth_rows, all_rows, mistakes, identity_matches = total
    return 100 * np.array([mistakes / truth_rows, 1 - identity_matches / all_rows])


def scenario_of(root: Path, folder: Path) -> Scenario:
    own = folder / "scenario.yaml"
    return load_scenario(own if own.exists() else root / "scenario.yaml")


def frames_of(scenario: Scenario, estimates: list[Estimate]) -> dict[str, dict]:
    """By node and by time, the ids and the places."""
    frames = {node: {} for node in scenario.nodes}
    for each in estimates:
        frames[each.node][round(each.time, 3)] = each.ids.tolist(), each.means[:, :2]
    return frames


def run_sequence(
    root: Path, name: str, gate: float, repeats: int, fusion: str
) -> tuple[dict, np.ndarray]:
    """The tallies of each of our nodes and of the peer; and both trackers' seconds, and updates."""
    folder = root / name
    scenario = scenario_of(root, folder).with_fusion(fusion)
    scans = list(read_detections(folder / "detections.csv", scenario))
    return race(scenario, scans, folder / "detections.csv", root / "peer.yaml", gate, repeats)


def race(
    scenario: Scenario, scans: list[Scan], table: Path, peer: Path, gate: float, repeats: int
) -> tuple[dict, np.ndarray]:
    """As run_sequence. The peer reads the `table`, beside which the truth lies."""
    import kalman

    folder, peer_scans = table.parent, kalman.read(table)
    settings = yaml.safe_load(peer.read_text())
    times = []
    for _ in range(repeats):
        start = time.process_time()
        estimates = list(track(scenario, scans))
        middle = time.process_time()
        rows = list(kalman.track(peer_scans, **settings))
        times.append([(middle - start) / len(scenario.nodes), time.process_time() - middle])

    frames, by_time = frames_of(scenario, estimates), defaultdict(list)
    for stamp, *row in rows:
        by_time[round(stamp, 3)].append(row)
    frames["peer"] = {t: ([int(r[0]) for r in v], np.array(v)[:, 1:]) for t, v in by_time.items()}
    tallies = {node: tally(folder, each, gate) for node, each in frames.items()}
    return tallies, np.append(np.min(times, axis=0), len(peer_scans))


def report(name: str, repeats: int, fusion: str) -> None:
    data, root = SETS[name], SHARED / "real" / name
    sequences = data.tuned + data.held_out
    runs = {s: run_sequence(root, s, data.gate, repeats, fusion) for s in sequences}
    groups = {"tuned": data.tuned, "held out": data.held_out, "all": tuple(runs)}
    if not data.held_out:
        groups = {each: (each,) for each in sequences if len(sequences) > 1} | {"all": sequences}
    for label, group in groups.items():
        nodes = runs[group[0]][0]
        print_errors(f"{name}, {label}", {n: sum(runs[s][0][n] for s in group) for n in nodes})
    ours, theirs, updates = sum(run[1] for run in runs.values())
    print_times(name, ours / updates, theirs / updates)


def print_errors(label: str, tallies: dict) -> None:
    results = {node: errors(each) for node, each in tallies.items()}
    peer = results.pop("peer")
    worst = np.max(list(results.values()), axis=0)
    print(
        f"{label}: MOTA / IDF1 {100 - worst[0]:.1f} / {100 - worst[1]:.1f} at the "
        f"worst node, peer {100 - peer[0]:.1f} / {100 - peer[1]:.1f}; errors "
        f"{worst[0] / peer[0]:.2f} / {worst[1] / peer[1]:.2f} of the peer's"
    )


def print_times(label: str, ours: float, theirs: float) -> None:
    print(
        f"{label}: {1e3 * ours:.2f} ms an update, peer {1e3 * theirs:.2f}: "
        f"{ours / theirs:.1f} times",
        flush=True,
    )


def radars() -> None:
    scenario = load_scenario(SHARED / "real" / "radar" / "scenario.yaml")
    for name, label in (("a", "tuned"), ("b", "second half held out")):
        scans = list(read_bag(SHARED / "real" / "radar" / name, scenario))
        estimates = list(track(scenario, scans))
        ids = {track_id for estimate in estimates for track_id in estimate.ids.tolist()}
        single = Counter(len(estimate.ids) for estimate in estimates)[1] / len(estimates)
        print(f"radar/{name}, {label}: {len(ids)} ids; one track in {single:.1%} of the updates")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=[*SETS, "radar"], metavar="SET")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--fusion", choices=FUSIONS, default="relay", help="except for the radars")
    arguments = parser.parse_args()
    if not (SHARED / "peer").is_dir():
        parser.error(f"the recordings and the peer are not in {SHARED}")
    sys.path.append(str(SHARED / "peer"))
    for each in arguments.sets:
        radars() if each == "radar" else report(each, arguments.repeats, arguments.fusion)
