"""Tracks do not leap, and one sensor has one tracker, whatever the fusion method."""

import numpy as np
import pytest
from scenes import all_ids, id_near
from shared_data import shared

from vmot_ros import Scan, load_scenario, parse_scenario, read_detections, simulate, track

METHODS = ["relay", "accelerated", "centralised"]


def steps(estimates):
    """Each track's mean and covariance in one update, and its mean in that node's next."""
    last = {}
    for each in estimates:
        now = dict(zip(each.ids, zip(each.means, each.covariances, strict=True), strict=True))
        for name in now.keys() & last.get(each.node, {}).keys():
            yield *last[each.node][name], now[name][0]
        last[each.node] = now


def unruly_scans(rng, kind, sensors):
    """Objects that appear, vanish and jump by up to four of their own widths, with no clutter."""
    places, velocities = rng.uniform(-15, 15, (4, 2)), rng.normal(0, 3, (4, 2))
    sizes = rng.choice([5, 30, 150], 4) if kind == "points" else np.ones(4, int)
    for k in range(1, 41):
        jumps = rng.uniform(-6, 6, (4, 2)) * (rng.random((4, 1)) < 0.12)
        places = places + 0.1 * velocities + jumps
        for sensor in sensors:
            points = places.repeat(sizes * (rng.random(4) < 0.9), axis=0)
            spread = 0.8 if kind == "points" else 0.1
            yield Scan(sensor, k / 10, points + rng.normal(0, spread, points.shape))


@pytest.mark.parametrize("seed", range(18))
def test_a_track_steps_no_further_than_its_covariance_and_its_motion_allow(seed):
    method, kind = METHODS[seed % 3], ["points", "points", "detector"][seed // 3 % 3]
    sensors, is_adaptive = "ab"[: 1 + seed // 9], seed % 2
    scenario = parse_scenario(f"""
period: 0.1
preset: vehicles
fusion: {method}
targets: {{adaptive: {bool(is_adaptive)}}}
sensor_defaults: {{kind: {kind}, noise_sigma: 0.1, view: [-50, -50, 50, 50]}}
sensors: {{{", ".join(f"{name}: {{}}" for name in sensors)}}}
""")
    sigma = scenario.targets.acceleration_sigma * (4.1 if is_adaptive else 1)  # at the most
    forward = np.eye(4) + 0.1 * np.eye(4, k=2)
    noise = sigma**2 * np.kron([[0.1**3 / 3, 0.1**2 / 2], [0.1**2 / 2, 0.1]], np.eye(2))
    scans, distances = unruly_scans(np.random.default_rng(seed), kind, sensors), []
    for mean, covariance, later in steps(track(scenario, scans)):
        shift, spread = later - forward @ mean, forward @ covariance @ forward.T + noise
        distances.append(np.sqrt(shift @ np.linalg.solve(spread, shift)))
    assert len(distances) > 40
    assert max(distances) <= 6 + 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("adaptive", [True, False])
def test_a_car_that_shows_beside_one_that_has_gone_gets_an_id_of_its_own(method, adaptive):
    scenario = parse_scenario(
        f"{{period: 0.1, preset: vehicles, fusion: {method}, targets: {{adaptive: {adaptive}}}, "
        "sensors: {a: {noise_sigma: 0.05}}}"
    )
    rng = np.random.default_rng(0)
    scans = [
        Scan("a", k / 10, rng.normal([k / 10, 4.5 * (k > 20)], [1.0, 0.5], (40, 2)))
        for k in range(1, 41)
    ]
    estimates = list(track(scenario, scans))
    first, second = id_near(estimates[19], (2, 0)), id_near(estimates[-1], (4, 4.5))
    assert first != second
    assert all_ids(estimates) == {first, second}


@pytest.mark.parametrize("method", METHODS)
def test_no_track_in_a_real_queue_moves_two_metres_in_an_update(method):
    scenario = load_scenario(shared("real/queue/scenario.yaml")).with_fusion(method)
    estimates = track(scenario, read_detections(shared("real/queue/detections.csv"), scenario))
    moves = [np.hypot(*(later - mean)[:2]) for mean, _, later in steps(estimates)]
    assert len(moves) > 200
    assert max(moves) < 2


@pytest.mark.parametrize("preset", ["people", "null"])
def test_one_detector_has_the_very_same_tracks_under_every_fusion(preset):
    scenario = parse_scenario(f"""
period: 0.1
preset: {preset}
targets: {{speed_sigma: 1}}
sensors: {{a: {{kind: detector, noise_sigma: 0.1, view: {{max_range: 8}}}}}}
scene: {{duration: 6, targets: 8, lifetime: 4, sensor_defaults: {{scores: true}}}}
""")
    scans = simulate(scenario).scans
    relay, *others = (
        [sorted(e.means.tolist()) for e in track(scenario.with_fusion(method), scans)]
        for method in [*METHODS, "consensus"]
    )
    assert sum(map(len, relay)) > 200
    assert others == [relay] * 3


def test_a_node_at_which_both_kinds_meet_weighs_each_by_its_own_rule():
    """Two points at one place are one target to a scanner, and two to a detector."""
    scenario = parse_scenario("""
period: 1
fusion: centralised
sensor_defaults: {noise_sigma: 1, target_rate: 2, clutter_rate: 1, area: [-500, -500, 500, 500]}
sensors: {scanner: {}, camera: {kind: detector}}
known_targets:
  {position_sigma: 2, velocity_sigma: 0, targets: [{id: 1, position: [0, 0]}]}
motion: {acceleration_sigma: 0}
""")
    (estimate,) = track(scenario, [Scan(name, 1, np.zeros((2, 2))) for name in scenario.sensors])
    assert 1 / estimate.covariances[0, 0, 0] == pytest.approx(1 / 4 + 2 + 1, abs=0.01)
