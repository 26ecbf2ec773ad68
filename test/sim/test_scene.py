import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.special import logit

from vmot_ros.errors import InputError
from vmot_ros.io.resources import config_path
from vmot_ros.network.graph import components
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sim.scene import frames, paper_scenario, simulate


def one_sensor(model, scene, scans=400):
    text = f"period: 1\nsensors: {{a: {{{model}}}}}\nscene: {{duration: {scans}, {scene}}}"
    return simulate(parse_scenario(text))


def all_points(scans):
    return np.concatenate([scan.points for scan in scans])


def paths(truth):
    return np.array([each.positions for each in truth])


STILL = "scripted: [{position: [30, 40]}]"


def test_points_are_poisson_with_the_noise_and_the_extent():
    model = "target_rate: 6, clutter_rate: 0, noise_covariance: [[4, 1], [1, 2]]"
    scans, _ = one_sensor(model, STILL + ", extent_sigma: 1")
    counts = [len(scan.points) for scan in scans]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((6, 6), rel=0.2)
    assert all_points(scans).mean(axis=0) == pytest.approx([30, 40], abs=0.2)
    assert np.cov(all_points(scans).T) == pytest.approx(np.array([[5, 1], [1, 3]]), abs=0.45)


def test_a_detector_gives_at_most_one_point_with_polar_noise():
    model = "kind: detector, detection_probability: 0.7, range_sigma: 2, bearing_sigma: 0.01"
    scans, _ = one_sensor(model + ", clutter_rate: 0, position: [30, 0]", STILL)
    assert {len(scan.points) for scan in scans} == {0, 1}
    assert len(all_points(scans)) == pytest.approx(280, abs=30)
    assert all_points(scans).std(axis=0) == pytest.approx([0.4, 2], rel=0.15)


def test_reported_covariances_are_those_of_the_errors():
    scene = STILL + ", sensor_defaults: {covariances: true}"
    scans, _ = one_sensor("noise_sigma: 1, target_rate: 5, clutter_rate: 0", scene)
    variances = np.concatenate([scan.covariances for scan in scans])[:, 0, 0]
    squares = ((all_points(scans) - [30, 40]) ** 2).sum(axis=1) / variances
    for part in (variances < 0.5, variances > 2):
        assert squares[part].mean() == pytest.approx(2, rel=0.15)


def test_scores_are_even_where_the_sensor_says():
    model = "kind: detector, noise_sigma: 0.01, even_score: 0.3, view: [0, 0, 100, 100]"
    scans, _ = one_sensor(model, STILL + ", sensor_defaults: {scores: true}")
    real = np.hypot(*(all_points(scans) - [30, 40]).T) < 0.1
    odds = logit(np.concatenate([scan.scores for scan in scans])) - logit(0.3)
    assert (odds[real].mean(), odds[~real].mean()) == pytest.approx((2, -2), abs=0.35)


@pytest.mark.parametrize(
    ("view", "centroid"),
    [
        ("[0, 0, 6, 2]", (3, 1)),
        ("[[0, 0], [6, 0], [0, 3]]", (2, 1)),
        ("{max_range: 3, half_angle: 1.5707963}", (4 / math.pi, 0)),
    ],
)
def test_clutter_is_even_over_the_view_and_a_target_outside_is_unseen(view, centroid):
    scans, _ = one_sensor(f"noise_sigma: 1, clutter_rate: 50, view: {view}", STILL, 100)
    assert len(all_points(scans)) == pytest.approx(5000, rel=0.05)
    assert all_points(scans).mean(axis=0) == pytest.approx(centroid, abs=0.08)


def test_clutter_alone_has_an_empty_truth_at_the_scenes_own_rate():
    scene = "targets: 0, sensor_defaults: {clutter_rate: 9}"
    scans, truth = one_sensor("noise_sigma: 1, clutter_rate: 1", scene, 100)
    assert [each.ids for each in truth] == [()] * 100
    assert len(all_points(scans)) == pytest.approx(900, rel=0.15)


