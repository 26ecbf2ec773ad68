"""The hall's six robots over DDS, each on a host of its own, with a slow and lossy radio between.

    sudo .venv/bin/python benchmarks/dds_hall.py [--seeds 10] [--delay 0.1] [--loss 0.1] [--ring]

Needs root and iproute2. Each robot's latency runs from its sensor node's publishing a scan to its
tracker's publishing the tracks, by DDS's source timestamps, which a listener on the hub collects.
MOTA has a 0.5 m gate, and leaves out the first 2 s of the 20.
"""

import argparse
import pickle
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from hall_scene import GATE, SKIP, hall_yaml, simulate_hall
from hosts import HUB, environment, hosts, inside

from vmot_ros import load_scenario, score
from vmot_ros.cli.children import Children, command
from vmot_ros.deployment.processes import Options, network_processes
from vmot_ros.io.csv.frame_writer import write_frames

PATIENCE = 180.0  # s, for one run
SETTLING = 1.0  # s after the scene's end


def listen(names: list[str], path: str) -> None:
    """Save each node's tracks and latencies. Until the scene is over, they wait in DDS's queues,
    so that reading them takes no time from the robots."""
    import rclpy
    from std_msgs.msg import Header
    from vmot_ros.msg import Detections, TrackArray

    from vmot_ros.nodes import qos
    from vmot_ros.nodes.conversion.scans import from_stamp
    from vmot_ros.nodes.conversion.tracks import from_track_array

    scans, estimates, latencies, ends = {}, [], {}, []

    def on_scan(message: Detections, info: dict) -> None:
        scans[message.sensor, from_stamp(message.header.stamp)] = info["source_timestamp"]

    def on_tracks(message: TrackArray, info: dict) -> None:
        estimates.append((from_track_array(message), info["source_timestamp"]))

    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    reader, waiter = rclpy.create_node("reader"), rclpy.create_node("waiter")
    for name in names:
        reader.create_subscription(Detections, f"/{name}/detections", on_scan, 1000)
        reader.create_subscription(TrackArray, f"/{name}/tracks", on_tracks, 1000)
    waiter.create_subscription(Header, "/scene/end", lambda end: ends.append(end), qos.LATCHED)
    while not ends:  # `run` ends this process after PATIENCE
        rclpy.spin_once(waiter)
    time.sleep(SETTLING)
    while True:
        before = len(scans) + len(estimates)
        rclpy.spin_once(reader, timeout_sec=SETTLING)
        if len(scans) + len(estimates) == before:
            break
    sent = {(estimate.node, estimate.time): stamp for estimate, stamp in estimates}
    for key, stamp in scans.items():
        latencies.setdefault(key[0], []).append((sent.get(key, np.inf) - stamp) / 1e6)
    Path(path).write_bytes(pickle.dumps(([estimate for estimate, _ in estimates], latencies)))


def run(seed: int, arguments: argparse.Namespace, folder: Path) -> list[tuple[float, ...]]:
    """For each node: MOTA, IDF1, and the median and the 95th percentile of its latency in ms."""
    scene = simulate_hall(seed)
    path, scans, truth, poses, result = (
        folder / name for name in ("hall.yaml", "scans.csv", "truth.csv", "poses.csv", "result")
    )
    path.write_text(hall_yaml(arguments.ring))
    write_frames(scene.scans, scans, truth, poses)
    scenario = load_scenario(path)
    options = Options(replay=scans, poses=poses, speed=1.0, evaluator=False)
    with hosts(scenario.nodes) as radio, Children(environment()) as children:
        radio.impair(arguments.loss, arguments.delay)
        words = [sys.executable, __file__, "--listen", str(result), *scenario.nodes]
        listener = children.start([*inside(HUB), *words])
        for process in network_processes(path, scenario, options):
            children.start([*inside(process.namespace or HUB), *command(process)])
        listener.wait(PATIENCE)
    estimates, latencies = pickle.loads(result.read_bytes())
    report = score(scene.truth, estimates, gate=GATE, skip=SKIP, nodes=scenario.nodes)
    return [
        (100 * each.mota, 100 * each.idf1, *np.percentile(latencies[n], [50, 95], method="higher"))
        for n, each in report.nodes.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--delay", type=float, default=0.1, help="seconds, each way")
    parser.add_argument("--loss", type=float, default=0.1, help="share of frames, each way")
    parser.add_argument("--ring", action="store_true", help="default: all are linked")
    parser.add_argument("--listen", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.listen:
        return listen(arguments.listen[1:], arguments.listen[0])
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
