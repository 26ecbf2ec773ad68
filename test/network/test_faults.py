"""The in-process network under bad radios, dead nodes and splits."""

from dataclasses import replace

import numpy as np
import pytest
from fault_schedules import check_schedule
from scenes import all_ids, at, of, small_paper, with_faults

from vmot_ros import score, track
from vmot_ros.network.faults import Crash, Faults, Split
from vmot_ros.network.graph import components
from vmot_ros.sim.network import Network
from vmot_ros.sim.radio import Radio


def same_tracks(one, other):
    def ordered(estimates):
        return [e.means.tolist() for e in sorted(estimates, key=lambda e: (e.time, e.node))]

    return ordered(one) == ordered(other)


@pytest.mark.parametrize("seed", range(40))
def test_a_random_fault_schedule_gives_valid_tracks(seed):
    check_schedule(seed)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_fault_schedule_gives_valid_tracks_with_relay(seed):
    check_schedule(seed, "relay")


@pytest.mark.parametrize("known", [True, False])
def test_delay_and_repeats_within_the_deadline_change_nothing(known):
    scenario, scene = small_paper(known=known, scans=5)
    slow = with_faults(scenario, delay=0.005, repeat=0.3)
    prompt = list(track(scenario, scene.scans))
    assert all_ids(prompt)
    assert same_tracks(prompt, track(slow, scene.scans))


def test_faults_replay_from_their_seed():
    scenario, scene = small_paper(scans=3)
    scenario = with_faults(scenario, loss=0.3, jitter=0.05)
    first, again, other = (list(track(scenario, scene.scans, seed=seed)) for seed in (1, 1, 2))
    assert same_tracks(first, again)
    assert not same_tracks(first, other)


@pytest.mark.parametrize(("burst", "run"), [(1, 1 / 0.7), (8, 8)])
def test_the_radio_loses_its_share_in_runs_of_the_given_length(burst, run):
    radio = Radio(Faults(loss=0.3, burst=burst), 1.0, seed=0)
    lost = np.array([not radio.delays("a", "b", 0.0) for _ in range(50_000)])
    assert lost.mean() == pytest.approx(0.3, abs=0.02)
    assert lost.sum() / (np.diff(lost.astype(int)) == 1).sum() == pytest.approx(run, rel=0.1)


@pytest.mark.parametrize(
    ("faults", "ratio"),
    [({"loss": 0.02}, 1.03), ({"loss": 0.2}, 1.05), ({"loss": 0.5}, 1.3), ({"delay": 0.04}, 1.3)],
)
def test_a_bad_radio_costs_little_accuracy_and_no_update(faults, ratio):
    scenario, scene = small_paper(sensors=10, links=20, targets=20)
    central = score(scene.truth, track(scenario.with_fusion("centralised"), scene.scans))
    network = Network(with_faults(scenario, **faults))
    estimates = list(network.run(scene.scans))
    assert len(estimates) == 10 * 8
    assert (
        max(n.ospa for n in score(scene.truth, estimates).nodes.values())
        < ratio * central.mean.ospa
    )
    if "loss" in faults:
        heard = np.mean([agent.health.loss for agent in network.agents.values()])
        assert heard == pytest.approx(faults["loss"], abs=0.05)


def test_covariances_follow_the_number_of_live_sensors():
    scenario, scene = small_paper(sensors=8, links=18, scans=12)
    dead = ("s00", "s01", "s02")
    live = [name for name in scenario.nodes if name not in dead]
    assert len(components(live, [link for link in scenario.links if set(link) <= set(live)])) == 1
    scenario = with_faults(scenario, crashes=tuple(Crash(name, 2.5, 8.5) for name in dead))
    central = list(track(scenario.with_fusion("centralised"), scene.scans))
    estimates = list(track(scenario, scene.scans))
    for name in live:
        assert [estimate.time for estimate in of(estimates, name)] == list(range(1, 13))
    for time, nodes in (3, 5), (8, 5), (11, 8):
        variances = [estimate.covariances[:, 0, 0] for estimate in at(estimates, time)]
        expected = at(central, time)[0].covariances[:, 0, 0]
        assert variances == pytest.approx(np.tile(expected, (nodes, 1)), rel=0.1)


def test_a_node_needs_to_know_only_its_neighbours():
    scenario, scene = small_paper(scans=4)
    network = Network(scenario)
    for name, agent in network.agents.items():
        near = (name, *scenario.neighbours(name))
        own = replace(
            scenario,
            sensors={sensor: scenario.sensors[sensor] for sensor in near},
            links=tuple(link for link in scenario.links if name in link),
        )
        network.agents[name] = type(agent)(own, name)
    estimates = list(network.run(scene.scans))
    (central,) = at(list(track(scenario.with_fusion("centralised"), scene.scans)), 4)
    assert {agent.health.live_sensors for agent in network.agents.values()} == {6}
    assert len(at(estimates, 4)) == 6
    for estimate in at(estimates, 4):
        assert estimate.covariances == pytest.approx(central.covariances, rel=0.02, abs=0.01)


@pytest.mark.parametrize("silent_from", [0, 3])
def test_a_sensor_with_no_data_still_relays(silent_from):
    scenario, scene = small_paper(sensors=3, links=2)
    (relay,) = (name for name in scenario.nodes if len(scenario.neighbours(name)) == 2)
    scans = [scan for scan in scene.scans if scan.sensor != relay or scan.time < silent_from]
    estimates = list(track(scenario, scans))
    central = list(track(scenario.with_fusion("centralised"), scans))
    assert len(estimates) == 3 * 8
    for estimate in estimates:
        assert estimate.means == pytest.approx(at(central, estimate.time)[0].means, abs=0.3)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("start", [-np.inf, 6.5])
def test_a_late_or_restarted_node_has_the_networks_tracks_within_three_scans(known, start):
    scenario, scene = small_paper(known=known, scans=15, sensors=8, links=14)
    estimates = list(
        track(with_faults(scenario, crashes=(Crash("s03", start, 12.5),)), scene.scans)
    )
    (before,) = at(of(estimates, "s00"), 12)
    (joined,), (other,) = (at(of(estimates, name), 15) for name in ("s03", "s00"))
    assert joined.ids.tolist() == before.ids.tolist()
    assert len(joined.ids) == 6
    assert joined.means == pytest.approx(other.means, abs=0.5)


def test_the_halves_of_a_split_go_on_alone_and_merge_their_duplicates_when_they_meet():
    scenario, scene = small_paper(known=False, scans=16, sensors=10, links=30)
    half = scenario.nodes[:5]
    estimates = list(track(with_faults(scenario, splits=(Split(half, end=10.5),)), scene.scans))
    (west,), (east,) = (at(of(estimates, name), 10) for name in ("s00", "s09"))
    assert len(west.ids) == len(east.ids) == 6
    assert not set(west.ids) & set(east.ids)
    (healed,) = {tuple(estimate.ids) for estimate in at(estimates, 15)}
    assert len(healed) == 6
    assert set(healed) <= {*west.ids, *east.ids}