def test_a_moving_sensor_carries_its_view_along():
    model = "kind: detector, detection_probability: 1, clutter_rate: 0, noise_sigma: 0.01"
    scene = "scripted: [{position: [0, 12.5]}], sensors: {a: {waypoints: [[0, 40]], speed: 2}}"
    scans, _ = one_sensor(model + ", view: {max_range: 5, half_angle: 1}", scene, 40)
    assert scans[9].pose == pytest.approx((0, 20, math.pi / 2))
    assert [scan.time for scan in scans if len(scan.points)] == [4, 5, 6, 32, 33]


def test_a_sensor_scans_at_its_own_times_and_sees_the_target_where_it_then_is():
    scene = (
        "start: 100, scripted: [{position: [0, 0], velocity: [30, 0], start: 100.5, end: 101.5}],"
        "sensors: {a: {interval: 0.4, phase: 0.1, target_rate: 9}}"
    )
    scans, truth = one_sensor("noise_sigma: 1e-6, clutter_rate: 0", scene, 2)
    assert [scan.time for scan in scans] == [100.1, 100.5, 100.9, 101.3, 101.7]
    assert np.unique(all_points(scans)[:, 0].round(3)).tolist() == [0, 12, 24]
    assert [(each.time, each.positions.tolist()) for each in truth] == [(101, [[15, 0]]), (102, [])]


def test_random_targets_between_updates_lie_on_their_paths():
    model = "kind: detector, detection_probability: 1, clutter_rate: 0, noise_sigma: 1e-6"
    scene = "targets: 1, speed_sigma: 30, acceleration_sigma: 0, confined: false"
    scans, truth = one_sensor(model, scene + ", sensors: {a: {phase: 0.5}}", 5)
    middles = (paths(truth)[1:, 0] + paths(truth)[:-1, 0]) / 2
    assert all_points(scans)[1:] == pytest.approx(middles, abs=1e-4)


def test_free_paths_have_the_motion_models_noise():
    text = "period: 0.5\nmotion: {acceleration_sigma: 3}\nsensors: {a: {noise_sigma: 1}}\n"
    _, truth = simulate(parse_scenario(text + "scene: {targets: 200, confined: false}"))
    # The second difference of an integrated Wiener process has the variance 2/3 σ² τ³.
    assert np.diff(paths(truth), 2, axis=0).var() == pytest.approx(2 / 3 * 9 * 0.5**3, rel=0.05)


@pytest.mark.parametrize("sigma", [0, 0.3])
def test_confined_targets_stay_inside_keep_moving_and_turn_gently(sigma):
    scene = f"area: [0, 0, 60, 40], speed_sigma: 1, acceleration_sigma: {sigma}"
    positions = paths(one_sensor("noise_sigma: 1", scene).truth)
    assert ((positions >= 0) & (positions <= [60, 40])).all()
    assert np.abs(np.diff(positions[-50:], axis=0)).mean() > 0.2
    assert np.quantile(np.abs(np.diff(positions, 2, axis=0)), 0.999) < 1.5


def test_targets_come_and_go_about_a_steady_number_and_no_id_returns():
    _, truth = one_sensor("noise_sigma: 1", "targets: 200, lifetime: 10", 200)
    lives = {}
    for each in truth:
        for target in each.ids:
            lives.setdefault(target, []).append(each.time)
    assert np.mean([len(each.ids) for each in truth]) == pytest.approx(200, rel=0.1)
    assert np.mean([len(life) for life in lives.values()]) == pytest.approx(10, rel=0.15)
    assert all(life[-1] - life[0] == len(life) - 1 for life in lives.values())


