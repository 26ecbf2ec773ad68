"""Accuracy on simulated scenes, each case beside the centralised tracker on the same scans.

Usage: python benchmarks/accuracy.py [CASE ...] [--seeds N]. Every seed is another scene.
"""

import argparse
import math
import multiprocessing
import os
from dataclasses import replace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from vmot_ros.evaluation.metrics import Report, score
from vmot_ros.io.resources import config_path
from vmot_ros.network.faults import Crash, Faults, Split
from vmot_ros.network.graph import components
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import Network, track
from vmot_ros.sim.scene import Simulation, paper_scenario, simulate
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.types import Estimate

Figures = dict[str, float]
SETTLED = 5.0  # s: the first scans, in which unknown targets are being found
FAULT_TIME, REPAIR_TIME, FAULT_SCANS = 8.5, 16.5, 26
SURVIVORS = 15  # of the 20 nodes
SPREAD = 2.2  # factor on the positions of sensors that are each to see only a part


def run(scenario: Scenario, scene: Simulation, seed: int = 0) -> list[Estimate]:
    return list(track(scenario, scene.scans, seed=seed))


def scored(scenario: Scenario, scene: Simulation, seed: int = 0, **options: float) -> Report:
    return score(scene.truth, run(scenario, scene, seed), nodes=scenario.nodes, **options)


def few_rounds(seed: int) -> Figures:
    figures = {}
    for links in (60, 40):
        scenario = paper_scenario(seed, links)
        scene = simulate(scenario, seed)
        result = scored(scenario.with_fusion("accelerated", 4, 5), scene)
        figures[f"OSPA, 4 x 5 rounds, {links} links"] = result.mean.ospa
    central = scored(scenario.with_fusion("centralised", 20), scene)
    return {**figures, "OSPA, centralised": central.mean.ospa}


def unknown_targets(seed: int) -> Figures:
    scenario = paper_scenario(seed, known=False)
    scene = simulate(scenario, seed)
    estimates = run(scenario, scene)
    result = score(scene.truth, estimates, skip=SETTLED)
    central = scored(scenario.with_fusion("centralised"), scene, skip=SETTLED)
    return {
        "OSPA": result.mean.ospa,
        "OSPA, worst node": max(node.ospa for node in result.nodes.values()),
        "OSPA, centralised": central.mean.ospa,
        "share of all scans with the same ids": score(scene.truth, estimates).same_ids,
    }


def relay(seed: int) -> Figures:
    """The paper's scene with two iterations. Unknown targets are scored from the first scan too."""
    figures = {}
    for name in ("known", "unknown"):
        scenario = paper_scenario(seed, known=name == "known")
        scene, network = simulate(scenario, seed), Network(scenario.with_fusion("relay", 2))
        runs = list(network.run(scene.scans)), run(scenario.with_fusion("centralised"), scene)
        for skip in (0.0, SETTLED) if name == "unknown" else (0.0,):
            worst, central = (
                max(node.ospa for node in score(scene.truth, each, skip=skip).nodes.values())
                for each in runs
            )
            figures[f"{name}, after {skip:g} s: OSPA, worst node"] = worst
            figures[f"{name}, after {skip:g} s: OSPA, centralised"] = central
        sent = [a.health.bytes_sent / 1e3 / len(scene.truth) for a in network.agents.values()]
        figures[f"{name}: kB a scan, mean node"] = float(np.mean(sent))
        figures[f"{name}: kB a scan, worst node"] = max(sent)
    return figures


def clutter_alone(seed: int) -> Figures:
    scenario = paper_scenario(seed, known=False, target_count=0, area=25e6)
    estimates = run(scenario, simulate(scenario, seed))
    ids = {track_id for estimate in estimates for track_id in estimate.ids.tolist()}
    return {"false tracks in 100 scans": 100 * len(ids) / len({e.time for e in estimates})}


def partial_views(seed: int) -> Figures:
    """config/robots.yaml, and the paper's sensors with sectors that cover a quarter or less."""
    wide = paper_scenario(seed, known=False, target_count=20, area=1500.0**2, lifetime=30)
    sensors = {
        name: replace(
            model,
            view=Sector(420.0),
            area=None,
            clutter_rate=5.0,
            pose=model.pose._replace(x=SPREAD * model.pose.x, y=SPREAD * model.pose.y),
        )
        for name, model in wide.sensors.items()
    }
    scenes = {
        "6 robots": (load_scenario(config_path("robots.yaml")), 1.0),
        "20 sensors": (replace(wide, sensors=sensors), 50.0),
    }
    figures = {}
    for name, (scenario, cutoff) in scenes.items():
        scene = simulate(scenario, seed)
        result = scored(scenario, scene, cutoff=cutoff)
        central = scored(scenario.with_fusion("centralised"), scene, cutoff=cutoff)
        figures[f"{name}: GOSPA, worst node"] = max(n.gospa for n in result.nodes.values())
        figures[f"{name}: GOSPA, centralised"] = central.mean.gospa
        figures[f"{name}: share of scans with the same ids"] = result.same_ids
    return figures


