"""HOTA on KITTI's bags by KITTI's own protocol, with the short scenarios as they stand.

python benchmarks/kitti.py [RUN ...] [--even-score S] [--smooth]

It needs ../shared/real/cameras/kitti, ../shared/peer and the package trackeval.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from vmot_ros import Estimate, Scenario, TrackWriter, load_scenario, read_bag, track

SHARED = Path(__file__).resolve().parents[2] / "shared"
KITTI = SHARED / "real" / "cameras" / "kitti"
TUNED, HELD_OUT = ("00", "02", "03", "04", "07", "17"), ("05", "09", "11", "20")
GROUPS = {"tuned": TUNED, "held out": HELD_OUT, "all": TUNED + HELD_OUT}
# Each scenario, and the classes that are scored in its tracks.
RUNS = {"cars": ("car",), "pedestrians": ("pedestrian",), "both": ("car", "pedestrian")}


def scenario_of(run: str, even_score: float | None = None) -> Scenario:
    scenario = load_scenario(KITTI / f"{run}.yaml")
    if even_score is None:
        return scenario
    lidar = replace(scenario.sensors["lidar"], even_score=even_score, has_even_score=True)
    return replace(scenario, sensors={**scenario.sensors, "lidar": lidar})


def hota(kind: str, estimates: dict[str, Iterable[Estimate]], groups: dict = GROUPS) -> str:
    """The scores of each group of sequences, from the estimates of each sequence."""
    sys.path.append(str(SHARED / "peer"))
    import score_kitti

    with tempfile.TemporaryDirectory() as folder:
        for sequence, own in estimates.items():
            with TrackWriter(Path(folder, sequence)) as writer:
                for estimate in own:
                    writer.write(estimate)
        results = {
            label: score_kitti.score(kind, [(KITTI / each, Path(folder, each)) for each in group])
            for label, group in groups.items()
        }
    return "; ".join(f"{label} {r['HOTA']} / {r['MOTA']}" for label, r in results.items())


def report(run: str, even_score: float | None, smooth: bool) -> None:
    scenario = scenario_of(run, even_score)
    scans = {each: list(read_bag(KITTI / each / "bag", scenario)) for each in GROUPS["all"]}
    start = time.process_time()
    estimates = {each: list(track(scenario, own, smooth=smooth)) for each, own in scans.items()}
    each_update = (time.process_time() - start) / sum(map(len, estimates.values()))
    print(f"{run}.yaml: {1e3 * each_update:.2f} ms an update")
    for kind in RUNS[run]:
        print(f"  {kind}, HOTA / MOTA: {hota(kind, estimates)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    text = ", ".join(RUNS)
    parser.add_argument(
        "runs", nargs="*", default=["cars", "pedestrians"], metavar="RUN", help=text
    )
    parser.add_argument("--even-score", type=float, metavar="S", help="for the lidar")
    parser.add_argument("--smooth", action="store_true")
    arguments = parser.parse_args()
    if not KITTI.is_dir():
        parser.error(f"the recordings are not in {KITTI}")
    for each in arguments.runs:
        report(each, arguments.even_score, arguments.smooth)
