"""Seeded random fault schedules on small scenes. As a script, it takes a count and a method."""

import logging
import multiprocessing
import sys
import warnings
from dataclasses import replace

import numpy as np
from scenes import assert_valid, small_paper

from vmot_ros import simulate, track
from vmot_ros.network.faults import Crash, Faults, LateSensor, Split, WrongClock
from vmot_ros.network.settings import ALIGNING
from vmot_ros.scenario.description import SceneSensor

SCANS = 8


def with_bad_times(faults, names, rng):
    """Any number of late sensors and of wrong clocks, which may step, from 0.01 s to a day."""

    def some():
        return rng.choice(names, rng.integers(len(names) + 1))

    def offset():
        return rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 5)

    late = tuple(LateSensor(name, rng.uniform(0, 5)) for name in some())
    starts = -np.inf, rng.uniform(0, SCANS), rng.uniform(0, SCANS)
    clocks = tuple(WrongClock(name, offset(), rng.choice(starts)) for name in some())
    return replace(faults, late=late, clocks=clocks)


def check_schedule(seed, method=None):
    rng = np.random.default_rng(seed)

    def sometimes(most):
        return float(rng.uniform(0, most)) if rng.random() < 0.5 else 0.0

    def span():
        return sorted(rng.uniform(-1, SCANS + 2, 2).tolist())

    count = int(rng.integers(2, 7))
    drawn = rng.choice(["accelerated"] * 6 + ["consensus", "average", "centralised"])
    method = method or drawn
    known = method == "average" or rng.random() < 0.3
    links = int(rng.integers(count - 1, count * (count - 1) // 2 + 1))
    scenario, _ = small_paper(seed, known, SCANS, count, links, targets=3, area=600.0**2)
    names = list(scenario.sensors)
    faults = Faults(
        loss=sometimes(0.9),
        burst=1 + sometimes(20),
        delay=sometimes(0.3),
        jitter=sometimes(1.5),
        repeat=sometimes(0.5),
        outage=sometimes(0.6),
        skew=sometimes(rng.choice([0.1, 1, 10])),
        crashes=tuple(Crash(rng.choice(names), *span()) for _ in range(rng.integers(3))),
        splits=tuple(
            Split(tuple(rng.choice(names, count // 2)), *span()) for _ in range(rng.integers(2))
        ),
    )
    scenario = replace(
        scenario.with_fusion(method, int(rng.integers(1, 6)), int(rng.integers(1, 7))),
        faults=faults,
        sensors={
            name: replace(model, kind=rng.choice(["points", "detector"]))
            for name, model in scenario.sensors.items()
        },
        scene=replace(
            scenario.scene,
            sensors={n: SceneSensor(rng.choice([0.4, 1, 1, 2]), sometimes(0.4)) for n in names},
        ),
    )
    if method == "relay":
        fusion = replace(scenario.fusion, lag=sometimes(6) or None, range=sometimes(300) or None)
        scenario = replace(scenario, fusion=fusion)
    if method in ALIGNING and rng.random() < 0.3:
        unsure = {"position_sigma": sometimes(60), "yaw_sigma": sometimes(0.1)}
        unsure |= {"position_drift": sometimes(3), "yaw_drift": sometimes(0.01)}
        models = {name: replace(scenario.sensors[name], **unsure) for name in names[1:]}
        scenario = replace(scenario, sensors=scenario.sensors | models)
    if rng.random() < 0.5:
        scenario = replace(scenario, faults=with_bad_times(faults, names, rng))
    scans = simulate(scenario, seed).scans
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # NumPy warns of overflow and of NaN
        estimates = list(track(scenario, scans, seed=seed))
    assert_valid(estimates)
    crashed = {crash.sensor for crash in faults.crashes}
    if method != "centralised":
        assert {estimate.node for estimate in estimates} >= set(names) - crashed
    return len(estimates)


def _outcome(seed):
    try:
        return check_schedule(seed, *sys.argv[2:])
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        return None


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the advice on slow links would bury the failures
    with multiprocessing.Pool() as pool:
        counts = pool.map(_outcome, range(int(sys.argv[1])), chunksize=5)
    print(
        f"{len(counts)} schedules, {counts.count(None)} failed, {sum(filter(None, counts))} updates"
    )
    sys.exit(None in counts)
