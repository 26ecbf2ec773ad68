"""Sensors with wrong poses, in the in-process network. The simulator's errors are the reference."""

import logging
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scenes import assert_valid, at, of

from vmot_ros import Agent, InputError, Pose, Scan, parse_scenario, score, simulate, track
from vmot_ros.sim.pose_errors import misplaced

METHODS = ["relay", "centralised"]
CROWD = "targets: 6, speed_sigma: 0.6, area: [-1, -4, 7, 4]"
ERROR = (0.8, -0.6, 0.1)
UNSURE = "position_sigma: 1, yaw_sigma: 0.1"


def room(fusion="relay", keys=UNSURE, error=ERROR, targets=CROWD, seconds=8, **more):
    """The exact sensor "a", and "b", which is off by `error`."""
    return parse_scenario(f"""
period: 0.2
fusion: {fusion}
motion: {{acceleration_sigma: 0.4}}
targets: {{speed_sigma: 1, {more.get("model", "")}}}
sensor_defaults: {{kind: {more.get("kind", "detector")}, noise_sigma: 0.1, view: {{max_range: 8}}}}
sensors:
  a: {{{more.get("a", "")}}}
  b: {{position: [6, 1], yaw: 3, {keys}}}
scene:
  {{duration: {seconds}, {targets}, sensor_defaults: {{clutter_rate: 0.3}},
    sensors: {{b: {{pose_error: {list(error)}, {more.get("b", "")}}}}}}}
""")


def run(scenario, seed=0):
    scans, truth = simulate(scenario, seed)
    return list(track(scenario, scans)), truth


def corrections(estimates, name="b"):
    return [each.corrections[name] for each in estimates if name in each.corrections]


def assert_found(correction, error, metres=0.1, degrees=1.0):
    x, y, yaw = np.subtract(correction.offset, error)
    assert math.hypot(x, y) < metres
    assert abs(math.degrees(yaw)) < degrees


def in_sigmas(correction, error):
    miss = np.subtract(correction.offset, error)
    return math.sqrt(miss @ np.linalg.solve(correction.covariance, miss))


@pytest.mark.parametrize("fusion", METHODS)
@pytest.mark.parametrize(("kind", "model"), [("detector", ""), ("points", "extent_sigma: 0.12")])
def test_shared_targets_show_a_sensors_error(fusion, kind, model):
    estimates, truth = run(room(fusion, kind=kind, model=model))
    assert_valid(estimates)
    assert_found(corrections(estimates)[-1], ERROR)
    assert max(in_sigmas(each, ERROR) for each in corrections(estimates)) < 4
    assert score(truth, estimates, gate=0.5, skip=5).mean.mota > 0.9


@pytest.mark.parametrize("fusion", METHODS)
def test_an_error_of_metres_and_thirty_degrees_is_found(fusion):
    error = (-2.5, 1.7, -0.5)
    estimates, _ = run(room(fusion, "position_sigma: 3, yaw_sigma: 0.5", error))
    assert_found(corrections(estimates)[-1], error)


def test_the_place_of_the_worlds_origin_does_not_matter():
    near, far = room(), np.array([5e5, 4e6])
    poses = {n: Pose(*(far + m.pose[:2]), m.pose.yaw) for n, m in near.sensors.items()}
    scans = [
        Scan(s.sensor, s.time, s.points + far, pose=poses[s.sensor]) for s in simulate(near)[0]
    ]
    assert_found(corrections(track(near, scans))[-1], ERROR)


@pytest.mark.parametrize("whole_map", [False, True])
def test_a_robots_correction_holds_after_it_has_driven_out_of_sight(whole_map):
    """A crooked mounting and a turned map look alike until it drives, and then differ by 3 m."""
    scenario = room(keys="", error=(0, 0, 0), b="waypoints: [[-2, -2], [-40, -2]]", seconds=26)
    true, scans = {}, []
    for scan in simulate(scenario)[0]:
        if scan.sensor == "b":
            true[scan.time] = scan.pose
            place = complex(*scan.pose[:2])
            place = 0.5 + (6 + (place - 6) * np.exp(0.12j) if whole_map else place)
            scan = misplaced(scan, scan.pose, Pose(place.real, place.imag, scan.pose.yaw + 0.12))
        scans.append(scan)
    last = corrections(track(room(), scans))[-1]
    assert last.pose.x < -18
    assert np.hypot(*np.subtract(last.pose, true[last.time])[:2]) < 0.5


@pytest.mark.parametrize("fusion", METHODS)
def test_a_jump_beyond_the_stated_error_is_made_good(fusion):
    keys, jump = "position_sigma: 0.3, yaw_sigma: 0.05", "jumps: [{time: 4, by: [2, 0, 0]}]"
    estimates, _ = run(room(fusion, keys, (0.2, 0.2, 0.03), b=jump, seconds=12))
    assert_found(corrections(at(estimates, 4))[-1], (0.2, 0.2, 0.03), degrees=1.5)
    assert_found(corrections(estimates)[-1], (2.2, 0.2, 0.03), degrees=1.5)


