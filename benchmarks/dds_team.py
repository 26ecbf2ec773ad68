"""Robots of the hall set up their team over DDS, each on a host of its own.

    sudo .venv/bin/python benchmarks/dds_team.py [--known-frames] [--right-clocks] [--seeds 3]
    sudo .venv/bin/python benchmarks/dds_team.py --release FOLDER

Three robots share one short file with open links and unknown origins. Each is fed its detections
in a frame and on a clock of its own. A fourth, which the file does not list, starts half-way.

With --release, four robots are a closed team with one frame and one clock, and r1 runs the code in
FOLDER, which `git archive COMMIT | tar -x -C FOLDER` makes.

Needs root and iproute2. The robots have agreed once they hold the very same ids for a second. MOTA
has a 0.5 m gate, and counts the people whom some running robot can see. The exit status is 1 if
the robots never agree.
"""

import argparse
import math
import pickle
import select
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from hall_scene import GATE, PERIOD, SKIP, VIEW, hall_yaml, simulate_hall
from hosts import HUB, environment, hosts, inside

from vmot_ros import Estimate, Pose, Scan, Truth, score
from vmot_ros.cli.children import Children, command
from vmot_ros.deployment.processes import ENVIRONMENT, Process
from vmot_ros.sim.scene import Simulation
from vmot_ros.types import Correction

FOUNDERS, NEWCOMER, VETERAN = ("r0", "r1", "r2"), "r3", "r1"
ROBOTS = (*FOUNDERS, NEWCOMER)
EPOCH = 1000.0  # s, the stamp of the scene's start on a right clock
CLOCKS = {"r0": 0.0, "r1": 2.34, "r2": -4.71, "r3": 7.18}  # s that each is ahead
FARTHEST_ORIGIN = 50.0  # m per axis
AGREEMENT = 10  # updates in a row
START_UP = 120.0  # s that the processes may take to start, and to end


class Robot(NamedTuple):
    """What sets one robot apart from the world, and what its tracker is not told."""

    from_world: Correction  # takes the world's poses and points into its frame
    clock: float  # s, its stamp at the scene's start

    def sensed(self, scan: Scan) -> Scan:
        return replace(self.from_world.applied_to(scan), time=scan.time + self.clock)

    def in_world(self, estimate: Estimate) -> Estimate:
        """Its tracks, by its own correction and its true frame, at the scene's nearest update."""
        if correction := estimate.corrections.get(estimate.node):
            estimate = estimate.uncorrected(correction)
        estimate, time = estimate.uncorrected(self.from_world), estimate.time - self.clock
        nearest = round(round(time / PERIOD) * PERIOD, 6)
        means = estimate.means.copy()
        means[:, :2] += (nearest - time) * means[:, 2:]
        return replace(estimate, time=nearest, means=means)


def draw_robots(seed: int, known_frames: bool, right_clocks: bool) -> dict[str, Robot]:
    rng, robots = np.random.default_rng(seed), {}
    for name in ROBOTS:
        move = rng.uniform(-1, 1, 3) * (FARTHEST_ORIGIN, FARTHEST_ORIGIN, math.pi)
        offset = Pose() if known_frames else Pose(*move.tolist())
        clock = EPOCH + (0.0 if right_clocks else CLOCKS[name])
        robots[name] = Robot(Correction(0.0, Pose(), offset, np.zeros((3, 3))), clock)
    return robots


def team_yaml(arguments: argparse.Namespace) -> str:
    keys = yaml.safe_load(hall_yaml())
    keys["sensors"] = {name: {} for name in (ROBOTS if arguments.release else FOUNDERS)}
    if not arguments.release:
        keys["links"] = "open"
    if not arguments.known_frames:
        keys["sensor_defaults"]["origin"] = "unknown"
    return yaml.safe_dump(keys)


def release_settings(folder: Path) -> dict:
    """What makes a child process run the code in `folder`."""
    settings = {"cwd": folder, "env": environment() | ENVIRONMENT | {"PYTHONPATH": str(folder)}}
    if (package := folder / "vmot_ros" / "__init__.py").is_file():
        words = [sys.executable, "-c", "import vmot_ros; print(vmot_ros.__file__, end='')"]
        if Path(subprocess.check_output(words, text=True, **settings)) == package:
            return settings
    sys.exit(f"{folder}: vmot_ros cannot be imported from there")


def run(scans: list[Scan], joins: float, arguments: argparse.Namespace) -> list[Estimate]:
    """Every tracker's estimates. The newcomer's process is started `joins` s into the scene."""
    release = release_settings(arguments.release.resolve()) if arguments.release else {}
    first = FOUNDERS if joins else ROBOTS
    with (
        tempfile.TemporaryDirectory() as folder,
        hosts(ROBOTS) as radio,
        Children(environment()) as children,
    ):
        path, source, result = (Path(folder, name) for name in ("team.yaml", "scans", "tracks"))
        path.write_text(team_yaml(arguments))
        source.write_bytes(pickle.dumps(scans))
        radio.impair(arguments.loss, arguments.delay)

        def start(name: str) -> subprocess.Popen:
            words = command(Process("tracker", name, {"scenario": str(path)}))
            return children.start([*inside(name), *words], **(release if name == VETERAN else {}))

        trackers = {name: start(name) for name in first}
        words = [sys.executable, Path(__file__).with_name("team_feed.py"), source, result, *first]
        feed = children.start([*inside(HUB), *map(str, words)], stdout=subprocess.PIPE)
        if not (select.select([feed.stdout], [], [], START_UP)[0] and feed.stdout.readline()):
            sys.exit("the trackers or their feed did not come up")
        if joins:
            time.sleep(joins)
            trackers[NEWCOMER] = start(NEWCOMER)
        feed.wait(arguments.duration + START_UP)
        if ended := [name for name, child in trackers.items() if child.poll() is not None]:
            sys.exit(f"the tracker of {', '.join(ended)} ended before the scene did")
        return pickle.loads(result.read_bytes())


