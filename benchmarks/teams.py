"""The hall's six robots with late sensors, wrong clocks, faulty detectors and frames of their own.

    .venv/bin/python benchmarks/teams.py [CASE ...] [--seeds 10] [--fusion relay] [--ring]

The radio takes 5-35 ms a hop, and loses 5%. Each node is scored on its own clock. Of the nodes
whose pose is right and whose detector works, the worst is given: its mean MOTA over the seeds, and
in brackets its worst seed. "Over alone" is the least that any node gains over the whole run,
against tracking by itself; its worst seed is in brackets too. "Placed" is the largest error, at any
time, of a pose whose origin has been found.
"""

import argparse
import cmath
import logging
import math
import multiprocessing
import os
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from hall_scene import GATE, PEOPLE, VIEW, hall_yaml, simulate_hall
from radios import RADIOS

from vmot_ros import Estimate, Pose, Scan, Scenario, Truth, parse_scenario, score
from vmot_ros.network.faults import LateSensor, WrongClock
from vmot_ros.network.settings import FUSIONS
from vmot_ros.sim.network import Network
from vmot_ros.sim.pose_errors import misplaced
from vmot_ros.sim.scene import Simulation

DURATION, FAULT_TIME = 30.0, 6.0  # s


class Case(NamedTuple):
    fault: str
    robots: int  # that have it, from the last
    low: float = 0.0  # its size is drawn from here to `high`, evenly in the logarithm
    high: float = 0.0
    skip: float = 10.0  # s
    people: int = PEOPLE


CASES = {
    "sound": Case("none", 0, skip=2),
    "late_2": Case("late", 2, 0.2, 1.0, skip=2),
    "late_3": Case("late", 3, 0.2, 1.0, skip=2),
    "late_all": Case("late", 6, 0.2, 1.0, skip=2),
    "latest_3": Case("late", 3, 1.0, 1.0, skip=2),
    "clock_tenth": Case("clock", 5, 0.1, 0.1),
    "clocks": Case("clock", 5, 0.1, 1.5),
    "clocks_far": Case("clock", 5, 1.0, 3600.0),
    "clocks_recorded": Case("stamps", 5, 0.1, 0.6),
    "steps": Case("step", 2, 0.1, 1.5),
    "steps_far": Case("step", 2, 1.0, 3600.0),
    "frozen": Case("frozen", 1, skip=FAULT_TIME + 10),
    "blind": Case("blind", 1, skip=FAULT_TIME + 10),
    "scaled": Case("scale", 5, 0.03, 0.08),
    "pose": Case("pose", 1, 1.0, 1.0),
    "poses": Case("pose", 5, 1.0, 1.0),
    "own_frames": Case("origin", 5, skip=15),
    "own_frames_3": Case("origin", 5, skip=15, people=3),
}


def seen_from(scan: Scan, origin: Pose) -> Scan:
    place = (complex(*scan.pose[:2]) - complex(*origin[:2])) * cmath.rect(1, -origin.yaw)
    return misplaced(scan, scan.pose, Pose(place.real, place.imag, scan.pose.yaw - origin.yaw))


def with_fault(scans: list[Scan], case: Case, sizes: dict[str, float], seed: int) -> list[Scan]:
    rng, firsts, lasts, result = np.random.default_rng([seed, 2]), {}, {}, []
    angles = {name: rng.uniform(-math.pi, math.pi) for name in sizes}
    for scan in scans:
        name, (x, y, yaw) = scan.sensor, scan.pose
        if name not in sizes:
            result.append(scan)
            continue
        if scan.time <= FAULT_TIME:
            lasts[name] = scan.points
        shift = cmath.rect(sizes[name], angles[name])
        origin = firsts.setdefault(name, Pose(x, y, angles[name]))
        if case.fault in ("frozen", "blind") and scan.time > FAULT_TIME:
            scan = replace(scan, points=lasts[name] if case.fault == "frozen" else [])
        elif case.fault == "scale":
            scan = replace(scan, points=(x, y) + (1 + sizes[name]) * (scan.points - (x, y)))
        elif case.fault == "pose":
            scan = misplaced(scan, scan.pose, Pose(x + shift.real, y + shift.imag, yaw))
        elif case.fault == "origin":
            scan = seen_from(scan, origin)
        elif case.fault == "stamps":
            scan = replace(scan, time=round(scan.time + sizes[name], 3))
        result.append(scan)
    return sorted(result, key=lambda scan: scan.time)


def faulty_scenario(scenario: Scenario, case: Case, sizes: dict[str, float]) -> Scenario:
    start = FAULT_TIME if case.fault == "step" else -math.inf
    late = [LateSensor(name, abs(size)) for name, size in sizes.items() if case.fault == "late"]
    clocks = [WrongClock(*each, start) for each in sizes.items() if case.fault in ("clock", "step")]
    faults = replace(RADIOS["5-35 ms, 5% loss"], late=tuple(late), clocks=tuple(clocks))
    unknown = [name for name in sizes if case.fault == "origin"]
    changed = {name: replace(scenario.sensors[name], origin="unknown") for name in unknown}
    return replace(scenario, faults=faults, sensors=scenario.sensors | changed)


