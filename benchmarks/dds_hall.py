"""The hall's six robots over DDS, each on a host of its own, with a slow and lossy radio between.

    sudo .venv/bin/python benchmarks/dds_hall.py [--seeds 10] [--delay 0.1] [--loss 0.1] [--ring]

Needs root and iproute2. Each robot's latency runs from its sensor node's publishing a scan to its
tracker's publishing the tracks, by DDS's source timestamps, which a listener on the hub collects.
MOTA has a 0.5 m gate, and leaves out the first 2 s of the 20.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from hall_scene import hall_yaml, simulate_hall
from hosts import HUB, environment, hosts, inside

from vmot_ros import load_scenario, read_tracks, score
from vmot_ros.cli.children import Children, command
from vmot_ros.deployment.processes import Options, network_processes
from vmot_ros.io.writers import write_frames

GATE, SKIP = 0.5, 2.0
PATIENCE = 180.0  # s, for one run
# The hub's watchers would be on a desk; here they share the robots' two cores.
WATCHER = ["nice", "-n", "19"]


def listen(names: list[str]) -> None:
    """For each scan and each array of tracks, print node, topic, stamp and time of sending."""
    import rclpy
    from rclpy.executors import ExternalShutdownException
    from vmot_ros.msg import Detections, TrackArray

    def show(name: str, topic: str, message: bytes, info: dict) -> None:
        stamp = message[4:12].hex()  # the header comes first
        print(json.dumps([name, topic, stamp, info["source_timestamp"] / 1e9]), flush=True)

    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    node = rclpy.create_node("listener")
    for name in names:
        for kind, topic in (Detections, "detections"), (TrackArray, "tracks"):
            node.create_subscription(
                kind, f"/{name}/{topic}", partial(show, name, topic), 100, raw=True
            )
    try:
        rclpy.spin(node)
    except ExternalShutdownException:
        return


def run(seed: int, arguments: argparse.Namespace, folder: Path) -> list[tuple[float, ...]]:
    """For each node: MOTA, IDF1, and the median and the 95th percentile of its latency in ms."""
    scene = simulate_hall(seed)
    path, scans, truth, poses, tracks, log = (
        folder / name for name in ("hall.yaml", "d.csv", "t.csv", "p.csv", "tracks.csv", "log")
    )
    path.write_text(hall_yaml(arguments.ring))
    write_frames(scene.scans, scans, truth, poses)
    scenario = load_scenario(path)
    options = Options(replay=scans, poses=poses, output=tracks, speed=1.0)
    with hosts(scenario.nodes) as radio, Children(environment()) as children, log.open("w") as out:
        radio.impair(arguments.loss, arguments.delay)
        words = [sys.executable, __file__, "--listen", *scenario.nodes]
        children.start([*inside(HUB), *WATCHER, *words], stdout=out, stderr=subprocess.DEVNULL)
        for process in network_processes(path, scenario, options):
            prefix = [*inside(process.namespace or HUB), *WATCHER * process.ends_run]
            child = children.start([*prefix, *command(process)])
            if process.ends_run:
                evaluator = child
        evaluator.wait(PATIENCE)
    sent = {tuple(line[:3]): line[3] for line in map(json.loads, log.read_text().splitlines())}
    report = score(scene.truth, read_tracks(tracks), gate=GATE, skip=SKIP, nodes=scenario.nodes)
    rows = []
    for node, result in report.nodes.items():
        latencies = [
            sent.get((name, "tracks", stamp), np.inf) - time
            for (name, topic, stamp), time in sent.items()
            if (name, topic) == (node, "detections")
        ]
        quantiles = np.percentile(latencies, [50, 95], method="higher")
        rows.append((100 * result.mota, 100 * result.idf1, *(1e3 * quantiles)))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--delay", type=float, default=0.1, help="seconds, each way")
    parser.add_argument("--loss", type=float, default=0.1, help="share of frames, each way")
    parser.add_argument("--ring", action="store_true", help="default: all are linked")
    parser.add_argument("--listen", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.listen:
        return listen(arguments.listen)
    for seed in range(arguments.seeds):
        with tempfile.TemporaryDirectory() as folder:
            mota, idf1, median, high = np.transpose(run(seed, arguments, Path(folder)))
        print(
            f"seed {seed}, worst node: MOTA {mota.min():.1f}, IDF1 {idf1.min():.1f}; "
            f"latency {median.max():.1f} ms, 95% within {high.max():.1f} ms",
            flush=True,
        )


if __name__ == "__main__":
    main()