def visible_truth(scene: Simulation, starts: dict[str, float]) -> list[Truth]:
    """The people in the view of a robot whose tracker has started."""
    poses = {(scan.sensor, scan.time): scan.pose for scan in scene.scans}
    truth = []
    for time_, ids, places in scene.truth:
        seen = np.zeros(len(ids), bool)
        for name in (name for name, start in starts.items() if start <= time_):
            seen |= VIEW.depth(places, poses[name, time_]) >= 0
        truth.append(Truth(time_, tuple(np.array(ids)[seen].tolist()), places[seen]))
    return truth


def agreement(estimates: list[Estimate], names: tuple[str, ...], times: list[float]) -> np.ndarray:
    """For each time, whether all of `names` have reported the same ids, and not none."""
    ids = {(each.node, each.time): frozenset(each.ids.tolist()) for each in estimates}
    held = [{ids.get((name, time_), frozenset()) for name in names} for time_ in times]
    return np.array([len(sets) == 1 and all(sets) for sets in held])


def judge(
    title: str, estimates: list[Estimate], truth: list[Truth], names: tuple[str, ...]
) -> bool:
    """Print when, within the span of `truth`, these robots agree, and how they do from then on."""
    times = [each.time for each in truth]
    same = agreement(estimates, names, times)
    runs = (i for i in range(len(times) - AGREEMENT + 1) if same[i : i + AGREEMENT].all())
    if (first := next(runs, None)) is None:
        print(f"  {title}: they NEVER agree; the same ids in {same.mean():.0%} of the updates")
    else:
        print(
            f"  {title}: they agree after {times[first] - times[0]:.1f} s; the same ids in "
            f"{same[first:].mean():.0%} of the updates from then on, and {same.mean():.0%} of all"
        )
    truth = truth[max(first or 0, round(SKIP / PERIOD)) :]
    times = [each.time for each in truth]
    scored = [e for e in estimates if e.node in names and times[0] <= e.time <= times[-1]]
    for name, each in score(truth, scored, gate=GATE, nodes=names).nodes.items():
        shares = [agreement(scored, (name, other), times) for other in names if other != name]
        print(
            f"    {name}: MOTA {100 * each.mota:.1f}, IDF1 {100 * each.idf1:.1f}; "
            f"the same ids as another robot in {np.mean(shares):.0%}",
            flush=True,
        )
    return first is not None


def trial(seed: int, arguments: argparse.Namespace) -> bool:
    scene = simulate_hall(seed, arguments.duration)
    robots = draw_robots(seed, arguments.known_frames, arguments.right_clocks)
    scans = [
        replace(robots[scan.sensor].sensed(scan), arrival=scan.time)
        for scan in scene.scans
        if scan.sensor in robots
    ]
    joins = 0.0 if arguments.release else arguments.duration / 2
    estimates = [robots[each.node].in_world(each) for each in run(scans, joins, arguments)]
    starts = {n: min((e.time for e in estimates if e.node == n), default=math.inf) for n in ROBOTS}
    truth = visible_truth(scene, starts)
    print(f"seed {seed}")
    if arguments.release:
        return judge(f"{VETERAN} of the earlier release among new ones", estimates, truth, ROBOTS)
    before = [each for each in truth if each.time < starts[NEWCOMER]]
    have_agreed = judge("three robots", estimates, before, FOUNDERS)
    if len(after := truth[len(before) :]) <= SKIP / PERIOD:
        print(f"  {NEWCOMER} reported NOTHING in time")
        return False
    title = f"with {NEWCOMER}, which reports from {starts[NEWCOMER]:.1f} s on"
    return judge(title, estimates, after, ROBOTS) and have_agreed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--duration", type=float, default=60.0, help="seconds, at least 10")
    parser.add_argument("--delay", type=float, default=0.02, help="seconds, each way")
    parser.add_argument("--loss", type=float, default=0.05, help="share of frames, each way")
    parser.add_argument("--known-frames", action="store_true", help="all use the world's frame")
    parser.add_argument("--right-clocks", action="store_true", help="all use one clock")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="an earlier checkout")
    arguments = parser.parse_args()
    if not arguments.duration >= 10:
        parser.error("--duration must be at least 10")
    if arguments.release:
        arguments.known_frames = arguments.right_clocks = True
    results = [trial(seed, arguments) for seed in range(arguments.seeds)]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