def on_true_time(estimates: list[Estimate], case: Case, sizes: dict[str, float]) -> list[Estimate]:
    """Each node's tracks at the nearest true multiple of the period. A stepped node has none."""
    result = []
    for each in estimates:
        offset = sizes.get(each.node, 0.0) * (case.fault in ("clock", "stamps"))
        time = round(each.time - offset, 1)
        means = each.means.copy()
        means[:, :2] += (time + offset - each.time) * means[:, 2:]
        if not (case.fault == "step" and each.node in sizes):
            result.append(replace(each, time=time, means=means))
    return result


def visible(truth: list[Truth], scans: list[Scan], faulty: set[str]) -> list[Truth]:
    """Those whom a sound sensor can see, once the fault has begun."""
    poses = {}
    for scan in scans:
        if scan.sensor not in faulty or scan.time <= FAULT_TIME:
            poses.setdefault(scan.time, []).append(scan.pose)
    result = []
    for time, ids, places in truth:
        seen = np.any([VIEW.depth(places, pose) >= 0 for pose in poses[time]], axis=0)
        result.append(Truth(time, tuple(np.array(ids)[seen]), places[seen]))
    return result


@cache
def hall(seed: int, people: int) -> Simulation:
    return simulate_hall(seed, DURATION, roam=True, people=people)


@cache
def each_alone(text: str, seed: int, people: int) -> list[Estimate]:
    lone = replace(parse_scenario(text).with_fusion("relay"), links=())
    return list(Network(lone).run(hall(seed, people).scans))


def run(job: tuple[str, Case, int]) -> tuple[np.ndarray, np.ndarray, float, float, Counter]:
    text, case, seed = job
    plain = parse_scenario(text)
    rng, names = np.random.default_rng([seed, 1]), list(plain.sensors)
    draws = np.exp(rng.uniform(*np.log(np.maximum([case.low, case.high], 1e-9)), len(names)))
    sizes = dict(zip(names, (draws * rng.choice([-1, 1], len(names))).tolist(), strict=True))
    sizes = {name: sizes[name] for name in names[len(names) - case.robots :]}
    scene = hall(seed, case.people)
    scenario, scans = (
        faulty_scenario(plain, case, sizes),
        with_fault(scene.scans, case, sizes, seed),
    )
    is_dead = case.fault in ("frozen", "blind")
    truth = visible(scene.truth, scene.scans, set(sizes) if is_dead else set())
    unscored = sizes if is_dead or case.fault in ("pose", "step") else ()
    nodes = [node for node in scenario.nodes if node not in unscored]

    def mota(estimates: list[Estimate], skip: float) -> np.ndarray:
        report = score(truth, estimates, gate=GATE, skip=skip, nodes=nodes).nodes
        return 100 * np.array([report[node].mota for node in nodes])

    network = Network(scenario, seed)
    raw = list(network.run(scans))
    estimates = on_true_time(raw, case, sizes)
    alone = each_alone(text, seed, case.people)
    if "centre" in nodes:
        alone = [replace(each, node="centre") for each in alone if each.node == names[0]]
    gains = mota(estimates, 0) - mota(alone, 0)
    poses = {(scan.sensor, scan.time): scan.pose for scan in scene.scans}
    errors = [
        math.dist(each.pose[:2], poses[name, round(each.time, 6)][:2])
        for estimate in raw
        for name, each in estimate.corrections.items()
    ]
    if case.fault == "origin":  # an unplaced node's tracks are in its own frame
        gains = gains[:1]
    sent = max(agent.health.bytes_sent for agent in network.agents.values()) / len(truth)
    named = Counter(
        f"{'' if n in sizes else 'sound '}{m.cause}" for n, m in network.misfits.items()
    )
    return mota(estimates, case.skip), gains, max(errors, default=0.0), sent, named


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--fusion", choices=FUSIONS, default="relay")
    parser.add_argument("--ring", action="store_true", help="default: all are linked")
    parser.add_argument("--no-preset", action="store_true", help="default: people")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    text = hall_yaml(arguments.ring, arguments.fusion, preset=not arguments.no_preset)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(f"{'':16}{'MOTA':>14}{'over alone':>14}{'placed, m':>10}{'bytes':>7}  named")
    with multiprocessing.Pool() as pool:
        for name in arguments.cases or CASES:
            jobs = [(text, CASES[name], seed) for seed in seeds]
            motas, gains, errors, sent, named = zip(*pool.map(run, jobs, 1), strict=True)
            cells = (f"{np.mean(x, axis=0).min():.1f} ({np.min(x):.1f})" for x in (motas, gains))
            print(
                f"{name:16}{''.join(cell.rjust(14) for cell in cells)}{max(errors):10.2f}"
                f"{np.mean(sent):7.0f} ",
                ", ".join(f"{n} {cause}" for cause, n in sorted(sum(named, Counter()).items())),
                flush=True,
            )


if __name__ == "__main__":
    main()
