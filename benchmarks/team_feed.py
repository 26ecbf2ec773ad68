"""The sensors of dds_team.py: it publishes scans in real time, and saves the trackers' tracks.

Its arguments are a file of pickled scans, each with its `arrival`, a file for the estimates, and
the trackers that must be up before it begins. It prints a line when it does.
"""

import pickle
import sys
import time
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from vmot_ros.msg import DetailedTracks, Detections

from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import to_detections
from vmot_ros.nodes.conversion.tracks import from_detailed_tracks

SETTLING = 2.0  # s before the first scan, for the tracks' topics to match, and after the last


def feed(source: str, result: str, *awaited: str) -> None:
    scans, tracks = pickle.loads(Path(source).read_bytes()), []
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    node, executor = rclpy.create_node("feed"), SingleThreadedExecutor()
    executor.add_node(node)
    publishers = {}
    for name in sorted({scan.sensor for scan in scans}):
        publishers[name] = node.create_publisher(Detections, f"/{name}/detections", qos.DETECTIONS)
        topic = f"/{name}/tracks_detailed"
        node.create_subscription(DetailedTracks, topic, lambda each: tracks.append(each), 1000)

    def spin_until(moment: float) -> None:
        while (left := moment - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)

    while not all(publishers[name].get_subscription_count() for name in awaited):
        spin_until(time.monotonic() + 0.1)
    spin_until(time.monotonic() + SETTLING)
    print("begun", flush=True)
    start, counts = time.monotonic(), dict.fromkeys(publishers, 0)
    for scan in scans:
        message = to_detections(scan, "map", counts[scan.sensor])
        counts[scan.sensor] += 1
        spin_until(start + scan.arrival)
        publishers[scan.sensor].publish(message)
    spin_until(time.monotonic() + SETTLING)
    Path(result).write_bytes(pickle.dumps(list(map(from_detailed_tracks, tracks))))


if __name__ == "__main__":
    feed(*sys.argv[1:])
