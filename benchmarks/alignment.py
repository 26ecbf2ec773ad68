"""The hall's six robots with wrong poses, over a radio with 5-35 ms a hop and 5% loss.

    .venv/bin/python benchmarks/alignment.py [CASE ...] [--seeds 10] [--fusion relay] [--ring]

Each figure is that of the worst node: its mean over the seeds, and in brackets its worst seed. A
correction's error is its root mean square over the scored time, and "in σ" is the largest that it
ever has against its stated covariance.
"""

import argparse
import logging
import math
import multiprocessing
import os
from dataclasses import replace
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from hall_scene import hall_scenario, simulate_hall
from radios import RADIOS

from vmot_ros import Pose, Scan, Scenario, score, track
from vmot_ros.network.settings import ALIGNING
from vmot_ros.sim.pose_errors import misplaced


class Case(NamedTuple):
    shift: float  # m by which each robot is off, in a random direction; also its position_sigma
    turn: float  # rad, to either side; also its yaw_sigma
    skip: float  # s
    duration: float  # s
    gate: float = 0.5  # m
    drift: float = 0.0  # m/√s
    anchored: bool = True  # the first robot is exact
    whole_map: bool = False  # the turn is of the robot's map, as with odometry
    jump: float = 0.0  # m, by which one robot's error changes 10 s before the scored time
    is_wrong: bool = True  # false: the poses are true, whatever the keys say
    has_keys: bool = True


CASES = {
    "drifting": Case(0.5, 0.05, 10, 30, gate=1.0, drift=0.05, anchored=False),
    "anchored": Case(1.0, 0.1, 20, 30),
    "far": Case(3.0, 0.5, 30, 45),
    "far_maps": Case(3.0, 0.5, 30, 45, whole_map=True),
    "jump": Case(1.0, 0.1, 20, 30, jump=2.0),
    "true_poses": Case(0.5, 0.05, 2, 20, drift=0.05, anchored=False, is_wrong=False),
    "true_poses_far": Case(3.0, 0.5, 2, 20, is_wrong=False),
    "no_keys": Case(0.0, 0.0, 2, 20, is_wrong=False, has_keys=False),
}


def with_keys(scenario: Scenario, case: Case) -> Scenario:
    keys = {"position_sigma": case.shift, "yaw_sigma": case.turn, "position_drift": case.drift}
    unsure = list(scenario.sensors)[case.anchored :] if case.has_keys else []
    changed = {name: replace(scenario.sensors[name], **keys) for name in unsure}
    return replace(scenario, sensors={**scenario.sensors, **changed})


def with_errors(scans: list[Scan], case: Case, seed: int) -> list[Scan]:
    rng, names = np.random.default_rng([seed, 1]), sorted({scan.sensor for scan in scans})
    wrong = names[case.anchored :] if case.is_wrong else []
    shifts = {name: case.shift * np.exp(1j * rng.uniform(0, math.tau)) for name in wrong}
    turns = {name: case.turn * rng.choice([-1, 1]) for name in wrong}
    jumper, jump = rng.choice(names[1:]), case.jump * np.exp(1j * rng.uniform(0, math.tau))
    starts, result = {}, []
    for scan in scans:
        if (name := scan.sensor) in wrong:
            place = complex(*scan.pose[:2])
            start = starts.setdefault(name, place)
            shifts[name] += case.drift * math.sqrt(0.1) * complex(*rng.normal(size=2))
            if case.whole_map:
                place = start + (place - start) * np.exp(1j * turns[name])
            place += shifts[name] + jump * (name == jumper and scan.time > case.skip - 10)
            reported = Pose(place.real, place.imag, scan.pose.yaw + turns[name])
            result.append(misplaced(scan, scan.pose, reported))
        else:
            result.append(scan)
    return result


def run(job: tuple[Scenario, Case, int]) -> list[np.ndarray]:
    """MOTA and IDF1 by node; and by sensor the corrections' errors in m, degrees and σ."""
    scenario, case, seed = job
    scene = simulate_hall(seed, case.duration, roam=True)
    estimates = list(track(scenario, with_errors(scene.scans, case, seed), seed=seed))
    report = score(scene.truth, estimates, gate=case.gate, skip=case.skip, nodes=scenario.nodes)
    poses = {(scan.sensor, scan.time): scan.pose for scan in scene.scans}
    errors = {name: [(0.0, 0.0, 0.0)] * (not m.is_unsure) for name, m in scenario.sensors.items()}
    for estimate in estimates:
        for name, each in estimate.corrections.items() if estimate.time > case.skip else ():
            error = np.subtract(each.pose, poses[name, each.time])
            sigmas = math.sqrt(error @ np.linalg.solve(each.covariance, error))
            errors[name].append((math.hypot(*error[:2]), math.degrees(error[2]), sigmas))
    metres, degrees, _ = np.transpose([np.sqrt(np.mean(np.square(e), 0)) for e in errors.values()])
    shares = 100 * np.transpose([(each.mota, each.idf1) for each in report.nodes.values()])
    return [*shares, metres, degrees, np.array([np.max(e, axis=0)[2] for e in errors.values()])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--fusion", choices=ALIGNING, default="relay")
    parser.add_argument("--ring", action="store_true", help="default: all are linked")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    plain = hall_scenario(arguments.ring, arguments.fusion)
    plain = replace(plain, faults=RADIOS["5-35 ms, 5% loss"])
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(f"{'':16}", *(f"{title:>14}" for title in ("MOTA", "IDF1", "m", "degrees", "in σ")))
    with multiprocessing.Pool() as pool:
        for name in arguments.cases or CASES:
            jobs = [(with_keys(plain, CASES[name]), CASES[name], seed) for seed in seeds]
            mota, idf1, *errors = map(np.array, zip(*pool.map(run, jobs, 1), strict=True))
            cells = [f"{each.mean(axis=0).min():.1f} ({each.min():.1f})" for each in (mota, idf1)]
            cells += [f"{each.mean(axis=0).max():.2f} ({each.max():.2f})" for each in errors]
            print(f"{name:16}", *(f"{cell:>14}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
