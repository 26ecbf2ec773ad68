import math
from datetime import datetime
from itertools import permutations

import numpy as np
import pytest
from shared_data import shared

from vmot_ros.errors import InputError
from vmot_ros.evaluation.metrics import gospa, ospa, score
from vmot_ros.io.csv.tables import read_tracks, read_truth
from vmot_ros.scenario.description import Truth
from vmot_ros.types import Estimate


def true(time, places):
    return Truth(time, tuple(map(str, places)), np.reshape(list(places.values()), (-1, 2)))


def held(time, places, node="a"):
    count = len(places)
    means = np.hstack([np.reshape(list(places.values()), (-1, 2)), np.zeros((count, 2))])
    rest = np.zeros((count, 4, 4)), np.ones(count), np.zeros((count, 2, 2))
    return Estimate(node, time, np.array(list(places), dtype=int), means, *rest)


def test_ospa_and_gospa_of_a_worked_example():
    truth, tracks = [[0, 0], [100, 0], [200, 0]], [[3, 4], [100, 60]]
    assert ospa(truth, tracks, 10) == pytest.approx((5 + 10 + 10) / 3)
    assert gospa(truth, tracks, 10) == (20, 5, 10, 5)
    assert gospa(truth, tracks, 10, 2) == (pytest.approx(math.sqrt(175)), 25, 100, 50)
    assert (ospa([], []), ospa(truth, []), gospa([], tracks)) == (0, 50, (50, 0, 0, 50))


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(10))
def test_ospa_and_gospa_equal_stone_soups(seed, order):
    peer = pytest.importorskip("stonesoup.metricgenerator.ospametric")
    from stonesoup.types.state import State

    rng = np.random.default_rng(seed)
    truth, tracks = (rng.uniform(0, 10, (rng.integers(1, 8), 2)) for _ in range(2))
    true_states, track_states = (
        [State(point, datetime(2024, 1, 1)) for point in points] for points in (truth, tracks)
    )
    if order == 1:  # at higher orders, Stone Soup's OSPA still pairs by the plain distances
        expected = peer.OSPAMetric(c=3, p=1).compute_OSPA_distance(track_states, true_states)
        assert ospa(truth, tracks, 3) == pytest.approx(expected.value)
    parts, _ = peer.GOSPAMetric(c=3, p=order).compute_gospa_metric(track_states, true_states)
    expected = [parts.value[key] for key in ("distance", "localisation", "missed", "false")]
    assert gospa(truth, tracks, 3, order) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(10))
def test_ospa_of_order_two_is_the_least_over_all_pairings(seed):
    rng = np.random.default_rng(seed)
    few, many = rng.uniform(0, 5, (3, 2)), rng.uniform(0, 5, (5, 2))
    costs = [((few - some) ** 2).sum(axis=1).clip(0, 9).sum() for some in permutations(many, 3)]
    assert ospa(few, many, 3, 2) == pytest.approx(math.sqrt((min(costs) + 2 * 9) / 5))


@pytest.mark.parametrize("seed", range(8))
def test_mota_idf1_and_switches_equal_py_motmetrics(seed):
    peer = pytest.importorskip("motmetrics")
    rng = np.random.default_rng(seed)
    places, labels = rng.uniform(0, 6, (6, 2)), np.arange(8)
    truth, estimates, accumulator = [], [], peer.MOTAccumulator(auto_id=True)
    for time in range(40):
        places = places + rng.normal(0, 0.4, places.shape)
        labels = np.where(rng.random(8) < 0.05, 8 * (time + 1) + np.arange(8), labels)
        if rng.random() < 0.1:
            labels[:2] = labels[1::-1]
        tracks = np.vstack([places + rng.normal(0, 0.5, places.shape), rng.uniform(0, 6, (2, 2))])
        present, seen = np.flatnonzero(rng.random(6) < 0.9), rng.random(8) < 0.8 * (time % 9 > 0)
        truth.append(true(time, dict(zip(present, places[present], strict=True))))
        if seen.any():
            estimates.append(held(time, dict(zip(labels[seen], tracks[seen], strict=True))))
        apart = np.linalg.norm(places[present, None] - tracks[seen], axis=2)
        accumulator.update(present, labels[seen], np.where(apart <= 1.2, apart, np.nan))
    names = ["mota", "idf1", "num_switches", "recall"]
    expected = peer.metrics.create().compute(accumulator, metrics=names).iloc[0].tolist()
    mean = score(truth, estimates, gate=1.2).mean
    assert [mean.mota, mean.idf1, mean.switches, mean.recall] == pytest.approx(expected)
    assert mean.switches > 0


def test_the_expected_centralised_tracks_have_their_published_ospa():
    truth = read_truth(shared("paper", "truth.csv"))
    report = score(truth, read_tracks(shared("paper", "expected_centralised.csv")))
    assert report.mean.ospa == pytest.approx(2.767, abs=5e-4)


STILL = [true(time, {"p": (0, 0)}) for time in (1, 2, 3, 4)]


def test_a_time_with_no_rows_counts_against_that_node():
    estimates = [held(time, {7: (0, 1)}) for time in (1, 2, 3, 4)] + [held(4, {7: (0, 3)}, "b")]
    report = score(STILL, estimates, 10, nodes=["c"])
    assert {node: each.ospa for node, each in report.nodes.items()} == {"a": 1, "b": 8.25, "c": 10}
    assert [each.mota for each in report.nodes.values()] == [1, 0.25, 0]
    assert report.mean.ospa == pytest.approx(19.25 / 3)
    assert score(STILL, []).mean[:2] == (50, 25)


def test_agreement_is_of_ids_and_of_positions():
    estimates = [held(time, {7: (0, 1)}) for time in (2, 3, 4)]
    estimates += [held(2, {8: (0, 1)}, "b"), held(4, {7: (0, 4)}, "b")]
    report = score(STILL, estimates)
    assert (report.same_ids, report.disagreement) == (0.5, 1.5)


def test_skip_leaves_out_the_first_seconds_and_tracks_between_the_truths_times_are_ignored():
    report = score(STILL, [held(t, {1: (0, t)}) for t in (3, 3.5, 4.0000001)], skip=2)
    assert (report.times, report.mean.ospa) == (2, pytest.approx(3.5))


def test_clutter_alone_has_false_tracks_and_no_mota():
    mean = score([true(1, {}), true(2, {})], [held(2, {1: (0, 0)})], 10).mean
    assert (mean.false, mean.tracks, mean.idf1, math.isnan(mean.mota)) == (2.5, 0.5, 0, True)


def test_truth_at_another_rate_is_interpolated_when_the_period_is_given(caplog):
    estimates = [held(time, {1: (time, 0)}) for time in (1, 2, 3)]
    shifted = [true(time, {"p": (time, 0)}) for time in np.arange(0.93, 3.2, 0.1)]
    with pytest.raises(InputError, match="share no time"):
        score(shifted, estimates)
    report = score(shifted, estimates, period=1)
    assert (report.times, report.mean.ospa) == (3, pytest.approx(0))
    gap = [each for each in shifted if not 1.5 < each.time < 2.5]
    assert score(gap, estimates, period=1).mean.mota == 0.5
    score([true(time / 2, {"p": (0, 0)}) for time in range(8)], estimates)
    assert "count as misses" in caplog.text


@pytest.mark.parametrize(
    "wrong",
    [{"cutoff": 0}, {"order": 0.5}, {"gate": math.nan}, {"skip": 9}, {"skip": -1}, {"period": 0}],
    ids=str,
)
def test_an_impossible_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("cutoff", "cut-off")):
        score(STILL, [], **wrong)
