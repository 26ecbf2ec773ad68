"""A moving scanner with no map: the recordings under ../shared/real/moving_laser, and a long drive.

python benchmarks/moving_laser.py [--minutes M] [--seed N]

The drive is simulated. It goes through empty rooms with drifting odometry, so every track is false.
"""

import argparse
import pickle
import sys
import time
from pathlib import Path

import numpy as np

from vmot_ros.evaluation.metrics import score
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.io.csv.tables import read_truth
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT.parent / "shared" / "real" / "moving_laser"
GATE = 0.5  # m
STILL = 0.05  # m from its first place, within which a target has not yet set off
ROBOTS = {
    "good scanner": {"beams": 1080, "view": 4.71, "sweep": 0.02, "drift": 0.02, "grazing": 0.1},
    "cheap scanner": {
        "timed": False,
        "range_noise": 0.03,
        "dropouts": 0.1,
        "grazing": 0.25,
        "drift": 0.05,
        "pose_noise": 0.02,
        "stamp_error": 0.04,
    },
}


def recordings() -> None:
    scenario, results = load_scenario(FOLDER / "scenario.yaml"), []
    for bag in sorted(FOLDER.glob("*/run.bag")):
        truth = read_truth(bag.with_name("truth.csv"))
        estimates = list(track(scenario, read_bag(bag, scenario)))
        start = next(f for f in truth if np.abs(f.positions - truth[0].positions).max() > STILL)
        waited = start.time - truth[0].time
        whole, later = (score(truth, estimates, GATE, skip=skip).mean for skip in (0, waited))
        ids = {track_id for estimate in estimates for track_id in estimate.ids.tolist()}
        results.append((whole.mota, sum(len(frame.ids) for frame in truth)))
        print(
            f"{bag.parent.name}: MOTA {whole.mota:.1%}, recall {whole.recall:.1%}, {len(ids)} ids; "
            f"MOTA {later.mota:.1%} after the {waited:.1f} s for which the target stands at first"
        )
    motas, rows = zip(*results, strict=True)
    print(f"together: MOTA {np.average(motas, weights=rows):.1%}")


def empty_rooms(name: str, minutes: int, seed: int) -> None:
    sys.path.append(str(ROOT / "test" / "support"))
    from driving import OFFICE, OFFICE_TOUR, SCENARIO, Drive, rig_for_people, tour

    drive = Drive(OFFICE, tour(OFFICE_TOUR, 60 * minutes), seed=seed, **ROBOTS[name])
    rig, scans, sizes, cost = rig_for_people(), [], np.zeros(minutes), 0.0
    for role, now, message in drive.messages(60 * minutes):
        began = time.process_time()
        scans += rig.send(message, role, now)
        cost += time.process_time() - began
        if role == "data" and len(scans) % 20 == 0:
            minute = min(len(scans) // 600, minutes - 1)
            learner = rig.pipeline._intake._devices["laser"].sieve.foreground
            sizes[minute] = max(sizes[minute], len(pickle.dumps(learner)))
    ids = {track_id for estimate in track(SCENARIO, scans) for track_id in estimate.ids.tolist()}
    print(
        f"{name}: {len(ids)} false tracks in {minutes} minutes; {len(scans)} scans at "
        f"{1e3 * cost / len(scans):.1f} ms; the background's kB by minute: "
        + " ".join(f"{size / 1e3:.0f}" for size in sizes)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10, help="of the drive; 0 leaves it out")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if FOLDER.is_dir():
        recordings()
    else:
        print(f"{FOLDER} is absent, so the recordings are left out")
    for name in ROBOTS if arguments.minutes > 0 else ():
        empty_rooms(name, arguments.minutes, arguments.seed)


if __name__ == "__main__":
    main()
