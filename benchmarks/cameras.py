"""Cameras, and sensors that help each other, beside a Kalman tracker and beside a lidar alone.

python benchmarks/cameras.py [PART ...]

room            Four fixed cameras, with the scenario that `vmot track BAG` makes, and their time.
crowds          Seven simulated detectors over real walking paths.
revised_crowds  The same with two iterations, in which each sensor revises its rows.
kitti           A car's lidar with and without its camera. It needs the package trackeval.
additions       The same, without each of the two that only a camera beside another sensor uses.

It needs ../shared/real and ../shared/peer. Times are processor time for one update at one node,
reading excluded: the least of three runs, which alternate between the two trackers.
"""

import sys
import time
from dataclasses import replace
from unittest import mock

import kitti as hota
import presets
from parts import run_parts

from vmot_ros import parse_scenario, read_bag, read_detections, track
from vmot_ros.autoconfig.drafting import draft_for_bag
from vmot_ros.tracking import tuning

ROOM = presets.SHARED / "real" / "cameras" / "cmc"
# All three have the same room and cameras, and the first two the same walks.
SEQUENCES = {"frcnn2": "tuned", "fairmot2": "tuned", "fairmot1": "held out"}
GATE = 0.5  # m
REPEATS = 3


def room() -> None:
    for name, label in SEQUENCES.items():
        folder = ROOM / name
        scenario = parse_scenario(draft_for_bag(folder / "bag", "people"))
        start = time.process_time()
        scans = list(read_bag(folder / "bag", scenario))
        reading = (time.process_time() - start) / len(scans)
        tallies, (ours, theirs, updates) = presets.race(
            scenario, scans, folder / "projected.csv", folder / "peer.yaml", GATE, REPEATS
        )
        presets.print_errors(f"{name}, {label}", tallies)
        presets.print_times(name, ours / updates, theirs / updates)
        print(f"{name}: {1e3 * reading:.2f} ms to read and place one image's boxes", flush=True)


def crowds() -> None:
    presets.report("crowds/det", 1, "relay")


def revised_crowds() -> None:
    data, root = presets.SETS["crowds/det"], presets.SHARED / "real" / "crowds" / "det"
    runs = []
    for name in data.tuned + data.held_out:
        scenario = presets.scenario_of(root, root / name).with_fusion("relay", 2)
        table = root / name / "detections.csv"
        scans = list(read_detections(table, scenario))
        runs.append(presets.race(scenario, scans, table, root / "peer.yaml", data.gate, 1)[0])
    presets.print_errors("Two iterations", {n: sum(run[n] for run in runs) for n in runs[0]})


def kitti() -> None:
    both = hota.scenario_of("both")
    alone = replace(both, sensors={"lidar": both.sensors["lidar"]}, links=())
    scans = {each: list(read_bag(hota.KITTI / each / "bag", both)) for each in hota.GROUPS["all"]}
    for label, scenario in (("The lidar alone", alone), ("With the camera", both)):
        estimates = {
            each: list(track(scenario, (scan for scan in own if scan.sensor in scenario.sensors)))
            for each, own in scans.items()
        }
        for kind in hota.RUNS["both"]:
            print(f"{label}, {kind}, HOTA / MOTA: {hota.hota(kind, estimates)}", flush=True)


def additions() -> None:
    both = hota.scenario_of("both")
    scans = {each: list(read_bag(hota.KITTI / each / "bag", both)) for each in hota.TUNED}
    for addition in ("vague_helper", "refutation"):
        fewer = replace(tuning.ALL_ADDITIONS, **{addition: False})
        with mock.patch.object(tuning, "ALL_ADDITIONS", fewer):
            estimates = {each: list(track(both, own)) for each, own in scans.items()}
        for kind in hota.RUNS["both"]:
            figures = hota.hota(kind, estimates, {"tuned": hota.TUNED})
            print(f"Without {addition}, {kind}, HOTA / MOTA: {figures}", flush=True)


if __name__ == "__main__":
    if not ROOM.is_dir():
        sys.exit(f"the recordings are not in {ROOM}")
    sys.path.append(str(presets.SHARED / "peer"))
    run_parts(__doc__, room, crowds, revised_crowds, kitti, additions)
