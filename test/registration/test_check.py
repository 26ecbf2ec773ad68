"""A team checks its sensors against each other, and learns their clocks, scales and origins."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scenes import at, of, with_faults

from vmot_ros import Agent, InputError, Pose, parse_scenario, score, simulate
from vmot_ros.cli.calibration import describe
from vmot_ros.network.faults import LateSensor, WrongClock
from vmot_ros.network.timing.leads import LEAD_MEMORY, Leads
from vmot_ros.registration.check.relation import Relation
from vmot_ros.sim.network import Network
from vmot_ros.sim.pose_errors import misplaced

METHODS = ["relay", "centralised"]
PLACE = (3.0, 6.0)  # of the sensor "c"
SECONDS = 7


def team(fusion="relay", c="", more=""):
    return parse_scenario(f"""
period: 0.1
preset: people
fusion: {fusion}
sensor_defaults: {{kind: detector, noise_sigma: 0.07, view: {{max_range: 12}}}}
sensors: {{a: {{}}, b: {{position: [7, 1]}}, c: {{position: [3, 6], {c}}}}}
scene:
  {{duration: {SECONDS}, targets: 7, area: [-2, -2, 9, 8], speed_sigma: 0.9,
    acceleration_sigma: 0.3, sensor_defaults: {{clutter_rate: 0.2}}}}
{more}
""")


@cache
def scene():
    return simulate(team(), 3)


def run(scenario, change=lambda scan: scan, sensor="c"):
    scans = [change(scan) if scan.sensor == sensor else scan for scan in scene().scans]
    network = Network(scenario)
    estimates = list(network.run(sorted(scans, key=lambda scan: scan.time)))
    return network, estimates


def mota(estimates, skip):
    own = of(estimates, "a") or estimates
    return score(scene().truth, own, gate=0.5, skip=skip).mean.mota


def calibrations(network):
    return {n: c for a in network.agents.values() for n, c in a.health.calibrations.items()}


def summary(scenario, network, estimates):
    corrections = {name: each for e in estimates for name, each in e.corrections.items()}
    return "\n".join(describe(scenario, network, corrections))


@pytest.mark.parametrize("fusion", METHODS)
def test_sound_sensors_are_left_alone(fusion):
    network, estimates = run(team(fusion))
    assert mota(estimates, 1) > 0.97
    assert summary(team(fusion), network, estimates) == ""


@pytest.mark.parametrize("seed", range(2))
def test_sensors_that_often_get_no_point_of_a_target_are_not_searched_for_a_fault(
    monkeypatch, seed
):
    """At the paper's rate of one point a scan, a third of the sightings have no partner."""
    searched = []
    monkeypatch.setattr(Relation, "search", lambda relation, now: searched.append(now))
    scenario = parse_scenario("""
period: 1
fusion: relay
sensor_defaults: {noise_sigma: 10, target_rate: 1, clutter_rate: 2, area: [-2e3, -2e3, 2e3, 2e3]}
sensors: {a: {}, b: {}, c: {}}
scene: {duration: 20, targets: 30, area: [-750, -750, 750, 750], speed_sigma: 10}
""")
    estimates = list(Network(scenario).run(simulate(scenario, seed).scans))
    assert len(estimates[-1].ids) == 30
    assert searched == []


def test_two_late_detectors_do_not_push_the_teams_time_on():
    late = LateSensor("b", 0.35), LateSensor("c", 0.32)
    network, estimates = run(with_faults(team(), late=late, delay=0.02))
    assert network.scans_dropped == 0
    assert max(each.time for each in estimates) <= SECONDS + 0.15
    assert mota(estimates, 1) > 0.97
    assert {each.clock for each in calibrations(network).values()} == {0}


@pytest.mark.parametrize(
    ("fusion", "offset", "start"),
    [
        ("relay", 0.3, -math.inf),
        ("relay", -3600.0, -math.inf),
        ("relay", 1.1, 1.5),
        ("centralised", -0.5, -math.inf),
        ("centralised", 40.0, 1.5),
    ],
)
def test_a_wrong_clock_is_learned_and_each_node_keeps_its_own(fusion, offset, start):
    scenario = with_faults(team(fusion), clocks=(WrongClock("c", offset, start),), delay=0.01)
    network, estimates = run(scenario)
    clocks = {name: each.clock for name, each in calibrations(network).items()}
    assert clocks["c"] - clocks["a"] == pytest.approx(-offset, abs=0.06)
    assert clocks["b"] == pytest.approx(clocks["a"], abs=0.06)
    assert mota(estimates, 6) > 0.97
    assert mota(estimates, 0) > 0.75
    way = "ahead of" if offset > 0 else "behind"
    assert f"s {way} that of a" in summary(scenario, network, estimates)
    if fusion == "relay":
        (ours,), (theirs,) = at(of(estimates, "a"), 6.8), at(of(estimates, "c"), 6.8 + offset)
        assert theirs.ids.tolist() == ours.ids.tolist()
        assert theirs.means[:, :2] == pytest.approx(ours.means[:, :2], abs=0.2)


def test_a_neighbour_that_is_ahead_is_followed_only_if_it_fits_and_has_long_been_so():
    leads = Leads(0.1)
    assert leads.follows("b", 0.1, 0.0, is_confirmed=False)
    assert not leads.follows("b", 0.9, 0.1, is_confirmed=True)
    assert not leads.follows("b", 0.9, LEAD_MEMORY + 0.2, is_confirmed=False)
    assert leads.follows("b", 0.9, LEAD_MEMORY + 0.3, is_confirmed=True)


