"""An Agent's scans are oddly stamped, come late, or stop."""

import heapq
import itertools
import math

import numpy as np
import pytest
from scenes import all_ids, of, scan

from vmot_ros import Agent, parse_scenario
from vmot_ros.network.timing.jumps import without_strays

DETECTOR = "period: 0.1\nsensor_defaults: {kind: detector, noise_sigma: 0.1}\n"
ALONE = DETECTOR + "sensors: {a: {}}\n"
APART = DETECTOR + "sensors: {a: {view: [0, 0, 10, 5]}, b: {view: [-10, -5, 0, 0]}}\n"


def walker(sensor, stamp, time=None):
    side = 1 if sensor == "a" else -1
    return scan(sensor, stamp, (side * (2 + (stamp if time is None else time) % 100), side * 2))


def play(text, arrivals):
    """The agents and all their estimates, for (time of arrival, scan) pairs on perfect links."""
    scenario, order, estimates = parse_scenario(text), itertools.count(), []
    agents = {name: Agent(scenario, name) for name in scenario.nodes}
    queue = sorted((now, next(order), each) for now, each in arrivals)
    while True:
        agent = min(agents.values(), key=lambda each: each.wake_time)
        if queue and queue[0][0] <= agent.wake_time:
            now, _, item = heapq.heappop(queue)
            outputs = [agents.get(item.sensor, agent).add_scan(item, now)]
        elif (wake := agent.wake_time) < math.inf:
            now = max(now, wake)
            outputs = [agent.tick(now)]
        else:
            return agents, estimates
        for output in outputs:
            estimates += output.estimates
            for message in output.messages:
                others = [each for each in agents.values() if each.name != message.sender]
                outputs.extend(each.receive(message, now) for each in others)


@pytest.mark.parametrize("fusion", ["accelerated", "relay"])
@pytest.mark.parametrize("odd", [0.0, 99.0, 105.0, 2e9])
def test_one_odd_stamp_costs_only_its_scan(fusion, odd):
    times = 100 + np.arange(1, 31) / 10
    arrivals = [(t, walker("a", odd if k == 20 else t, t)) for k, t in enumerate(times)]
    agents, estimates = play(f"{ALONE}fusion: {fusion}", arrivals)
    assert [estimate.time for estimate in estimates] == pytest.approx(times)
    assert len(all_ids(estimates)) == 1
    health = agents["a"].health
    assert (health.resets, health.scans_received, health.scans_dropped) == (0, 30, 1)
    assert f"one stamp lay {abs(odd - 102):.3g} s" in health.drop_cause


@pytest.mark.parametrize(("jump", "resets"), [(-50, 1), (500, 0)])
def test_a_real_jump_loses_no_scan(jump, resets):
    stamps = [100 + k / 10 + jump * (k > 10) for k in range(1, 21)]
    agents, estimates = play(ALONE, [(k / 10, scan("a", t)) for k, t in enumerate(stamps)])
    assert [estimate.time for estimate in estimates] == pytest.approx(stamps)
    assert (agents["a"].health.resets, agents["a"].health.scans_dropped) == (resets, 0)


def test_a_recording_loses_its_strays_and_keeps_its_gaps_and_loops():
    sound = [10, 10.1, 10.2, 10.3, 50, 90, 90.1, 10, 10.1, 20]
    for times, odd in [
        ([*sound[:2], 2e9, sound[2], 0, *sound[3:]], [2e9, 0]),
        ([-900, *sound, 2e9], [-900, 2e9]),
    ]:
        strays = []
        kept = without_strays((scan("a", time) for time in times), 1.0, strays.append)
        assert [each.time for each in kept] == sound
        assert [each.time for each in strays] == odd


def late_pair(delay):
    times = np.arange(1, 41) / 10
    return [(t + delay * (s == "b"), walker(s, t)) for t in times for s in "ab"]


@pytest.mark.parametrize(
    ("fusion", "delay"),
    [
        ("{rounds: 2}", 0.42),
        ("{rounds: 2, scan_wait: 0.6}", 0.42),
        ("{rounds: 2, scan_wait: 0.6}", 0.22),
        ("{rounds: 2}", 0.83),
        ("centralised", 0.42),
        ("relay", 0.42),
        ("{method: relay, lag: 2}", 1.42),
    ],
)
def test_a_late_detector_is_used_at_its_own_stamps(fusion, delay):
    agents, estimates = play(f"{APART}fusion: {fusion}", late_pair(delay))
    for name, agent in agents.items():
        (estimate,) = [each for each in of(estimates, name) if each.time == 4.0]
        places = np.array(sorted(estimate.means[:, :2].tolist()))
        assert places == pytest.approx(np.array([[-6, -2], [6, 2]]), abs=0.2)
        assert agent.health.resets == 0
    assert len(all_ids(estimates)) == 2


def test_a_detector_that_is_too_late_is_named_with_the_key_that_helps():
    agents, _ = play(f"{APART}fusion: centralised", late_pair(1.42))
    cause = agents["centre"].health.drop_cause
    assert "a scan of b came 1." in cause
    assert "{method: relay, lag: 2}" in cause


def two_walkers(fusion="relay"):
    """An agent at 3 s, which has seen the walker at y = 5 only until 2.5 s."""
    text = f"{ALONE}fusion: {fusion}\ntargets: {{coast_time: 1, memory_time: 10}}\n"
    text = text.replace("a: {}", "a: {detection_probability: 0.3}")
    scans = [scan("a", t, (t, 0), *[(t, 5)] * (t < 2.55)) for t in (np.arange(1, 31) / 10).tolist()]
    agents, estimates = play(text, [(each.time, each) for each in scans])
    assert len(estimates[-1].ids) == 2
    return agents["a"], estimates[-1]


@pytest.mark.parametrize("fusion", ["accelerated", "relay"])
def test_in_silence_each_track_ends_its_coast_time_after_it_was_seen(fusion):
    agent, _ = two_walkers(fusion)
    one, none = (e for k in range(100) for e in agent.expire(k / 20).estimates)
    assert (one.time, none.time, len(none.ids)) == (3.6, 4.1, 0)
    assert one.means == pytest.approx(np.array([[3.6, 0, 1, 0]]), abs=0.05)


def test_a_sensor_that_resumes_does_not_bring_back_what_has_ended():
    agent, _ = two_walkers()
    (ended,) = agent.expire(2.0).estimates
    estimates = agent.add_scan(scan("a", 5.0), 5.0).estimates
    assert [e.time for e in [ended, *estimates]] == [k / 10 for k in range(41, 51)]
    assert not all_ids(estimates)


def test_a_paused_recording_goes_on_with_its_ids():
    agent, last = two_walkers()
    assert len(agent.expire(60.0).estimates) == 1
    (estimate,) = agent.add_scan(scan("a", 3.1, (3.1, 0)), 63.0).estimates
    assert (estimate.time, estimate.ids.tolist()) == (3.1, last.ids.tolist())
    assert agent.health.resets == 0