def test_with_no_scene_the_truth_is_drawn_from_the_prior_with_each_targets_own_response():
    scenario = parse_scenario("""
        period: 1
        motion: {acceleration_sigma: 0}
        sensors: {a: {noise_sigma: 1, target_rate: 2, clutter_rate: 0}}
        known_targets:
          time: 10
          position_sigma: 0.01
          velocity_sigma: 0
          targets:
            - {id: 4, position: [0, 0], velocity: [0, 30]}
            - {id: 7, position: [900, 0], target_rate: 20, noise_sigma: 5}
    """)
    scans, truth = simulate(scenario)
    assert (len(truth), truth[0].time, truth[-1].ids) == (50, 11, ("4", "7"))
    assert truth[-1].positions == pytest.approx(np.array([[0, 1500], [900, 0]]), abs=0.1)
    x = all_points(scans)[:, 0]
    assert ((x < 450).sum(), (x > 450).sum()) == pytest.approx((100, 1000), rel=0.25)
    assert (x[x < 450].std(), x[x > 450].std()) == pytest.approx((1, 5), rel=0.25)


def test_one_scene_has_many_measurement_sets_whether_or_not_its_targets_are_known():
    known, unknown = paper_scenario(3, scans=3), paper_scenario(3, 40, False, scans=3)
    first, again, other = simulate(known, 1), simulate(known, 1), simulate(unknown, 2)
    assert np.array_equal(all_points(first.scans), all_points(again.scans))
    assert not np.isin(all_points(first.scans), all_points(other.scans)).any()
    assert paths(other.truth) == pytest.approx(paths(first.truth))
    free = replace(known, scene=replace(known.scene, seed=None))
    assert np.abs(paths(simulate(free, 1).truth) - paths(first.truth)).mean() > 1


def test_the_papers_setting_has_its_sizes_and_an_area_that_covers_all_paths():
    scenario = paper_scenario(1, 40)
    scans, truth = simulate(scenario)
    assert (len(scenario.links), len(scans), paths(truth).shape) == (40, 1000, (50, 50, 2))
    assert len(components(list(scenario.sensors), scenario.links)) == 1
    assert len(all_points(scans)) == pytest.approx(150_000, rel=0.01)
    model = scenario.sensors["s00"]
    assert model.area.depth(paths(truth).reshape(-1, 2), model.pose).min() >= 100
    start = scenario.known_targets.means
    errors = start[:, :2] + start[:, 2:] - truth[0].positions
    assert errors.std() == pytest.approx(math.sqrt(100 + 25 + 25 / 3), rel=0.25)


def test_the_papers_setting_scales():
    scenario = paper_scenario(0, 3, sensor_count=3, target_count=500, area=2.5e8, scans=1)
    assert scenario.sensors["s02"].area.area == pytest.approx(2.5e8)
    assert simulate(scenario).truth[0].positions.shape == (500, 2)


def test_the_shipped_paper_scene_keeps_its_paths_in_view_without_its_prior():
    scenario = load_scenario(config_path("paper.yaml"))
    assert (len(scenario.sensors), len(scenario.links)) == (20, 60)
    model = scenario.sensors["s00"]
    alone = replace(scenario, sensors={"s00": model}, links=())
    known, unknown = (paths(simulate(s).truth) for s in (alone, replace(alone, known_targets=None)))
    assert known == pytest.approx(unknown, abs=0.5)
    assert model.area.depth(known.reshape(-1, 2), model.pose).min() > 0


def test_the_robots_move_and_none_sees_more_than_a_quarter():
    scenario = load_scenario(config_path("robots.yaml"))
    assert max(model.view.area for model in scenario.sensors.values()) <= 30 * 20 / 4
    scans, truth = simulate(scenario)
    assert len({scan.pose for scan in scans if scan.sensor == "robot1"}) > 100
    assert set(truth[0].ids) - set(truth[-1].ids)
    assert set(truth[-1].ids) - set(truth[0].ids)


def test_an_endless_scene_streams_in_time_order_but_cannot_be_held():
    scenario = load_scenario(config_path("robots.yaml"))
    scenario = replace(scenario, scene=replace(scenario.scene, duration=math.inf))
    times = [frame.time for frame in islice(frames(scenario), 200)]
    assert times == sorted(times)
    with pytest.raises(InputError, match="no end"):
        simulate(scenario)
