"""Fixed sensors that are mounted askew, in scenes that fix their poses and in scenes that cannot.

    .venv/bin/python benchmarks/calibration.py [CASE ...] [--seeds 10] [--fusion relay]

The errors are drawn from the scenario's own σ. For the last correction it prints the worst error
of any seed, and the median σ that is stated. "In σ" is the Mahalanobis distance of the error: its
root mean square over all updates, which is 1.73 if the covariance is right, and its largest.
"""

import argparse
import logging
import math
import multiprocessing
import os
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from vmot_ros import parse_scenario, simulate, track
from vmot_ros.network.settings import ALIGNING

ROOM = """
period: 0.1
fusion: {fusion}
faults: {{delay: 0.005, jitter: 0.03, loss: 0.05}}
motion: {{acceleration_sigma: 0.5}}
targets: {{speed_sigma: 1, extent_sigma: {extent}}}
sensor_defaults: {{kind: {kind}, noise_sigma: 0.1, view: {{max_range: 8}}}}
sensors:
  a: {{position: [0, 0]}}
  b: {{position: [{x}, 1], yaw: 3, position_sigma: {sigmas[0]}, yaw_sigma: {sigmas[1]}}}
scene: {{duration: 30, sensor_defaults: {{clutter_rate: 0.5}}, {targets}}}
"""
WALKER = "targets: 1, speed_sigma: 0.7, area: [-1, -4, 7, 4]"
ROW = ", ".join(f"{{position: [{x}, 2]}}" for x in range(-12, 19))
SCENES = {
    "none_shared": "scripted: [{position: [-6, 0]}, {position: [12, 1]}]",
    "side_by_side": "targets: 16, speed_sigma: 0.7, area: [-4, -5, 21, 5]",
    "one_standing": "scripted: [{position: [3, 2]}]",
    "row": f"scripted: [{ROW}]",
    "one_walker": WALKER,
    "one_walker_points": WALKER,
}
SIGMAS = ((0.1, 0.02), (0.5, 0.05), (2.0, 0.3))


def run(job: tuple[str, str, tuple[float, float], int]) -> tuple[list[float], list[float]]:
    """The last error and σ in m and degrees, and the error in σ at each update."""
    fusion, name, sigmas, seed = job
    kind, extent = ("points", 0.15) if name.endswith("points") else ("detector", 0)
    x = 16.5 if name == "side_by_side" else 6  # there, the views would just not touch
    text = ROOM.format(
        fusion=fusion, kind=kind, extent=extent, sigmas=sigmas, targets=SCENES[name], x=x
    )
    scenario = parse_scenario(text)
    truth = np.random.default_rng(seed).normal(0, [sigmas[0], *sigmas])
    askew = replace(scenario.scene.sensors["b"], pose_error=tuple(truth))
    scene = replace(scenario.scene, sensors={**scenario.scene.sensors, "b": askew})
    scans = simulate(replace(scenario, scene=scene), seed).scans
    found = [e.corrections["b"] for e in track(scenario, scans, seed=seed) if e.corrections]
    errors = [each.offset - truth for each in found]
    pairs = zip(errors, found, strict=True)
    in_sigmas = [math.sqrt(e @ np.linalg.solve(each.covariance, e)) for e, each in pairs]
    (x, y, yaw), (position_sigma, yaw_sigma) = errors[-1], found[-1].sigmas
    last = [math.hypot(x, y), abs(math.degrees(yaw)), position_sigma, math.degrees(yaw_sigma)]
    return last, in_sigmas


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(SCENES))
    parser.add_argument("--fusion", choices=ALIGNING, default="relay")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with multiprocessing.Pool() as pool:
        for name in arguments.cases or SCENES:
            for sigmas in SIGMAS:
                jobs = [(arguments.fusion, name, sigmas, seed) for seed in range(arguments.seeds)]
                last, in_sigmas = map(np.array, zip(*pool.map(run, jobs, 1), strict=True))
                print(
                    f"{name:18} σ {sigmas[0]} m, {sigmas[1]} rad:",
                    "error {:.2f} m, {:.1f}°;".format(*last[:, :2].max(axis=0)),
                    "stated {:.2f} m, {:.1f}°;".format(*np.median(last[:, 2:], axis=0)),
                    f"in σ {np.sqrt(np.mean(in_sigmas**2)):.1f} ({in_sigmas.max():.1f})",
                    flush=True,
                )


if __name__ == "__main__":
    main()
