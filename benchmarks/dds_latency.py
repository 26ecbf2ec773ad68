"""The time from scan to tracks over DDS.

    .venv/bin/python benchmarks/dds_latency.py [paper | small] [--scans N]

paper: the paper's 20 processes, and then bare rclpy processes that exchange as many rounds of the
       same size on the same graph. The deadline is generous, so that no round is cut short.
small: four sensors with 20 targets that they have to find, at 20 Hz, under `accelerated` and then
       under `relay`.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import rclpy
import yaml
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64

from vmot_ros.cli.children import Children
from vmot_ros.cli.domain import private_domain
from vmot_ros.cli.live import supervise
from vmot_ros.deployment.processes import Options, network_processes
from vmot_ros.evaluation.summary import Summary
from vmot_ros.io.resources import config_path
from vmot_ros.nodes import qos
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import load_scenario

PATIENCE = 90.0  # s, for the bare processes to start, or to finish one scan

SMALL = {
    "period": 0.05,
    "motion": {"acceleration_sigma": 1.0},
    "sensor_defaults": {
        "noise_sigma": 0.1,
        "target_rate": 2,
        "clutter_rate": 10,
        "area": [-30, -30, 30, 30],
    },
    "sensors": {name: {"position": [i, 0]} for i, name in enumerate("abcd")},
    "links": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]],
    "scene": {"duration": 20, "targets": 20},
}


def tracker_run(settings: dict, speed: float) -> tuple[Scenario, Summary]:
    with tempfile.TemporaryDirectory() as folder, private_domain() as environment:
        path = Path(folder, "scenario.yaml")
        path.write_text(yaml.safe_dump(settings, sort_keys=False))
        scenario = load_scenario(path)
        processes = network_processes(path, scenario, Options(speed=speed))
        status, summary = supervise(processes, environment)
    if status:
        sys.exit(status)
    print(summary.text(len(scenario.nodes)))
    return scenario, summary


def bare_latencies(scenario: Scenario, size: int, scans: int, interval: float) -> list[float]:
    script = str(Path(__file__).with_name("dds_bare.py"))
    words = [sys.executable, script, str(scenario.rounds_per_scan), str(size)]
    nodes = len(scenario.nodes)
    latencies: list[float] = []
    with (
        private_domain() as environment,
        mock.patch.dict(os.environ, environment, clear=True),
        Children(environment) as children,
    ):
        for name in scenario.nodes:
            children.start([*words, name, *scenario.neighbours(name)])
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
        node = rclpy.create_node("driver")
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        ticks = node.create_publisher(Float64, "tick", qos.SCENE)
        node.create_subscription(
            Float64, "latency", lambda done: latencies.append(done.data), qos.DIAGNOSTICS
        )

        def wait_for(condition: Callable[[], bool]) -> None:
            limit = time.monotonic() + PATIENCE
            while not condition():
                if time.monotonic() > limit:
                    sys.exit("the bare processes did not start, or lost a message")
                executor.spin_once(timeout_sec=0.1)

        wait_for(lambda: ticks.get_subscription_count() == nodes)
        for scan in range(1, scans + 1):
            time.sleep(interval - time.monotonic() % interval + (interval if scan == 1 else 0))
            ticks.publish(Float64(data=time.time()))
            wait_for(lambda scan=scan: len(latencies) == scan * nodes)
        rclpy.shutdown()
    return latencies


def paper(scans: int, speed: float) -> None:
    settings = yaml.safe_load(config_path("paper.yaml").read_text())
    settings["scene"]["duration"] = scans * settings["period"]
    settings["fusion"] = {"deadline": 10 * settings["period"]}
    scenario, summary = tracker_run(settings, speed)
    rounds = scenario.rounds_per_scan
    size = round(summary.rows[-1]["bytes_per_update"] / rounds)
    bare = bare_latencies(scenario, size, scans, scenario.period / speed)
    ours, theirs = (1e3 * np.percentile(each, [50, 95]) for each in (summary.latencies, bare))
    print(f"{rounds} rounds of {size} bytes, {len(scenario.links)} links; median and 95%:")
    print(f"tracker    {ours[0]:.0f} ms, {ours[1]:.0f} ms")
    print(f"bare rclpy {theirs[0]:.0f} ms, {theirs[1]:.0f} ms")
    print(f"ratio      {ours[0] / theirs[0]:.2f}, {ours[1] / theirs[1]:.2f}")


def small(speed: float) -> None:
    for method in ("accelerated", "relay"):
        scenario, summary = tracker_run(SMALL | {"fusion": {"method": method}}, speed)
        timely = np.mean(np.array(summary.latencies) < scenario.period / speed)
        print(f"{method}: {timely:.1%} of the nodes' updates came before the next scan")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("only", nargs="?", choices=["paper", "small"], help="default: both")
    parser.add_argument("--scans", type=int, default=50, help="of the paper's scene")
    parser.add_argument("--speed", type=float, default=1.0)
    arguments = parser.parse_args()
    if arguments.only != "small":
        paper(arguments.scans, arguments.speed)
    if arguments.only != "paper":
        small(arguments.speed)


if __name__ == "__main__":
    main()
