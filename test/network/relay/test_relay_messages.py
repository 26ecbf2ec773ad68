"""The size of relay messages, and what an agent does with bad or foreign ones."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from corridor import corridor, drive
from scenes import assert_valid

from vmot_ros import Agent, Scan, parse_scenario


def test_no_message_exceeds_1200_bytes_with_long_names_and_many_sensors_and_tracks():
    names = [f"{'n' * 97}{i:03}" for i in range(150)]
    scenario = parse_scenario(
        f"period: 1\nfusion: relay\nsensor_defaults: {{noise_sigma: 0.1, clutter_rate: 1}}\n"
        f"sensors: { {name: {} for name in names} }"
    )
    points = np.random.default_rng(0).uniform(0, 1000, (400, 2)).repeat(4, axis=0)
    first, second = (Agent(scenario, name) for name in names[:2])
    messages = []
    for now in (1, 2):
        messages += first.add_scan(Scan(names[0], now, points), now).messages
        for message in [m for m in messages if m.scan == now]:
            messages += second.receive(message, now).messages
        first.tick(now + 0.9)
        (estimate,) = second.tick(now + 0.4).estimates + second.tick(now + 0.95).estimates
    assert len(estimate.ids) == 400
    assert 1100 < max(message.size for message in messages) <= 1200


@pytest.fixture(scope="module")
def started():
    """Two pickled agents that have tracked a while, their scene, and a sound message."""
    scenario, scene = corridor("links: [[a, b]]", duration=1.5)
    agents = {name: Agent(scenario, name) for name in "ab"}
    scene = scene._replace(scans=[each for each in scene.scans if each.sensor in "ab"])
    drive(agents, scene, 0, 10)
    frozen = pickle.dumps(agents)
    (own,) = [each for each in scene.scans if (each.sensor, each.time) == ("b", 1.1)]
    return frozen, scene, agents["b"].add_scan(own, 1.1).messages[0]


def with_part(message, **changes):
    return replace(message, parts=(replace(message.parts[0], **changes),))


BAD = {
    "its period is 0.5": lambda m: replace(m, protocol=m.protocol._replace(period=0.5)),
    "out of range": lambda m: replace(m, scan=2**62),
    "ahead": lambda m: replace(m, scan=m.scan + 1000),
    "range is NaN": lambda m: replace(m, range=math.nan),
    "vias": lambda m: replace(m, routes=m.routes._replace(vias=m.routes.vias[:0])),
    "1200 bytes": lambda m: replace(m, parts=20 * m.parts),
    "later scan": lambda m: with_part(m, scan=m.scan + 1),
    "too high a revision": lambda m: with_part(m, revision=1),
    "no origin": lambda m: with_part(m, origin=""),
    "part or": lambda m: with_part(m, part=1),
    "x, y or radius": lambda m: with_part(m, y=math.inf),
    "step": lambda m: with_part(m, step=math.nan),
    "confirmed": lambda m: with_part(m, confirmed=99),
    "values has the wrong length": lambda m: with_part(m, values=m.parts[0].values[1:]),
    "aliases": lambda m: with_part(m, aliases=np.array([1])),
    "an id": lambda m: with_part(m, ids=-m.parts[0].ids),
    "stance has the wrong length": lambda m: with_part(m, stance=np.ones(5, np.float32)),
    "negative σ": lambda m: with_part(m, stance=-np.ones(11, np.float32)),
    "stance holds": lambda m: with_part(m, stance=np.full(3, np.inf, np.float32)),
    "births hold": lambda m: with_part(
        m, birth_ids=np.array([1]), births=np.full(15, np.nan, np.float32)
    ),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_message_is_dropped_counted_and_named_and_changes_nothing(started, cause):
    frozen, scene, good = started
    agents, untouched = pickle.loads(frozen), pickle.loads(frozen)
    agents["a"].receive(BAD[cause](good), 1.1)
    assert agents["a"].health.messages_rejected == 1
    assert cause in agents["a"].health.complaints["b"]
    ours, theirs = (drive(each, scene, 10, 11) for each in (agents, untouched))
    assert [e.means.tolist() for e in ours] == [e.means.tolist() for e in theirs]
    assert not agents["a"].health.complaints


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_wild_but_well_formed_rows_leave_the_tracks_valid(started, seed):
    frozen, scene, good = started
    rng, agents, part = np.random.default_rng(seed), pickle.loads(frozen), good.parts[0]
    values = rng.integers(-(2**15), 2**15, (len(part.ids), 20)) * (rng.random(20) < 0.6)
    births = rng.standard_normal(15) * 10.0 ** rng.integers(-20, 9, 15)
    wild = with_part(
        good,
        shared=0,
        columns=2**20 - 1,
        values=values.astype(np.int16).ravel(),
        missed=part.missed[:0],
        birth_ids=rng.integers(2**53, size=1),
        births=births.astype(np.float32),
        aliases=rng.choice([*part.ids, 5, 6], 4),
        step=10.0 ** rng.integers(-9, 4),
        lag=10.0 ** rng.integers(-9, 11) * (seed % 2),
    )
    agents["a"].receive(wild, 1.1)
    estimates = drive(agents, scene, 10, 15)
    assert [agent.health.messages_rejected for agent in agents.values()] == [0, 0]
    assert estimates[-1].time == 1.5
    assert_valid(estimates)


def test_a_message_of_the_other_protocol_is_named_at_both_ends(started):
    scenario, scene = corridor(fusion="accelerated")
    rounds, relay = Agent(scenario, "a"), Agent(scenario.with_fusion("relay"), "b")
    rounds.receive(started[2], 0)
    relay.receive(Agent(scenario, "a").add_scan(scene.scans[0], 0).messages[0], 0)
    assert "its fusion is relay, but ours is accelerated" in rounds.health.complaints["b"]
    assert "its fusion is accelerated, but ours is relay" in relay.health.complaints["a"]
