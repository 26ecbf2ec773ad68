"""Relay fusion as a network: against a centre, and under bad radios, restarts and splits."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from corridor import LANES, LINE, RING, corridor, drive
from scenes import all_ids, at, id_near, of, scan, small_paper, with_faults

from vmot_ros import Agent, InputError, parse_scenario, score, simulate, track
from vmot_ros.network.faults import Crash, Split
from vmot_ros.sim.network import Network


def worst_mota(scene, estimates, skip=1.5):
    report = score(scene.truth, estimates, gate=0.5, skip=skip, nodes="abcde")
    return min(each.mota for each in report.nodes.values())


def test_one_scan_of_known_targets_gives_the_kalman_update_with_every_sensors_detection():
    scenario = parse_scenario(
        """
        period: 1
        fusion: relay
        motion: {acceleration_sigma: 0}
        sensor_defaults: {kind: detector, clutter_rate: 1e-6, area: [-99, -99, 99, 99]}
        sensors: {a: {noise_sigma: 1}, b: {noise_sigma: 2}, c: {noise_sigma: 0.5}}
        links: [[a, b], [b, c]]
        known_targets: {position_sigma: 3, velocity_sigma: 0, targets: [{id: 7, position: [0, 0]}]}
        """
    )
    estimates = list(
        track(scenario, [scan("a", 1, [1, 0]), scan("b", 1, [0, 2]), scan("c", 1, [1, 1])])
    )
    information = 1 / 9 + 1 + 1 / 4 + 4
    assert sorted(estimate.node for estimate in estimates) == ["a", "b", "c"]
    for estimate in estimates:
        assert estimate.means[0, :2] == pytest.approx(np.array([5, 4.5]) / information, abs=5e-3)
        assert estimate.covariances[0, 0, 0] == pytest.approx(1 / information, rel=5e-3)


@pytest.mark.parametrize("known", [True, False])
def test_on_fast_links_all_nodes_hold_the_same_tracks_and_nearly_a_centres(known):
    scenario, scene = small_paper(known=known, sensors=10, links=16, scans=12, targets=10)
    central = score(scene.truth, track(scenario.with_fusion("centralised"), scene.scans), skip=4)
    report = score(scene.truth, track(scenario.with_fusion("relay", 2), scene.scans), skip=4)
    assert (report.same_ids, report.disagreement) == (1, pytest.approx(0, abs=1e-9))
    assert report.mean.ospa < 1.05 * central.mean.ospa


def test_a_revision_brings_the_tracks_closer_to_a_centres():
    scenario, scene = small_paper(sensors=10, links=16, targets=20)
    central = list(track(scenario.with_fusion("centralised", 20), scene.scans))

    def distance(iterations):
        estimates = of(track(scenario.with_fusion("relay", iterations), scene.scans), "s00")
        return np.mean([abs(a.means - b.means) for a, b in zip(estimates, central, strict=True)])

    assert distance(4) < distance(2) < 0.7 * distance(1)


@pytest.mark.parametrize("iterations", [1, 3])
def test_delay_and_repeats_within_the_deadline_change_nothing(iterations):
    scenario, scene = small_paper(known=False, scans=6)
    scenario = scenario.with_fusion("relay", iterations)
    slow = with_faults(scenario, delay=0.005, jitter=0.02, repeat=0.3)
    plain, delayed = (
        {(e.node, e.time): e.means.tolist() for e in track(each, scene.scans)}
        for each in (scenario, slow)
    )
    assert any(plain.values())
    assert plain == delayed


@pytest.mark.parametrize("links", ["", RING])
@pytest.mark.parametrize("radio", [{"delay": 0.15, "jitter": 0.1}, {"delay": 0.05, "loss": 0.3}])
def test_on_a_bad_radio_every_node_still_holds_the_targets_that_only_others_see(links, radio):
    scenario, scene = corridor(links, duration=5)
    estimates = list(track(with_faults(scenario, **radio), scene.scans))
    assert len(estimates) == 5 * 50
    assert worst_mota(scene, estimates, skip=2.5) > 0.95
    assert len({tuple(estimate.ids) for estimate in at(estimates, 5)}) == 1


def test_a_node_waits_for_prompt_neighbours_and_not_for_slow_ones():
    scenario, scene = corridor(duration=1)
    for delay, latency in (0.02, 0.02), (0.2, 0):
        network = Network(with_faults(scenario, delay=delay))
        list(network.run(scene.scans))
        assert network.agents["a"].health.latency == pytest.approx(latency)


def test_rows_that_are_later_than_the_lag_are_not_used():
    for lag, count in (0.3, 2), (1.0, 10):
        scenario, scene = corridor(fusion=f"{{method: relay, lag: {lag}}}", duration=2)
        assert len(of(track(with_faults(scenario, delay=0.6), scene.scans), "a")[-1].ids) == count


def test_a_sensors_own_late_scans_are_used():
    scenario, scene = corridor()
    scans = sorted(scene.scans, key=lambda each: each.time + 0.45 * (each.sensor == "c"))
    network = Network(scenario)
    assert worst_mota(scene, network.run(scans), skip=2) > 0.95
    assert network.agents["c"].health.scans_dropped == 0


def test_a_track_that_only_a_slow_neighbour_sees_is_not_lost_while_its_rows_are_on_their_way():
    scenario, scene = corridor()
    hasty = replace(scenario, targets=replace(scenario.targets, coast_time=0.25))
    assert worst_mota(scene, track(with_faults(hasty, delay=0.45), scene.scans), skip=2) > 0.95


def test_nothing_is_passed_on_where_all_hear_all_nor_at_the_end_of_a_line():
    counts = {}
    for links in ("", LINE):
        scenario, scene = corridor(links, duration=2)
        list((network := Network(scenario)).run(scene.scans))
        counts[links] = [agent.health.messages_sent for agent in network.agents.values()]
        assert {agent.health.live_sensors for agent in network.agents.values()} == {5}
    assert counts[""] == [20] * 5
    assert counts[LINE][0] == counts[LINE][-1] == 20 < counts[LINE][2]


def test_two_linked_nodes_that_lose_each_other_talk_through_a_third_and_then_directly_again():
    scenario, scene = corridor(duration=7)
    agents = {name: Agent(scenario, name) for name in scenario.nodes}
    estimates = drive(agents, scene, 0, 15)
    estimates += drive(agents, scene, 15, 50, reaches=lambda *ends: set(ends) != {"a", "e"})
    assert (agents["a"].health.neighbours_silent, agents["a"].health.live_sensors) == (("e",), 5)
    estimates += drive(agents, scene, 50, 60)
    before = sum(agent.health.messages_sent for agent in agents.values())
    estimates += drive(agents, scene, 60, 70)
    assert sum(agent.health.messages_sent for agent in agents.values()) == before + 50
    assert worst_mota(scene, estimates) > 0.98


def test_rows_find_another_way_round_when_a_node_dies():
    scenario, scene = corridor(RING, duration=6)
    estimates = list(track(with_faults(scenario, crashes=(Crash("b", 2),)), scene.scans))
    (last,) = at(of(estimates, "a"), 6)
    assert last.means[:, :2] == pytest.approx(at(of(estimates, "c"), 6)[0].means[:, :2])
    assert id_near(last, [20, 2]) == id_near(at(of(estimates, "a"), 1.9)[0], [18, 2])


@pytest.mark.parametrize("known", [True, False])
def test_a_restarted_node_has_the_teams_tracks_and_ids_within_four_scans(known):
    scenario, scene = small_paper(known=known, scans=16, sensors=8, links=14)
    scenario = with_faults(scenario.with_fusion("relay"), crashes=(Crash("s03", 6.5, 12.5),))
    estimates = list(track(scenario, scene.scans))
    (joined,), (other,) = (at(of(estimates, name), 16) for name in ("s03", "s00"))
    assert joined.ids.tolist() == at(of(estimates, "s00"), 12)[0].ids.tolist()
    assert joined.means[:, :2] == pytest.approx(other.means[:, :2], abs=1)


def test_the_halves_of_a_split_merge_their_duplicates_into_the_lower_id():
    scenario, scene = small_paper(known=False, scans=16, sensors=10, links=30)
    split = Split(scenario.nodes[:5], end=10.5)
    estimates = list(
        track(with_faults(scenario.with_fusion("relay"), splits=(split,)), scene.scans)
    )
    (west,), (east,) = (at(of(estimates, name), 10) for name in ("s00", "s09"))
    lower = {min(id_near(west, p), id_near(east, p)) for p in scene.truth[9].positions}
    assert not set(west.ids) & set(east.ids)
    assert {frozenset(estimate.ids) for estimate in at(estimates, 16)} == {frozenset(lower)}


def test_an_id_that_the_halves_of_a_split_gave_to_two_targets_ends_up_on_one():
    scenario = parse_scenario(
        """
        period: 0.1
        fusion: relay
        sensor_defaults: {kind: detector, noise_sigma: 0.1}
        sensors: {a: {view: [-9, -9, 1, 9]}, b: {view: [-1, -9, 9, 9]}}
        faults: {splits: [{sensors: [a], start: 1, end: 5}]}
        """
    )
    scans = [
        scan(name, k / 10, [side * max(k - 12, 0) / 10, 0])
        for k in range(1, 71)
        for name, side in (("a", -1), ("b", 1))
    ]
    estimates = list(track(scenario, scans))
    assert len(all_ids(at(estimates, 4.9))) == 1
    one, other = at(estimates, 7)
    assert one.ids.tolist() == other.ids.tolist()
    assert sorted(one.means[:, 0]) == pytest.approx([-5.8, 5.8], abs=0.1)


def test_a_reset_at_one_node_ends_the_tracks_at_all():
    scenario, scene = corridor(LINE)
    agents = {name: Agent(scenario, name) for name in scenario.nodes}
    linked = {"reaches": lambda sender, receiver: receiver in scenario.neighbours(sender)}
    before = all_ids(drive(agents, scene, 0, 15, **linked))
    agents["a"].reset(1.55)
    after = drive(agents, scene, 15, 40, **linked)
    assert [len(estimate.ids) for estimate in after[-5:]] == [10] * 5
    assert not before & all_ids(after)


def test_a_looping_recording_gives_the_same_tracks_again():
    scenario, scene = corridor(RING, duration=2)
    estimates = of(track(scenario, 2 * scene.scans), "c")
    assert len(estimates[19].ids) == len(LANES)
    assert [e.means.tolist() for e in estimates[:20]] == [e.means.tolist() for e in estimates[20:]]


def test_a_node_with_no_sensor_passes_rows_on_and_holds_the_tracks():
    scenario, scene = corridor(LINE, duration=2, targets=LANES[:2] + LANES[-2:])
    estimates = list(track(scenario, [each for each in scene.scans if each.sensor != "c"]))
    assert [len(estimate.ids) for estimate in at(estimates, 2)] == [4] * 5


def test_clock_skew_is_told_apart_from_delay():
    scenario, scene = corridor(duration=2)
    network = Network(with_faults(scenario, delay=0.25))
    network._skews["b"] = 0.03
    list(network.run(scene.scans))
    assert network.agents["a"].health.clock_skew == pytest.approx(
        {"b": 0.03, "c": 0, "d": 0, "e": 0}, abs=0.002
    )


def test_the_share_of_lost_rows_is_measured():
    scenario, scene = corridor(duration=6)
    list((network := Network(with_faults(scenario, loss=0.2))).run(scene.scans))
    assert np.mean([a.health.loss for a in network.agents.values()]) == pytest.approx(0.2, abs=0.06)


def test_with_a_range_each_node_holds_its_surroundings_and_an_id_crosses_the_site():
    runner = {"position": [-3, 0], "velocity": [2.5, 0]}
    fusion = "{method: relay, range: 2}"
    scenario, scene = corridor(LINE, fusion, duration=18, targets=[runner, *LANES[:2]])
    estimates = list(track(scenario, scene.scans))
    for estimate in estimates:
        centre = scenario.sensors[estimate.node].pose[:2]
        assert (np.hypot(*(estimate.means[:, :2] - centre).T) <= 9).all()
    assert id_near(at(of(estimates, "a"), 1)[0], [-0.5, 0]) == at(of(estimates, "e"), 18)[0].ids[0]
    site = score(scene.truth, estimates, gate=0.5, skip=1, site=True)
    assert (site.mean.mota, site.mean.switches) == (pytest.approx(1, abs=0.02), 0)


def test_with_a_range_rows_go_no_farther_than_they_are_wanted():
    scenario, scene = corridor(LINE, "{method: relay, range: 2}", duration=2)
    list((network := Network(scenario)).run(scene.scans))
    assert [agent.health.live_sensors for agent in network.agents.values()] == [2, 3, 3, 3, 2]
    assert max(agent.health.messages_sent for agent in network.agents.values()) <= 21


def test_with_a_range_only_the_known_targets_nearby_are_reported():
    scenario = parse_scenario(
        """
        period: 1
        fusion: {method: relay, range: 5}
        sensor_defaults: {noise_sigma: 0.1, view: {max_range: 7}}
        sensors: {a: {}, b: {position: [90, 0]}}
        known_targets:
          position_sigma: 1
          velocity_sigma: 1
          targets: [{id: 1, position: [1, 0]}, {id: 2, position: [91, 0]}]
        """
    )
    estimates = track(scenario, [scan("a", 1, [1, 0]), scan("b", 1, [91, 0])])
    assert {e.node: e.ids.tolist() for e in estimates} == {"a": [1], "b": [2]}


def test_a_nodes_state_does_not_grow_while_targets_come_and_go():
    scenario, _ = small_paper(0, False, 180, 3, 2, targets=4, area=800.0**2, lifetime=10)
    network, sizes = Network(with_faults(scenario.with_fusion("relay"), loss=0.1)), []
    for estimate in network.run(simulate(scenario).scans):
        if estimate.node == "s00" and estimate.time % 5 == 0:
            sizes.append(len(pickle.dumps(network.agents["s00"])))
    assert min(sizes[26:]) < 1.15 * min(sizes[10:20])  # a leak would raise the floor


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fusion: {range: 5}", 'fusion.range needs the method "relay", not "accelerated"'),
        ("fusion: {method: relay, lag: 0}", "lag"),
        ("fusion: relay", 'cannot tell "plumless" from "buckeroo"'),
    ],
)
def test_settings_that_relay_cannot_use_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_scenario(f"period: 1\nsensors: {{plumless: {{}}, buckeroo: {{}}}}\n{text}")


def test_a_relay_scenario_can_be_run_under_another_method():
    scenario, _ = corridor(fusion="{method: relay, range: 2, lag: 3}")
    assert scenario.with_fusion("centralised").fusion.range is None
    assert scenario.with_fusion(iterations=2).fusion.range == 2


def test_a_range_with_every_pair_of_many_sensors_linked_draws_a_warning(caplog):
    sensors = {f"c{i}": {"noise_sigma": 1} for i in range(40)}
    parse_scenario(f"period: 1\nfusion: {{method: relay, range: 5}}\nsensors: {sensors}")
    assert "each node still reads all 39 others" in caplog.text
