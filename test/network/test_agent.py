"""One Agent's handling of time, overload and bad neighbours."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scenes import all_ids, assert_valid, scan, small_paper

from vmot_ros import Agent, InputError, Scan, parse_scenario, simulate, track
from vmot_ros.sim.network import Network

ALONE = "period: 0.1\nsensors: {a: {noise_sigma: 0.05}}"
PAIR = "period: 1\nfusion: {iterations: 2, rounds: 2}\nsensor_defaults: {noise_sigma: 0.1}\n"
PAIR += "sensors: {a: {}, b: {}}"
CLUMP = np.random.default_rng(0).normal(0, 0.05, (8, 2))


def seen(sensor, time):
    return Scan(sensor, time, CLUMP)


def converse(agents, scans, now):
    """Hand each agent its scan, and pass their messages until all is said."""
    outputs = [agents[each.sensor].add_scan(each, now) for each in scans]
    for output in outputs:
        for message in output.messages:
            others = [agent for agent in agents.values() if agent.name != message.sender]
            outputs.extend(agent.receive(message, now) for agent in others)
    return [estimate for output in outputs for estimate in output.estimates]


@pytest.fixture
def agents():
    scenario = parse_scenario(PAIR)
    agents = {name: Agent(scenario, name) for name in "ab"}
    for time in (1, 2, 3):
        estimates = converse(agents, [seen("a", time), seen("b", time)], time)
    assert [len(estimate.ids) for estimate in estimates] == [1, 1]
    return agents


def test_an_update_takes_the_scans_after_the_last_multiple_and_up_to_its_own():
    stamps = [1_700_000_000.03, 1_700_000_000.1, 1_700_000_000.1001, 1_700_000_000.4]
    times = [e.time for e in track(parse_scenario(ALONE), [scan("a", stamp) for stamp in stamps])]
    assert times == [1_700_000_000.1, 1_700_000_000.2, 1_700_000_000.3, 1_700_000_000.4]


def test_a_gap_of_hours_costs_no_empty_updates():
    stamps = [0.1, 0.2, 0.3, 36_000.1, 36_000.2]
    estimates = list(
        track(
            parse_scenario(PAIR.replace("period: 1", "period: 0.1")),
            [seen(s, t) for t in stamps for s in "ab"],
        )
    )
    assert sorted(estimate.time for estimate in estimates) == sorted(2 * stamps)
    assert len(all_ids(estimates)) == 2


@pytest.mark.parametrize("method", ["accelerated", "centralised"])
def test_sensors_that_resume_together_after_a_gap_both_count_at_once(method):
    scenario = parse_scenario(PAIR).with_fusion(method, 4)
    scans = [seen(sensor, time) for time in (1, 2, 3, 4, 10) for sensor in "ab"]
    estimates = list(track(scenario, scans))
    assert sorted({estimate.time for estimate in estimates}) == list(range(1, 11))
    assert estimates[-1].covariances[0, 0, 0] == pytest.approx(0.1**2 / 16, rel=0.05)


def test_slow_sensors_out_of_phase_still_get_every_update():
    scans = [
        seen(sensor, 12 * k + phase) for k in range(5) for sensor, phase in (("a", 1), ("b", 1.5))
    ]
    estimates = list(track(parse_scenario(PAIR), scans))
    assert sorted(estimate.time for estimate in estimates) == sorted(2 * list(range(1, 51)))


def test_a_far_future_message_before_the_first_scan_does_not_strand_a_node():
    agents = {name: Agent(parse_scenario(PAIR), name) for name in "ab"}
    (message,) = Agent(parse_scenario(PAIR), "b").add_scan(seen("b", 9e6), 0).messages
    agents["a"].receive(message, 0)
    agents["a"].tick(0.9)
    estimates = [e for t in (1, 2, 3) for e in converse(agents, [seen("a", t), seen("b", t)], t)]
    assert sorted((e.node, e.time) for e in estimates) == [(n, t) for n in "ab" for t in (1, 2, 3)]


def test_a_looping_recording_resets_and_gives_the_same_tracks_again():
    lap = [seen(sensor, time) for time in range(100, 111) for sensor in "ab"]
    estimates = list(track(parse_scenario(PAIR), lap + lap))
    assert (len(estimates), len(estimates[21].ids)) == (44, 1)
    assert [e.means.tolist() for e in estimates[:22]] == [e.means.tolist() for e in estimates[22:]]


def test_a_node_with_no_sensor_follows_its_neighbour_round_a_loop():
    agents = {name: Agent(parse_scenario(PAIR), name) for name in "ab"}
    estimates = []
    for now, stamp in enumerate([*range(100, 111), *range(100, 111)]):
        estimates += converse(agents, [seen("a", stamp)], now)
        for agent in agents.values():
            estimates += agent.tick(now + 0.99).estimates
    assert [e.time for e in estimates if e.node == "b"][-5:] == [106, 107, 108, 109, 110]


def test_a_paused_clock_does_no_harm():
    agent = Agent(parse_scenario(ALONE), "a")
    estimates = []
    for k in range(1, 21):
        now = k / 10 + 600 * (k > 10)
        estimates += (
            agent.tick(now - 0.01).estimates + agent.add_scan(seen("a", k / 10), now).estimates
        )
    assert [estimate.time for estimate in estimates] == [k / 10 for k in range(1, 21)]
    assert len(all_ids(estimates)) == 1


def test_a_late_scan_joins_the_next_update_and_a_repeated_or_stale_one_is_counted():
    agent = Agent(parse_scenario(ALONE), "a")
    for k in range(1, 11):
        agent.add_scan(scan("a", k / 10), k / 10)
    for stamp in (1.0, 0.45):
        agent.add_scan(seen("a", stamp), 1.0)
    assert agent.health.scans_dropped == 2
    agent.add_scan(seen("a", 0.95), 1.0)
    (estimate,) = agent.add_scan(seen("a", 1.1), 1.1).estimates
    assert agent.health.scans_dropped == 2
    assert estimate.time == 1.1


def test_a_late_scans_points_count_at_the_next_update():
    def vx_after(late_scans):
        agent = Agent(parse_scenario(ALONE), "a")
        for k in range(1, 11):
            agent.add_scan(seen("a", k / 10), k / 10)
        for each in late_scans:
            agent.add_scan(each, 1.0)
        (estimate,) = agent.add_scan(seen("a", 1.1), 1.1).estimates
        (mean,) = estimate.means
        return mean[2]

    shifted = Scan("a", 0.95, CLUMP + np.array([0.05, 0]))
    assert vx_after([]) == pytest.approx(0, abs=1e-3)
    assert -0.05 / 0.15 < vx_after([shifted]) < -0.05  # it came back by 5 cm in 0.15 s


def test_a_dead_neighbour_delays_two_updates_by_less_than_a_period_and_then_none(agents):
    agent, delays = agents["a"], []
    for time in range(4, 9):
        now, estimates = time, agent.add_scan(seen("a", time), time).estimates
        while not estimates:
            now = agent.wake_time
            estimates = agent.tick(now).estimates
        delays.append(now - time)
    assert 0 < max(delays) < 1
    assert delays[2:] == [0, 0, 0]
    assert (agent.health.neighbours_silent, agent.health.live_sensors) == (("b",), 1)


def test_a_flood_of_scans_is_dropped_and_counted_and_the_newest_are_kept(agents):
    agent, estimates = agents["a"], []
    for time in range(4, 104):
        estimates += agent.add_scan(seen("a", time), 4.0).estimates
    while agent.wake_time < math.inf:
        estimates += agent.tick(agent.wake_time).estimates
    assert estimates[-1].time == 103
    assert len(estimates) < 8
    assert agent.health.scans_dropped == 100 - len(estimates)


def spoil(array, index, value):
    array = array.copy()
    array[index] = value
    return array


BAD = {
    "NaN": lambda m: {"values": spoil(m.values, 3, np.nan)},
    "infinity": lambda m: {"values": spoil(m.values, 0, np.inf)},
    "absurd": lambda m: {"values": spoil(m.values, 3, 1e200)},
    "wrong length": lambda m: {"values": m.values[:-1]},
    "confirmed has": lambda m: {"confirmed": np.ones(9, np.uint8)},
    "semi-definite": lambda m: {"values": spoil(m.values, 1, 1e9)},
    "not positive": lambda m: {"values": spoil(m.values, slice(0, 3), [-1, 0, -1])},
    "ascending": lambda m: {"ids": -m.ids},
    "width": lambda m: {"width": 1, "values": m.values[:1]},
    "weight": lambda m: {"weight": math.nan},
    "members": lambda m: {"members": m.members[:0]},
    "round": lambda m: {"round": 99},
    "ahead": lambda m: {"scan": m.scan + 1000},
    "behind": lambda m: {"scan": m.scan - 1000},
    "out of range": lambda m: {"scan": 2**62},
    "states has": lambda m: {"state_ids": m.ids, "state_width": 22},
    "impossible track": lambda m: {"state_ids": m.ids, "state_width": 22, "states": np.zeros(22)},
    "its period is 0.5, but ours is 1": lambda m: {"protocol": m.protocol._replace(period=0.5)},
    "its fusion is consensus": lambda m: {"protocol": m.protocol._replace(fusion="consensus")},
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_message_is_dropped_counted_and_named_and_changes_nothing(agents, cause):
    untouched = pickle.loads(pickle.dumps(agents))
    (good,) = pickle.loads(pickle.dumps(agents["b"])).add_scan(seen("b", 4), 4).messages
    output = agents["a"].receive(replace(good, **BAD[cause](good)), 4)
    assert not output.messages
    assert agents["a"].health.messages_rejected == 1
    assert cause in agents["a"].health.complaints["b"]
    ours, theirs = (converse(each, [seen("a", 4), seen("b", 4)], 4) for each in (agents, untouched))
    assert [e.means.tolist() for e in ours] == [e.means.tolist() for e in theirs]


@pytest.mark.parametrize("seed", range(20))
def test_wild_but_well_formed_statistics_leave_the_tracks_valid(agents, seed):
    rng = np.random.default_rng(seed)
    (good,) = pickle.loads(pickle.dumps(agents["b"])).add_scan(seen("b", 4), 4).messages
    values = rng.standard_normal(20) * 10.0 ** rng.integers(-5, 25, 20)
    values[:3] = abs(values[0]) * np.array([1, 0, 1])
    estimates = agents["a"].add_scan(seen("a", 4), 4).estimates
    for round_ in range(4):
        wild = replace(
            good, round=round_, width=20, values=values, weight=good.weight * (1 + round_)
        )
        estimates += agents["a"].receive(wild, 4).estimates
    for time in (5, 6, 7):
        estimates += converse(agents, [seen("a", time), seen("b", time)], time)
    assert estimates[-1].time == 7
    assert agents["b"].health.messages_rejected == 0
    assert_valid(estimates)


def test_a_reset_at_one_node_ends_the_tracks_at_all(agents):
    before = all_ids(converse(agents, [seen("a", 4), seen("b", 4)], 4))
    agents["a"].reset(4.5)
    after = [e for t in (5, 6, 7) for e in converse(agents, [seen("a", t), seen("b", t)], t)]
    assert all_ids(after)
    assert not before & all_ids(after)


def test_a_neighbours_clock_skew_is_measured(agents):
    converse(agents, [seen("a", 4), seen("b", 4.2)], 4)
    assert agents["a"].health.clock_skew["b"] == pytest.approx(0.2)


def test_an_agent_takes_only_its_own_sensors_scans(agents):
    with pytest.raises(InputError, match='"a" was given a scan of "b"'):
        agents["a"].add_scan(seen("b", 4), 4)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"points": [[0, math.nan]]}, "coordinate"),
        ({"points": [1, 2, 3]}, "shape"),
        ({"time": math.inf}, "time"),
        ({"scores": [1, 1]}, "2 scores"),
        ({"covariances": [[[1, 2], [2, 1]]]}, "semi-definite"),
        ({"points": np.zeros((200_001, 2))}, "limit"),
    ],
)
def test_a_bad_scan_is_refused_with_its_cause(fields, cause):
    with pytest.raises(InputError, match=cause):
        Scan(**{"sensor": "a", "time": 1.0, "points": [[0, 0]], **fields})


def test_a_nodes_state_does_not_grow_while_targets_come_and_go():
    scenario, _ = small_paper(0, False, 180, 3, 2, targets=4, area=800.0**2, lifetime=10)
    network, sizes, ids = Network(scenario.with_fusion(None, 3, 2)), [], set()
    for estimate in network.run(simulate(scenario).scans):
        ids.update(estimate.ids.tolist())
        if estimate.node == "s00" and estimate.time % 10 == 0:
            sizes.append(len(pickle.dumps(network.agents["s00"])))
    assert len(ids) > 30
    assert min(sizes[13:]) < 1.1 * min(sizes[7:12])  # a leak would raise the floor