def loss(seed: int, known: bool = True) -> Figures:
    scenario = paper_scenario(seed, known=known)
    scene, skip = simulate(scenario, seed), 0.0 if known else SETTLED
    central = scored(scenario.with_fusion("centralised"), scene, skip=skip)
    figures = {"OSPA, centralised": central.mean.ospa}
    for share in (0.2, 0.5):
        result = scored(replace(scenario, faults=Faults(loss=share)), scene, seed, skip=skip)
        figures[f"OSPA, {share:.0%} loss"] = result.mean.ospa
        figures[f"OSPA, {share:.0%} loss, worst node"] = max(n.ospa for n in result.nodes.values())
    return figures


def loss_unknown(seed: int) -> Figures:
    return loss(seed, known=False)


def deaths(seed: int) -> Figures:
    scenario = paper_scenario(seed, scans=FAULT_SCANS)
    scene, rng = simulate(scenario, seed), np.random.default_rng(seed)
    while True:
        live = sorted(rng.choice(scenario.nodes, SURVIVORS, replace=False).tolist())
        if len(components(live, [link for link in scenario.links if set(link) <= set(live)])) == 1:
            break
    crashes = tuple(Crash(name, FAULT_TIME) for name in scenario.nodes if name not in live)
    scenario = replace(scenario, faults=Faults(crashes=crashes))
    rest = [estimate for estimate in run(scenario, scene) if estimate.node in live]
    figures: Figures = {"scans missed": SURVIVORS * FAULT_SCANS - len(rest)}
    start = math.floor(FAULT_TIME) + 5
    for name, estimates in (
        ("", rest),
        (", centralised", run(scenario.with_fusion("centralised"), scene)),
    ):
        figures[f"OSPA{name}"] = score(scene.truth, estimates, skip=start - 1).mean.ospa
        variances = [e.covariances[:, 0, 0].mean() for e in estimates if e.time == start]
        figures[f"variance at the fifth scan{name}"] = float(np.mean(variances))
    return figures


def rejoining(seed: int) -> Figures:
    scenario = paper_scenario(seed, known=False, scans=FAULT_SCANS, lifetime=40)
    scene, names = simulate(scenario, seed), scenario.nodes
    crashes = (Crash(names[0], end=REPAIR_TIME), Crash(names[1], FAULT_TIME, REPAIR_TIME))
    west = tuple(sorted(names, key=lambda name: scenario.sensors[name].pose.x)[:10])
    figures = {}
    for name, faults in (
        ("restart", Faults(crashes=crashes)),
        ("split", Faults(splits=(Split(west, end=REPAIR_TIME),))),
    ):
        estimates = run(replace(scenario, faults=faults), scene)
        truth = {frame.time: frame.positions for frame in scene.truth}
        for scan in range(1, FAULT_SCANS - math.floor(REPAIR_TIME) + 1):
            time = math.floor(REPAIR_TIME) + scan
            now = [estimate for estimate in estimates if estimate.time == time]
            same = len(now) == len(names) and len({e.ids.tobytes() for e in now}) == 1
            if same and not _duplicates(now[0], truth[time]):
                break
        else:
            scan = math.inf
        figures[f"{name}: scans until all hold the same ids, with no duplicate"] = scan
    return figures


def _duplicates(estimate: Estimate, targets: np.ndarray) -> int:
    """Tracks within 20 m of a target that are left over when each target has taken one."""
    near = cdist(estimate.means[:, :2], targets) < 20.0
    return int(near.any(axis=1).sum() - near[linear_sum_assignment(near, maximize=True)].sum())


CASES = (
    few_rounds,
    unknown_targets,
    relay,
    clutter_alone,
    partial_views,
    loss,
    loss_unknown,
    deaths,
    rejoining,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=" ".join(case.__name__ for case in CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    by_name = {case.__name__: case for case in CASES}
    with multiprocessing.Pool(arguments.jobs) as pool:
        for name in arguments.cases or by_name:
            runs = pool.map(by_name[name], range(arguments.seeds), chunksize=1)
            print(f"{name}, {arguments.seeds} seeds: mean (least, most)")
            for key in runs[0]:
                values = [figures[key] for figures in runs]
                print(
                    f"  {key}: {np.mean(values):.3f} ({min(values):.3f}, {max(values):.3f})",
                    flush=True,
                )
