"""Finding, keeping and losing targets with no prior."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import all_ids, assert_valid, at, id_near, of, scan, small_paper
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import vmot_ros
from vmot_ros import Pose, Scan, parse_scenario, score, simulate
from vmot_ros.sim.network import Network
from vmot_ros.tracking.measurement.views import Polygon, Sector

KINDS = ["points", "detector"]


@pytest.fixture(params=["accelerated", "relay"])
def method(request):
    return request.param


@pytest.fixture
def track(method):
    return lambda scenario, scans: vmot_ros.track(scenario.with_fusion(method), scans)


@pytest.fixture
def simulated(track):
    """A scenario's simulation, and the estimates that its network makes of it."""

    def run(text, seed=0):
        scenario = parse_scenario(text)
        scene = simulate(scenario, seed)
        return scene, list(track(scenario, scene.scans))

    return run


def pair(kind, scene, extra="", sensors="{a: {}, b: {}}", period=1):
    """Two sensors of one kind with noise σ = 1 m, which learn their rates."""
    rates = "target_rate: 3" if kind == "points" else "detection_probability: 0.95"
    return f"""
period: {period}
motion: {{acceleration_sigma: 0.2}}
fusion: {{rounds: 1}}
sensor_defaults: {{kind: {kind}, noise_sigma: 1, area: [-200, -200, 200, 200]}}
sensors: {sensors}
{extra}
scene: {{sensor_defaults: {{{rates}, clutter_rate: 2}}, confined: false, {scene}}}
"""


def test_every_node_finds_every_target_under_the_same_ids(track):
    scenario, scene = small_paper(known=False, scans=12, sensors=10, links=16)
    estimates = list(track(scenario, scene.scans))
    report = score(scene.truth, estimates, skip=5)
    assert report.same_ids == 1
    assert report.mean.mota == 1
    assert_valid(estimates)


@pytest.mark.parametrize("kind", KINDS)
def test_clutter_alone_confirms_nothing(kind, simulated):
    _, estimates = simulated(pair(kind, "duration: 100, targets: 0").replace("rate: 2", "rate: 40"))
    assert len(estimates) == 200
    assert not all_ids(estimates)


@pytest.mark.parametrize("kind", KINDS)
def test_a_target_is_reported_while_it_lives_and_not_after(kind, simulated):
    target = "{position: [0, 0], velocity: [2, 0], start: 5, end: 15}"
    _, estimates = simulated(pair(kind, f"duration: 25, scripted: [{target}]"))
    counts = {e.time: len(e.ids) for e in of(estimates, "a")}
    assert [counts[t] for t in (4, 9, 14, 19, 25)] == [0, 1, 1, 0, 0]
    assert len(all_ids(estimates)) == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_two_targets_that_pass_within_one_sigma_both_survive(kind, seed, simulated):
    targets = "{position: [-30, 0], velocity: [2, 0]}, {position: [30, 0.5], velocity: [-2, 0]}"
    _, estimates = simulated(pair(kind, f"duration: 30, scripted: [{targets}]"), seed)
    before, after = at(estimates, 8)[0], at(estimates, 30)[0]
    assert all(len(e.ids) == 2 for e in estimates if e.time >= 8)
    assert id_near(before, [-14, 0]) == id_near(after, [30, 0])
    assert id_near(before, [14, 0.5]) == id_near(after, [-30, 0.5])


@pytest.mark.parametrize("kind", KINDS)
def test_a_still_target_keeps_its_id_while_another_passes_and_the_sensor_starts_and_stops(
    kind, track
):
    scenario = parse_scenario(
        f"""
        period: 0.1
        motion: {{acceleration_sigma: 0.3}}
        sensors:
          robot: {{kind: {kind}, range_sigma: 0.05, bearing_sigma: 0.01, view: {{max_range: 15}}}}
        """
    )
    rng, scans = np.random.default_rng(0), []
    for time in np.arange(1, 121) / 10:
        pose = Pose(np.clip(time - 3, 0, 4), -3.0, np.clip(time - 3, 0, 4) / 3)
        targets = np.array([[5.0, 0.0], [time - 1, 0.15]]).repeat(3 if kind == "points" else 1, 0)
        noise = np.linalg.cholesky(scenario.sensors["robot"].noise_at(targets, pose))
        points = targets + np.einsum("nab,nb->na", noise, rng.standard_normal(targets.shape))
        scans.append(Scan("robot", time, points, pose=pose))
    estimates = list(track(scenario, scans))
    apart = [e for e in estimates if e.time > 1 and abs(e.time - 6) > 0.5]
    assert len({id_near(estimate, [5, 0]) for estimate in apart}) == 1
    assert len(all_ids(estimates)) == 2


