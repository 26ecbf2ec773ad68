"""The coding of rows, and the buffer that turns any set of them into tracks."""

import numpy as np
import pytest
from scenes import small_paper

from vmot_ros import Agent
from vmot_ros.network.relay.aliases import NO_ALIASES
from vmot_ros.network.relay.buffer import OutOfSequenceBuffer
from vmot_ros.network.relay.coding import decode, encode
from vmot_ros.network.relay.news import News
from vmot_ros.network.relay.part import LARGEST_PART, Part
from vmot_ros.network.relay.row_filter import RowFilter, State
from vmot_ros.sim.network import Network
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import NO_TRACKS, Tracks
from vmot_ros.tracking.update.contributions import Contributions

UTM = np.array([500_000.0, 9_000_000.0])


def random_news(rng, count, reach):
    roots = rng.uniform(-3, 3, (count, 2, 2)) + 8 * np.eye(2)
    matrices = (roots @ roots.swapaxes(1, 2))[:, [0, 0, 1], [0, 1, 1]]
    ids = np.sort(rng.integers(2**53, size=2 * count + 3))
    hits = Contributions(
        ids[:count],
        np.zeros(count, np.int64),
        UTM + rng.uniform(-reach, reach, (count, 2)),
        matrices,
        *(rng.uniform(low, high, count) for low, high in [(0, 0.1), (0.5, 9), (-3, 80), (-4, 0)]),
        rng.normal(0, 0.01, (count, 3)),
        rng.normal(0, 5, count),
        rng.random(count) < 0.5,
        rng.normal(0, 3, (count, 3)),
    )
    misses = Contributions.misses(ids[count:-3], rng.uniform(-4, 0, count))
    spread = rng.normal(0, 1, (3, 4, 4))
    means = rng.normal(0, 5, (3, 4)) + np.append(UTM, [0, 0])
    births = Tracks.new(ids[-3:], means, spread @ spread.swapaxes(1, 2), -3.0)
    return News(hits.join(misses), births, rng.integers(2**53, size=(2, 2)))


@pytest.mark.parametrize(("count", "reach"), [(0, 1), (1, 5), (12, 20), (300, 50), (12, 1e5)])
def test_news_survives_its_coding_in_parts_that_fit(count, reach):
    news = random_news(np.random.default_rng(count), count, reach)
    parts = encode(Part(7, *UTM, np.inf, "a"), news)
    assert all(part.defect is None and part.size <= LARGEST_PART for part in parts)
    back = decode(parts, 0.0)
    rows, ours = back.rows.named(news.rows.ids), news.rows
    rows = rows.take(np.argsort(rows.ids))
    hit = ours.supports > 0
    assert (rows.ids.tolist(), rows.confirmed.tolist()) == (
        ours.ids.tolist(),
        ours.confirmed.tolist(),
    )
    assert rows.places[hit] == pytest.approx(ours.places[hit], abs=0.005)
    assert rows.matrices == pytest.approx(ours.matrices, rel=0.005, abs=0.05)
    for name, error in ("lags", 1e-5), ("supports", 0.005), ("peaks", 0.02), ("scores", 0.02):
        assert getattr(rows, name) == pytest.approx(getattr(ours, name), abs=error)
    assert rows.absences == pytest.approx(ours.absences, abs=0.002)
    assert rows.speeds == pytest.approx(ours.speeds, abs=0.06)
    assert rows.scatters == pytest.approx(ours.scatters, abs=5e-4)
    assert back.births.means == pytest.approx(news.births.means, abs=1e-5)
    assert back.births.covariances == pytest.approx(news.births.covariances, abs=1e-5)
    assert back.aliases.tolist() == news.aliases.tolist()


def test_a_revision_replaces_the_rows_that_it_has_and_leaves_the_others():
    hits = random_news(np.random.default_rng(0), 3, 5).rows.take(np.arange(3))
    withdrawn = Contributions.misses(hits.ids[:1], -1.0)
    moved = hits.take(np.array([1]))
    moved.places += 1
    first = encode(Part(7, *UTM, 9.0, "a"), News(hits))
    second = encode(Part(7, *UTM, 9.0, "a", revision=1), News(moved.join(withdrawn)))
    rows = decode(second + first, 0.0).rows
    assert rows.supports == pytest.approx([0, *hits.supports[1:]], rel=1e-3)
    assert rows.places[1:] == pytest.approx(hits.places[1:] + np.array([[1], [0]]), abs=1e-3)


def test_the_tracks_depend_on_which_rows_have_come_and_not_on_when_or_how_often(monkeypatch):
    scenario, scene = small_paper(known=False)
    scenario, parts, receive = scenario.with_fusion("relay", 2), [], Agent.receive
    monkeypatch.setattr(
        Agent, "receive", lambda self, m, now: parts.extend(m.parts) or receive(self, m, now)
    )
    *_, last = Network(scenario).run(scene.scans)
    tracker = Tracker(last.node, {}, scenario.tuning(last.node))
    for seed in range(3):
        rng = np.random.default_rng(seed)
        start = State(None, NO_TRACKS, NO_ALIASES)
        buffer = OutOfSequenceBuffer(RowFilter(tracker, 6), start, 3, 0.0)
        for index in rng.permutation(len(parts)):
            buffer.file(parts[index])
            if rng.random() < 0.02:
                buffer.state_before(int(rng.integers(10)))
        estimate = buffer.filtered(8).state.tracks.estimate(last.node, 8.0)
        assert len(estimate.ids) == 6
        assert estimate.means.tolist() == last.means.tolist()


def test_aliases_lead_to_the_lowest_id_whatever_the_order_of_the_merges():
    pairs = np.array([[9, 7], [3, 7], [5, 9], [20, 21]])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]):
        aliases = NO_ALIASES
        for pair in pairs[order]:
            aliases = aliases.with_pairs(pair[None], 0)
        assert aliases.resolve(np.array([3, 5, 7, 9, 21, 40])).tolist() == [3, 3, 3, 3, 20, 40]