def test_a_drifting_error_is_followed():
    scenario = room(keys="position_drift: 0.1", error=(0, 0, 0), b="position_drift: 0", seconds=16)
    scans = [
        replace(s, points=s.points + np.array([0.06 * s.time, 0])) if s.sensor == "b" else s
        for s in simulate(scenario)[0]
    ]
    assert_found(corrections(track(scenario, scans))[-1], (-0.96, 0, 0), metres=0.15, degrees=1e-9)


def test_with_no_exact_sensor_they_meet_in_the_middle():
    scenario = room(keys="position_sigma: 1", error=(1, 0, 0), a="position_sigma: 1")
    scene = scenario.scene
    scene.sensors["a"] = replace(scene.sensors["a"], pose_error=(0, 0, 0))
    estimates, _ = run(scenario)
    assert_found(corrections(estimates, "a")[-1], (-0.5, 0, 0))
    assert_found(corrections(estimates, "b")[-1], (0.5, 0, 0))
    assert corrections(estimates)[-1].sigmas[0] == pytest.approx(math.sqrt(0.5), rel=0.05)


ROW = ", ".join(f"{{position: [{x}, 2]}}" for x in range(-10, 17))


@pytest.mark.parametrize("targets", ["{position: [-6, 0]}, {position: [12, 1]}", ROW])
def test_a_correction_stays_put_with_no_shared_target_or_a_row_of_equal_ones(targets):
    estimates, _ = run(room(error=(0.9, 0.1, 0.02), targets=f"scripted: [{targets}]", seconds=6))
    assert corrections(estimates)
    for each in corrections(estimates):
        assert each.offset == pytest.approx((0, 0, 0), abs=1e-6)
        assert each.sigmas == pytest.approx((1, 0.1))


def test_one_standing_target_does_not_show_the_turn():
    keys, error = "position_sigma: 0.15, yaw_sigma: 0.05", (0.1, 0.1, 0.04)
    estimates, _ = run(
        room(keys=keys, error=error, targets="scripted: [{position: [3, 1]}]", seconds=40)
    )
    found = corrections(estimates)
    assert max(in_sigmas(each, error) for each in found) < 3
    # All that is learned is that y − 3 m × yaw is about zero.
    assert found[-1].sigmas[1] == pytest.approx(0.05 / math.sqrt(2), rel=0.1)


def test_a_robot_that_the_others_see_is_a_landmark():
    scene = {"keys": "position_sigma: 0.3", "error": (0.5, 0.4, 0)}
    scenario = room(**scene, targets="scripted: [{position: [0, 0]}]", a="is_target: true")
    scans = [replace(s, points=[]) if s.sensor == "a" else s for s in simulate(scenario)[0]]
    assert_found(corrections(track(scenario, scans))[-1], (0.5, 0.4, 0), metres=0.15)


def test_a_robot_can_have_its_tracks_where_it_sees_them_itself():
    scenario = room(keys=f"{UNSURE}, own_frame: true")
    scans, truth = simulate(scenario)
    estimates = list(track(scenario, scans))
    reported = scenario.sensors["b"].pose
    true = Pose(*np.add(reported, ERROR))
    as_seen = [
        each._replace(positions=misplaced(Scan("b", 0, each.positions), true, reported).points)
        for each in truth
    ]
    assert score(as_seen, of(estimates, "b"), gate=0.3, skip=5).mean.mota > 0.9
    assert score(truth, of(estimates, "a"), gate=0.3, skip=5).mean.mota > 0.9
    ours, theirs = of(estimates, "b")[-1], of(estimates, "a")[-1]
    turned = (ours.means[:, 2:] @ (1, 1j)) * np.exp(1j * ERROR[2])
    np.testing.assert_allclose(turned, theirs.means[:, 2:] @ (1, 1j), atol=0.03)


@pytest.mark.parametrize("fusion", [*METHODS, "accelerated"])
@pytest.mark.parametrize("error", [(0, 0, 0), (1.2, -0.9, 0.05)])
def test_an_exact_sensor_is_named_if_and_only_if_it_disagrees(fusion, error, caplog):
    scenario = room(fusion, "", error)
    scenario.sensors["c"] = replace(scenario.sensors["a"], pose=Pose(3, 3, 0))
    with caplog.at_level(logging.WARNING):
        estimates, _ = run(replace(scenario, links=(("a", "b"), ("b", "c"), ("c", "a"))))
    assert not any(each.corrections for each in estimates)
    assert [each.split()[0] for each in caplog.messages] == ["b"] * any(error)
    for text in caplog.messages:
        assert "position_sigma" in text
        assert float(re.search(r"([\d.]+) m and", text)[1]) == pytest.approx(1.5, abs=0.25)


