"""The four fusion schemes, against the paper's equations and against each other."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scenes import at, of, small_paper
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from shared_data import shared

from vmot_ros import load_scenario, read_detections, score, simulate, track
from vmot_ros.network.rounds.links import is_up
from vmot_ros.network.rounds.steering import momentum
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.tracking.models import TargetResponse
from vmot_ros.tracking.tracker import Tracker


def unlike(scenario):
    """Sensors and targets that all differ: rates, full covariances, areas and σ."""
    rng = np.random.default_rng(1)
    known = scenario.known_targets
    sensors = {}
    for name, model in scenario.sensors.items():
        root = rng.normal(0, 5, (2, 2)) + 9 * np.eye(2)
        response = TargetResponse(rng.uniform(0.5, 3), root.T @ root + 30 * np.eye(2))
        sensors[name] = replace(
            model,
            noise=root @ root.T + 10 * np.eye(2),
            target_rate=rng.uniform(0.5, 3),
            clutter_rate=rng.uniform(5, 60),
            area=Polygon.rectangle(*rng.uniform(1200, 2000, 4) * [-1, -1, 1, 1]),
            responses={int(known.ids[1]): response},
        )
    sigmas = rng.uniform(2, 8, len(known.ids))
    return replace(
        scenario, sensors=sensors, known_targets=replace(known, acceleration_sigmas=sigmas)
    )


def log_weights(scenario, scan, means, covariances, predictive):
    """The paper's unnormalised log-weights (points, 1 + targets), and each target's R; no gates."""
    model = scenario.sensors[scan.sensor]
    columns = [np.full(len(scan.points), np.log(model.clutter_rate / model.area.area))]
    noises = []
    for target, mean, covariance in zip(
        scenario.known_targets.ids, means, covariances, strict=True
    ):
        own = model.responses.get(target, TargetResponse(model.target_rate, model.noise))
        spread = covariance[:2, :2]
        normal = multivariate_normal(mean[:2], own.noise + predictive * spread)
        blur = 0 if predictive else np.trace(np.linalg.solve(own.noise, spread)) / 2
        columns.append(np.log(own.target_rate) + normal.logpdf(scan.points) - blur)
        noises.append(own.noise)
    return np.column_stack(columns), noises


def first_prediction(scenario):
    known = scenario.known_targets
    transition = np.kron([[1, 1], [0, 1]], np.eye(2))
    noise = np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
    covariances = transition @ known.covariances @ transition.T
    covariances += known.acceleration_sigmas[:, None, None] ** 2 * noise
    return known.means @ transition.T, covariances


def test_centralised_follows_the_papers_equations_with_unlike_sensors():
    scenario = unlike(small_paper(scans=1)[0])
    scans = simulate(scenario).scans
    prior_means, prior_covariances = means, covariances = first_prediction(scenario)
    for iteration in range(4):
        information = np.linalg.inv(prior_covariances)
        vector = np.einsum("kab,kb->ka", information, prior_means)
        for scan in scans:
            logs, noises = log_weights(scenario, scan, means, covariances, iteration == 0)
            weights = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))[:, 1:]
            for k, noise in enumerate(noises):
                information[k, :2, :2] += weights[:, k].sum() * np.linalg.inv(noise)
                vector[k, :2] += np.linalg.solve(noise, weights[:, k] @ scan.points)
        covariances = np.linalg.inv(information)
        means = np.einsum("kab,kb->ka", covariances, vector)

    (estimate,) = track(scenario.with_fusion("centralised", 4), scans)
    assert estimate.means == pytest.approx(means, abs=1e-6)
    assert estimate.covariances == pytest.approx(covariances, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_evidence_lower_bound_never_falls_across_centralised_iterations(seed):
    scenario = unlike(small_paper(seed, scans=1, targets=12, area=300.0**2)[0])
    scans = simulate(scenario, seed).scans
    prior_means, prior_covariances = first_prediction(scenario)
    precision = np.linalg.inv(prior_covariances)
    tracker = Tracker(
        "centre",
        scenario.sensors,
        scenario.with_fusion("centralised").tuning("centre"),
        scenario.known_targets,
    )
    tracker.begin(1, scans)
    bounds = []
    for _ in range(12):
        tracker.update(tracker.statistics())
        means, covariances = tracker.posterior.means, tracker.posterior.covariances
        shift, ratio = means - prior_means, precision @ covariances
        divergence = np.einsum("kaa->", ratio) + np.einsum("ka,kab,kb->", shift, precision, shift)
        divergence -= np.linalg.slogdet(ratio)[1].sum() + shift.size
        fit = sum(
            logsumexp(log_weights(scenario, scan, means, covariances, False)[0], axis=1).sum()
            for scan in scans
        )
        bounds.append(fit - divergence / 2)
    assert np.diff(bounds).min() > -1e-8
    assert bounds[-1] > bounds[0] + 0.01


@pytest.mark.parametrize(
    ("method", "rounds", "uptime"),
    [("consensus", 150, 1.0), ("consensus", 300, 0.6), ("accelerated", 80, 1.0)],
)
def test_converged_consensus_equals_centralised_with_unlike_sensors(method, rounds, uptime):
    scenario = unlike(small_paper(scans=2)[0])
    scans = simulate(scenario).scans
    central = list(track(scenario.with_fusion("centralised", 3), scans))
    network = scenario.with_fusion(method, 3, rounds)
    network = replace(network, fusion=replace(network.fusion, link_uptime=uptime))
    estimates = list(track(network, scans))
    assert len(estimates) == 2 * len(scenario.nodes)
    for estimate in estimates:
        (expected,) = at(central, estimate.time)
        assert estimate.means == pytest.approx(expected.means, abs=1e-4)
        assert estimate.covariances == pytest.approx(expected.covariances, abs=1e-4)


def test_both_ends_of_a_changing_link_agree_and_links_change_independently():
    lots = np.array(
        [[is_up("a", b, scan, r, 0.6) for scan in range(50) for r in range(40)] for b in "bcd"]
    )
    assert lots[0].tolist() == [is_up("b", "a", k, r, 0.6) for k in range(50) for r in range(40)]
    assert lots.mean(axis=1) == pytest.approx(0.6, abs=0.04)
    assert np.abs(np.corrcoef(lots) - np.eye(3)).max() < 0.1


def test_converged_average_is_the_moment_average_of_the_lone_sensors():
    scenario, scene = small_paper(scans=1)
    alone = list(track(scenario.with_fusion("average", 5, 0), scene.scans))
    means = np.array([estimate.means for estimate in alone])
    second = np.array([e.covariances + e.means[:, :, None] * e.means[:, None] for e in alone])
    mean = means.mean(axis=0)
    averaged = list(track(scenario.with_fusion("average", 5, 150), scene.scans))
    assert len(averaged) == len(scenario.nodes)
    for estimate in averaged:
        assert estimate.means == pytest.approx(mean, abs=1e-4)
        expected = second.mean(axis=0) - mean[:, :, None] * mean[:, None]
        assert estimate.covariances == pytest.approx(expected, abs=1e-3)


def test_twenty_accelerated_rounds_come_close_to_centralised_and_beat_the_average():
    scenario, scene = small_paper(sensors=20, links=60, targets=20)
    central, accelerated, average = (
        score(scene.truth, track(scenario.with_fusion(*fusion), scene.scans)).mean.ospa
        for fusion in [("centralised",), ("accelerated", 4, 5), ("average", 4, 20)]
    )
    assert accelerated < 1.03 * central
    assert average > 1.5 * central


def test_momentum_grows_with_the_graph_and_backs_off_under_loss():
    assert momentum(2, 1, 8, 0.0) == 0
    assert momentum(5, 2, 8, 0.0) < momentum(20, 3, 8, 0.0) < momentum(200, 15, 30, 0.0) < 1
    assert momentum(20, 6, 8, 0.0) > momentum(20, 6, 8, 0.2) > momentum(20, 6, 8, 0.5) == 0


@pytest.mark.parametrize(("method", "last"), [("centralised", 50), ("consensus", 5)])
def test_the_papers_scene_matches_an_independent_implementation_within_1_mm(method, last):
    scenario = load_scenario(shared("paper", "scenario.yaml")).with_fusion(method, 20, 20)
    scans = read_detections(shared("paper", "detections.csv"), scenario)
    estimates = list(track(scenario, [scan for scan in scans if scan.time <= last]))
    with shared("paper", f"expected_{method}.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if float(row["time"]) <= last]
    assert len(rows) >= 50 * last
    for row in rows:
        (estimate,) = at(of(estimates, row["sensor"]), float(row["time"]))
        k = estimate.ids.tolist().index(int(row["id"]))
        held = [*estimate.means[k], *estimate.covariances[k][[0, 0, 1], [0, 1, 1]]]
        assert held == pytest.approx([float(value) for value in list(row.values())[3:]], abs=1e-3)