@pytest.mark.parametrize("method", ["accelerated", "centralised", "relay"])
def test_a_fast_target_seen_half_a_period_apart_has_no_bias(method, track):
    target = "{position: [-150, 0], velocity: [30, 0]}"
    scene = f"duration: 10, scripted: [{target}], sensors: {{b: {{phase: 0.1}}}}"
    scenario = parse_scenario(pair("detector", scene, period=0.2)).with_fusion(method)
    estimates = [e for e in track(scenario, simulate(scenario).scans) if e.time > 2]
    errors = np.array([e.means[0] - [30 * e.time - 150, 0, 30, 0] for e in estimates])
    assert len(all_ids(estimates)) == 1
    assert np.abs(errors.mean(axis=0)).max() < 0.3  # ignoring the lag would give 1.5 m


@pytest.mark.parametrize("known", [True, False])
def test_moving_the_scene_by_utm_offsets_changes_nothing(known, track):
    scenario, scene = small_paper(known=known)
    offset = np.array([500_000.0, 9_000_000.0, 0.0, 0.0])
    prior = scenario.known_targets
    moved = replace(
        scenario,
        sensors={
            name: replace(model, area=Polygon(model.area.vertices + offset[:2]))
            for name, model in scenario.sensors.items()
        },
        known_targets=replace(prior, means=prior.means + offset) if known else None,
    )
    scans = [replace(each, time=each.time - 0.3 * (each.sensor > "s02")) for each in scene.scans]
    scans.sort(key=lambda each: each.time)
    here = list(track(scenario, scans))
    there = list(track(moved, [replace(each, points=each.points + offset[:2]) for each in scans]))
    assert len(all_ids(here)) >= 6
    for near, far in zip(here, there, strict=True):
        assert near.ids.tolist() == far.ids.tolist()
        assert far.means - offset == pytest.approx(near.means, abs=1e-3)
        assert far.covariances == pytest.approx(near.covariances, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noise", ["noise_sigma: 1", "range_sigma: 1, bearing_sigma: 0.01"])
def test_mean_position_nees_lies_between_1_5_and_3(kind, noise, simulated):
    scene = "duration: 40, targets: 12, speed_sigma: 1, start_area: [-120, -120, 120, 120], "
    text = pair(
        kind, scene + "sensors: {b: {phase: 0.5}}", sensors="{a: {}, b: {position: [99, 0]}}"
    )
    scene, estimates = simulated(text.replace("noise_sigma: 1", noise))
    squares = []
    for truth in scene.truth[5:]:
        (estimate,) = at(of(estimates, "a"), truth.time)
        rows, columns = linear_sum_assignment(cdist(estimate.means[:, :2], truth.positions))
        errors = estimate.means[rows, :2] - truth.positions[columns]
        precision = np.linalg.inv(estimate.covariances[rows, :2, :2])
        squares.extend(np.einsum("na,nab,nb->n", errors, precision, errors))
    assert len(squares) > 350
    assert 1.5 < np.mean(squares) < 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gap", [-5, 12, 30])
def test_a_target_keeps_its_id_from_one_view_to_another_even_across_a_gap(kind, gap, simulated):
    views = f"{{a: {{area: [-60, -30, 0, 30]}}, b: {{area: [{gap}, -30, 90, 30]}}}}"
    scene = "duration: 45, scripted: [{position: [-40, 0], velocity: [2, 0]}]"
    _, estimates = simulated(pair(kind, scene, sensors=views))
    assert len(all_ids(estimates)) == 1
    # Not seeing a place is no evidence: at 25 s the target has been out of a's view for 5 s.
    assert [len(e.ids) for time in (10, 25, 45) for e in at(estimates, time)] == [1] * 6


@pytest.mark.parametrize("kind", KINDS)
def test_a_target_that_was_hidden_in_plain_view_is_found_again_under_its_id(kind, track):
    scenario = parse_scenario(pair(kind, "duration: 30, scripted: [{position: [9, 9]}]"))
    scans = [scan(s.sensor, s.time) if 10 < s.time < 19 else s for s in simulate(scenario).scans]
    estimates = of(track(scenario, scans), "a")
    assert [len(at(estimates, time)[0].ids) for time in (10, 18, 24)] == [1, 0, 1]
    assert len(all_ids(estimates)) == 1


def test_an_objects_extent_is_learned_while_a_detector_watches_it_too(track):
    scenario = parse_scenario(
        """
        period: 0.1
        targets: {extent_sigma: 0.6}
        sensors: {lidar: {noise_sigma: 0.05}, camera: {kind: detector, noise_sigma: 0.2}}
        """
    )
    rng, scans = np.random.default_rng(0), []
    for time in np.arange(1, 61) / 10:
        scans.append(Scan("lidar", time, rng.normal([time, 0], [1.0, 0.5], (15, 2))))
        scans.append(Scan("camera", time, rng.normal([time, 0], 0.2, (1, 2))))
    last = at(list(track(scenario, scans)), 6.0)
    assert len(last) == 2
    for estimate in last:
        (extent,) = estimate.extents
        assert extent == pytest.approx(np.diag([1.0, 0.25]), abs=0.2)


def test_a_scenario_of_three_lines_learns_its_rates_and_its_area(track):
    scenario, scene = small_paper(known=False, scans=20, sensors=8, links=28)
    names = ", ".join(f"{name}: {{noise_sigma: 10}}" for name in scenario.sensors)
    short = parse_scenario(f"period: 1\nmotion: {{acceleration_sigma: 5}}\nsensors: {{{names}}}")
    full, learned = (
        score(scene.truth, track(each.with_fusion(rounds=1), scene.scans), skip=8).mean.ospa
        for each in (scenario, short)
    )
    assert learned < 1.1 * full


@pytest.mark.parametrize("kind", KINDS)
def test_learned_rates_come_close_to_the_true_ones(kind, method):
    scenario = parse_scenario(pair(kind, "duration: 80, targets: 5, speed_sigma: 0.5"))
    network = Network(scenario.with_fusion(method))
    assert len(all_ids(network.run(simulate(scenario).scans))) >= 5
    rates = network.agents["a"]._peer._tracker.rates["a"]
    assert rates.clutter_rate(0) == pytest.approx(2, rel=0.25)
    assert rates.target_rate == pytest.approx(3 if kind == "points" else 0.95, rel=0.1)


def test_a_target_is_found_where_clutter_fills_all_that_it_could_have_reached(simulated):
    sensors = "{a: {area: [-30, -30, 30, 30]}}"
    scene = "duration: 30, scripted: [{position: [-20, 0], velocity: [1.5, 0]}]"
    _, estimates = simulated(
        pair("detector", scene, sensors=sensors).replace("rate: 2", "rate: 10")
    )
    assert estimates[-1].means[:, :2] == pytest.approx(np.array([[25, 0]]), abs=3)


def test_a_detection_with_its_own_covariance_counts_by_it(track):
    scenario = parse_scenario("period: 1\nsensors: {a: {kind: detector, noise_sigma: 1}}")
    sharp_in_x = np.diag([1e-4, 4.0])[None]
    *_, last = track(scenario, [scan("a", t, [0, 0], covariances=sharp_in_x) for t in range(1, 12)])
    assert last.covariances[0, 0, 0] < 2e-4 < 1 < last.covariances[0, 1, 1] < 4


def test_zero_covariances_and_identical_points_give_one_valid_track(track):
    scenario = parse_scenario("period: 1\nsensors: {a: {noise_sigma: 0.1}}")
    scans = [scan("a", t, *[[3, 4]] * 9, covariances=np.zeros((9, 2, 2))) for t in range(1, 9)]
    estimates = list(track(scenario, scans))
    assert_valid(estimates)
    assert estimates[-1].means == pytest.approx(np.array([[3, 4, 0, 0]]), abs=1e-6)


@pytest.mark.parametrize(
    ("targets", "places"),
    [("{}", [0]), ("{min_quality: 9}", []), ("{min_quality: -1.5, group_distance: 9}", [0, 6])],
)
def test_a_box_that_keeps_scoring_poorly_is_reported_only_in_good_company(targets, places, track):
    sensor = "{kind: detector, noise_sigma: 0.2}"
    scenario = parse_scenario(f"period: 0.1\ntargets: {targets}\nsensors: {{a: {sensor}}}")
    boxes, scores = [[0, 0], [6, 0], [40, 0]], np.array([0.9, 0.32, 0.32])
    *_, last = track(scenario, [scan("a", k / 10, *boxes, scores=scores) for k in range(1, 30)])
    assert sorted(last.means[:, 0].round()) == places


def test_a_track_is_not_reported_before_its_confirm_time(track):
    text = "period: 0.1\ntargets: {confirm_time: %s}\nsensors: {a: {noise_sigma: 0.05}}"
    scans = [
        scan("a", k / 10, *np.random.default_rng(k).normal(0, 0.05, (9, 2))) for k in range(20)
    ]
    firsts = [
        min(e.time for e in track(parse_scenario(text % wait), scans) if len(e.ids))
        for wait in (0, 0.8)
    ]
    assert firsts[0] < 0.3
    assert 0.8 <= firsts[1] <= 1.0


@pytest.mark.parametrize(
    ("view", "area", "inside", "outside"),
    [
        (Polygon.rectangle(0, 0, 4, 2), 8, [[1, 1]], [[5, 1], [-1, -1]]),
        (Polygon(np.array([[0.0, 0], [0, 2], [4, 0]])), 4, [[1, 0.5]], [[3, 1.5]]),
        (Polygon(np.array([[0.0, 0], [4, 0], [4, 4], [2, 1], [0, 4]])), 10, [[3.5, 2]], [[2, 3]]),
        (Sector(5, 0.5, 1), 12, [[1, 4], [2, 4]], [[1, 1.5], [4, 1], [1, 7], [1, -2]]),
    ],
)
def test_a_view_knows_its_area_and_its_inside(view, area, inside, outside):
    pose = Pose(1, 1, np.pi / 2)
    assert view.area == pytest.approx(area)
    assert (view.depth(np.array(inside, float), pose) > 0).all()
    assert (view.depth(np.array(outside, float), pose) < 0).all()