@pytest.mark.parametrize("fusion", ["accelerated", "consensus"])
@pytest.mark.parametrize("key", ["position_sigma", "yaw_drift", "body_radius"])
def test_a_method_that_cannot_align_says_so(fusion, key):
    with pytest.raises(InputError, match=f'line 3: the {key} of "b" needs the fusion "relay"'):
        room(fusion, f"{key}: 0.1")


@pytest.mark.parametrize("fusion", METHODS)
def test_robots_leave_each_other_out(fusion):
    def ids(keys):
        scenario = room(fusion, keys)
        scans = []
        for time in np.arange(1, 26) * 0.2:
            robot, person = [5 - time, 1], [2, 4]
            scans.append(Scan("a", time, [robot, person]))
            scans.append(Scan("b", time, [person], pose=Pose(*robot, 0)))
        return {each for estimate in track(scenario, scans) for each in estimate.ids.tolist()}

    assert (len(ids("")), len(ids("body_radius: 0.3"))) == (2, 1)


@pytest.mark.parametrize("fusion", [*METHODS, "accelerated"])
@pytest.mark.parametrize(("model", "last"), [("", 6.0), ("exit_time: 0.4", 4.4)])
def test_a_track_that_has_left_every_view_is_reported_for_the_exit_time(fusion, model, last):
    scans = [
        Scan(name, time, [[-3.9 - time, 0]] if name == "a" and time < 4.1 else [])
        for time in np.arange(1, 40) * 0.2
        for name in "ab"
    ]
    estimates = track(room(fusion, "", model=model), scans)
    assert max(each.time for each in estimates if len(each.ids)) == pytest.approx(last)


def test_along_a_corridor_neighbours_agree_though_none_hears_all():
    count, rng = 6, np.random.default_rng(3)
    errors = rng.normal(0, [0.4, 0.4, 0.02], (count, 3)).round(3)
    scenario = parse_scenario(f"""
period: 0.2
fusion: {{method: relay, range: 1}}
motion: {{acceleration_sigma: 0.4}}
targets: {{speed_sigma: 1}}
sensor_defaults:
  {{kind: detector, noise_sigma: 0.1, view: {{max_range: 6}}, position_sigma: 0.4, yaw_sigma: 0.02}}
sensors: {{{", ".join(f"c{i}: {{position: [{7 * i}, 0]}}" for i in range(count))}}}
links: [{", ".join(f"[c{i}, c{i + 1}]" for i in range(count - 1))}]
scene:
  {{duration: 14, targets: 25, speed_sigma: 0.5, area: [-3, -4, 38, 4],
    sensors: {{{", ".join(f"c{i}: {{pose_error: {e.tolist()}}}" for i, e in enumerate(errors))}}}}}
""")
    estimates, _ = run(scenario)
    left = np.array([corrections(estimates, f"c{i}")[-1].offset for i in range(count)]) - errors
    at_borders = left[:, 0] + 1j * (left[:, 1] + 3.5 * left[:, 2] * np.array([[1], [-1]]))
    gaps = np.abs(at_borders[0, :-1] - at_borders[1, 1:])  # up to 2 m uncorrected
    assert np.median(gaps) < 0.05
    assert gaps.max() < 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_wild_but_well_formed_stances_and_rows_leave_the_tracks_valid(seed):
    scenario, rng = room(a=UNSURE * (seed % 3 > 0), seconds=4), np.random.default_rng(seed)
    agents, estimates = {name: Agent(scenario, name) for name in "ab"}, []

    def spoiled(part):
        stance, values = part.stance.copy(), part.values.copy()
        stance[rng.integers(11, size=2)] = 10.0 ** rng.uniform(-30, 9, 2)
        if seed % 2 and len(values):
            values[rng.integers(len(values), size=3)] = rng.integers(-32767, 32767, 3)
        return replace(part, stance=stance, values=values)

    for scan in simulate(scenario, seed)[0]:
        estimates += agents[scan.sensor].tick(scan.time - 0.01).estimates
        output = agents[scan.sensor].add_scan(scan, scan.time)
        estimates += output.estimates
        for message in output.messages:
            if scan.sensor == "b" and scan.time > 1:
                message = replace(message, parts=tuple(map(spoiled, message.parts)))
            estimates += agents["ab"[scan.sensor == "a"]].receive(message, scan.time).estimates
    assert len(estimates) > 30
    assert_valid(estimates)
    assert all(np.isfinite(each.covariance).all() for each in corrections(estimates, "a"))