@pytest.mark.parametrize("fusion", METHODS)
def test_a_wrong_range_scale_is_learned_for_its_sensor_alone(fusion):
    def stretched(scan):
        return replace(scan, points=PLACE + 1.08 * (scan.points - PLACE))

    network, estimates = run(team(fusion), stretched)
    scales = {name: each.scale for name, each in calibrations(network).items()}
    assert scales == pytest.approx({"a": 1, "b": 1, "c": 1 / 1.08}, abs=0.012)
    assert mota(estimates, 4) > 0.97
    assert "c: its range scale is corrected" in summary(team(fusion), network, estimates)


@pytest.mark.parametrize("fusion", METHODS)
@pytest.mark.parametrize("cause", ["frozen", "blind"])
def test_a_dead_detector_is_named_and_then_taken_back(fusion, cause):
    last = next(scan for scan in scene().scans if scan.sensor == "c" and scan.time >= 0.3)

    def dead(scan):
        points = last.points if cause == "frozen" else np.empty((0, 2))
        return replace(scan, points=points) if 0.3 <= scan.time < 5 else scan

    network, estimates = run(team(fusion), dead)
    assert summary(team(fusion), network, estimates) == f"c did not fit for a while ({cause})"
    assert mota(estimates, 3.5) > 0.95


def test_a_wrong_pose_is_not_mistaken_for_a_scale_and_is_not_moved():
    network, estimates = run(team(), counted_from(Pose(0.0, 1.0, 0.0)))
    assert {name: each.cause for name, each in network.misfits.items()} == {"c": "pose"}
    assert {each.scale for each in calibrations(network).values()} == {1}
    assert not any(each.corrections for each in estimates)
    assert mota(estimates, 3) > 0.97


def counted_from(origin):
    place = (complex(*PLACE) - complex(*origin[:2])) * cmath.rect(1, -origin.yaw)
    true, reported = Pose(*PLACE, 0.0), Pose(place.real, place.imag, -origin.yaw)
    return lambda scan: misplaced(replace(scan, pose=true), true, reported)


@pytest.mark.parametrize("fusion", METHODS)
def test_an_unknown_origin_is_found_at_any_yaw_and_distance(fusion):
    origin, scenario = Pose(-30.0, 12.0, 2.6), team(fusion, "origin: unknown")
    network, estimates = run(scenario, counted_from(origin))
    found = [each.corrections["c"].pose for each in estimates if "c" in each.corrections]
    assert max(math.dist(pose[:2], PLACE) for pose in found) < 0.2
    assert mota(estimates, 1) > 0.95
    printed = summary(scenario, network, estimates).partition("c: {")[2].rstrip("}")
    assert team(c=printed).sensors["c"].origin == pytest.approx(origin, abs=0.3)


def test_a_given_origin_serves_from_the_first_scan():
    scenario = team(c="origin: [-30, 12, 2.6]")
    network, estimates = run(scenario, counted_from(Pose(-30.0, 12.0, 2.6)))
    assert score(scene().truth, of(estimates, "c"), gate=0.5, skip=0.5).mean.mota > 0.97
    assert summary(scenario, network, estimates) == ""


def test_a_sensor_that_shares_no_target_stays_in_its_own_frame_and_says_so():
    others = {scan.time: scan.points for scan in simulate(team(), 4).scans if scan.sensor == "c"}
    scenario = team(c="origin: unknown")
    network, estimates = run(scenario, lambda scan: replace(scan, points=others[scan.time]))
    assert summary(scenario, network, estimates).startswith("c: its origin was not found")
    assert mota(estimates, 1) > 0.95


def test_an_origin_that_cannot_be_found_is_refused():
    with pytest.raises(InputError, match='the unknown origin of "c" needs the fusion "relay"'):
        team("accelerated", "origin: unknown")
    target = "{id: 1, position: [0, 0], position_sigma: 1, velocity_sigma: 1}"
    with pytest.raises(InputError, match='origin of "c" cannot be found with known_targets'):
        team(c="origin: unknown", more=f"known_targets: {{targets: [{target}]}}")


@pytest.mark.parametrize(
    "fault", ["clocks: [{sensor: d, offset: 1}]", "late: [{sensor: d, delay: 1}]"]
)
def test_a_fault_of_a_sensor_that_is_not_listed_is_refused(fault):
    with pytest.raises(InputError, match='names sensor "d"'):
        team(more=f"faults: {{{fault}}}")


def test_rounds_warn_of_a_wrong_clock():
    network, _ = run(
        team("accelerated"), lambda scan: replace(scan, time=round(scan.time + 0.5, 1))
    )
    assert "c does not fit (clock)" in network.misfits["c"].text


@pytest.mark.parametrize("is_open", [False, True])
def test_a_robot_that_only_its_own_file_lists_is_unheard_unless_the_team_is_open(is_open):
    scenario = team(more="links: open" * is_open)
    others = replace(scenario, sensors={n: scenario.sensors[n] for n in "ab"}, links=(("a", "b"),))
    network = Network(scenario)
    network.agents.update({name: Agent(others, name) for name in "ab"})
    list(network.run(scan for scan in scene().scans if scan.time <= 2.5))
    healths = {name: agent.health for name, agent in network.agents.items()}
    assert [name for name, each in healths.items() if each.is_unheard] == ["c"] * (not is_open)
    assert healths["a"].live_sensors == 2 + is_open
