"""The paper's scene through `vmot run`: does it keep up, in how much memory, with what tracks?

    .venv/bin/python benchmarks/dds_paper.py                     # config/paper.yaml, simulated
    .venv/bin/python benchmarks/dds_paper.py --unknown           # the same with no known_targets
    .venv/bin/python benchmarks/dds_paper.py SCENARIO --replay CSV [--fusion consensus]

The network keeps up if all nodes report every update, with a latency below the period.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import yaml

from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.io.resources import config_path
from vmot_ros.io.scans import read_scans
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track
from vmot_ros.sim.scene import simulate
from vmot_ros.types import Estimate

SAMPLE_PERIOD = 5.0  # s; reading 22 processes' memory maps takes time from the run


def peak_memory(words: list[str]) -> tuple[float, float]:
    """Run a command. The peaks, in GB, of its processes' summed PSS and summed RSS."""
    peak = np.zeros(2)
    with psutil.Popen(words) as command:
        while command.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes = [p.memory_full_info() for p in [command, *command.children()]]
                peak = np.maximum(peak, np.sum([(size.pss, size.rss) for size in sizes], axis=0))
            with contextlib.suppress(psutil.TimeoutExpired):
                command.wait(SAMPLE_PERIOD)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, words)
    return peak[0] / 1e9, peak[1] / 1e9


def compare(live: list[Estimate], offline: list[Estimate]) -> str:
    found = {(each.node, each.time): each for each in live}
    wanted = [each for each in offline if len(each.ids)]  # a file has no row for no track
    pairs = [(each, found.get((each.node, each.time))) for each in wanted]
    alike = [(a, b) for a, b in pairs if b is not None and np.array_equal(a.ids, b.ids)]
    apart = np.array([np.abs(a.means - b.means).max() for a, b in alike])
    return (
        f"of {len(wanted)} in-process estimates, {len(alike)} have the same ids over DDS and "
        f"{(apart < 1e-5).sum()} the same states; largest difference {apart.max(initial=0):.2g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", type=Path, default=config_path("paper.yaml"))
    parser.add_argument("--unknown", action="store_true", help="leave out known_targets")
    passed_on = ("replay", "fusion", "speed")
    for flag in passed_on:
        parser.add_argument(f"--{flag}", help="as for vmot run")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        path, tracks = arguments.scenario, Path(folder, "tracks.csv")
        if arguments.unknown:
            settings = yaml.safe_load(path.read_text())
            del settings["known_targets"]
            path = Path(folder, "unknown.yaml")
            path.write_text(yaml.safe_dump(settings, sort_keys=False))
        flags = [f"--{flag}={value}" for flag in passed_on if (value := vars(arguments)[flag])]
        start = time.monotonic()
        pss, rss = peak_memory(
            [sys.executable, "-m", "vmot_ros", "run", str(path), "-o", str(tracks), *flags]
        )
        print(f"duration   {time.monotonic() - start:.0f} s, start-up included")
        print(f"memory     {pss:.2f} GB; {rss:.2f} GB with shared pages counted in each process")
        scenario = load_scenario(path).with_fusion(arguments.fusion)
        replay = arguments.replay
        scans = read_scans(replay, scenario) if replay else simulate(scenario).scans
        print(f"equality   {compare(read_tracks(tracks), list(track(scenario, scans)))}")


if __name__ == "__main__":
    main()
