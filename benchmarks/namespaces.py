"""Five hosts on a bad network: 20% of the packets between them are lost, and they split.

    sudo .venv/bin/python benchmarks/namespaces.py [--loss 0.2] [--split 10] [--fusion relay]

Needs root and iproute2. Each host has one sensor and its tracker; the hub has the scene and the
evaluator. The exit status is 1 if a check fails.
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from hosts import HUB, environment, hosts, inside

from vmot_ros.cli.children import Children, command
from vmot_ros.deployment.processes import Options, network_processes
from vmot_ros.evaluation.metrics import ospa
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track
from vmot_ros.sim.scene import simulate

HOSTS = "abcde"
ONE_SIDE = "ab"
PERIOD = 1.0  # s
SETTLING = 5  # scans, after the start and after the split heals
SPLIT_START = 20  # s
AFTER_SPLIT = 20  # s
START_UP = 120  # s that a run may take beyond its scene


def scenario_settings(split: int, fusion: str) -> dict:
    """Eight targets on lanes of their own. Two appear during the split, and get an id each side."""
    targets = [
        {"position": [-40, 10 * lane - 35], "velocity": [0.5 + lane / 20, 0]} for lane in range(8)
    ]
    for late in targets[-2:]:
        late["start"] = SPLIT_START + 2
    return {
        "period": PERIOD,
        "fusion": fusion,
        "motion": {"acceleration_sigma": 0.1},
        "sensor_defaults": {
            "noise_sigma": 0.5,
            "target_rate": 2,
            "clutter_rate": 10,
            "area": [-100, -100, 100, 100],
        },
        "sensors": {name: {"position": [i, 0]} for i, name in enumerate(HOSTS)},
        "links": [[HOSTS[i - 1], name] for i, name in enumerate(HOSTS)],
        "scene": {"duration": SPLIT_START + split + AFTER_SPLIT, "targets": 0, "scripted": targets},
    }


def run(path: Path, scenario: Scenario, loss: float, split: int) -> list[dict]:
    """The evaluator's rows. The loss is there from the start, so discovery suffers it too."""
    report = path.with_name("report.jsonl")
    report.touch()
    limit = time.monotonic() + scenario.scene.duration + START_UP
    with hosts(HOSTS) as radio, Children(environment()) as children:
        radio.impair(loss)
        is_split = False
        for process in network_processes(path, scenario, Options(report=report, speed=1.0)):
            child = children.start([*inside(process.namespace or HUB), *command(process)])
            if process.ends_run:
                evaluator = child
        while True:
            over = evaluator.poll() is not None or time.monotonic() > limit
            rows = [json.loads(line) for line in report.read_text().split("\n")[:-1]]
            if over:
                return rows
            now = rows[-1]["time"] if rows else 0
            if is_split != (SPLIT_START <= now < SPLIT_START + split):
                is_split = not is_split
                radio.impair(loss, cut_off=ONE_SIDE * is_split)
            time.sleep(0.05)


def judge(rows: list[dict], scenario: Scenario, split: int) -> bool:
    scene = simulate(scenario)
    truth = {each.time: each.positions for each in scene.truth}
    centre = track(scenario.with_fusion("centralised"), scene.scans)
    best = {each.time: ospa(each.means[:, :2], truth[each.time]) for each in centre}
    healed = SPLIT_START + split
    spans = {
        "loss": (SETTLING, SPLIT_START),
        "loss and split": (SPLIT_START, healed),
        "healing": (healed, healed + SETTLING - 1),
        "healed": (healed + SETTLING - 1, np.inf),
    }
    phases = {name: [r for r in rows if a < r["time"] <= b] for name, (a, b) in spans.items()}
    print(f"{'':16}{'OSPA':>8}{'centre':>8}{'same ids':>10}{'latency':>10}")
    for name, part in phases.items():
        ours, theirs = np.mean([(row["ospa"], best[row["time"]]) for row in part], axis=0)
        same = np.mean([row["same_ids"] for row in part])
        latency = np.median([each for row in part for each in row["latencies"]])
        print(f"{name:16}{ours:8.3f}{theirs:8.3f}{same:10.0%}{1e3 * latency:7.0f} ms")
    complete = {row["time"] for row in rows if row["nodes"] == len(HOSTS)}
    checks = {
        "every host reported every update": complete == set(truth),
        "the sides gave new targets different ids": not phases["loss and split"][-1]["same_ids"],
        f"from {SETTLING} scans after healing: the same ids, and one track a target": all(
            row["same_ids"] and row["tracks"] == len(truth[row["time"]]) for row in phases["healed"]
        ),
    }
    for claim, holds in checks.items():
        print(f"{'yes' if holds else 'NO':4}{claim}")
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--loss", type=float, default=0.2, help="share of packets, each way")
    parser.add_argument("--split", type=int, default=10, help="seconds")
    parser.add_argument("--fusion", choices=["relay", "accelerated"], default="relay")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(yaml.safe_dump(scenario_settings(arguments.split, arguments.fusion)))
        scenario = load_scenario(path)
        rows = run(path, scenario, arguments.loss, arguments.split)
    if not rows or rows[-1]["time"] < scenario.scene.duration:
        sys.exit("the run did not reach the end of the scene")
    return 0 if judge(rows, scenario, arguments.split) else 1


if __name__ == "__main__":
    sys.exit(main())
