"""The evaluator's arithmetic."""

import numpy as np
import pytest
from live_support import scenario_of

from vmot_ros.evaluation.summary import Summary
from vmot_ros.evaluation.tally import Tally
from vmot_ros.scenario.description import Truth
from vmot_ros.types import Estimate


def estimate(node, time, x=0.0, track=1):
    means = np.array([[x, 0.0, 0.0, 0.0]])
    rest = np.eye(4)[None], np.ones(1), np.zeros((1, 2, 2))
    return Estimate(node, time, np.array([track]), means, *rest)


@pytest.fixture
def tally():
    return Tally(scenario_of("ab", period=1.0), patience=10.0, cutoff=50.0)


def test_an_update_is_scored_once_every_node_has_reported(tally):
    tally.add_truth(Truth(1.0, ("t",), np.zeros((1, 2))))
    tally.add_scan_time(1.0, sent=100.0)
    tally.add_estimate(estimate("a", 1.0, x=1.0), sent=100.25, now=0.0)
    assert tally.take_rows(now=9.0) == []
    tally.add_estimate(estimate("b", 1.0, x=5.0), sent=100.5, now=9.0)
    (row,) = tally.take_rows(now=9.0)
    assert (row.ospa, row.disagreement, row.same_ids, row.latencies) == (3, 2, True, [0.25, 0.5])

    summary = Summary()
    summary.add({**row._asdict(), "bytes_per_update": 1500, "scans_dropped": 7, "loss": 0.25})
    for figure in ("1 of 1", "3 m", "100%", "375 ms", "1.5 kB", "25%", "dropped: 7"):
        assert figure in summary.text(nodes=2)


def test_a_silent_node_is_waited_for_only_so_long_and_its_late_word_makes_no_second_row(tally):
    tally.add_estimate(estimate("a", 1.0), sent=0.0, now=0.0)
    (row,) = tally.take_rows(now=10.0)
    assert (row.nodes, row.ospa, row.latencies) == (1, None, [])
    assert tally.add_estimate(estimate("b", 1.0), sent=0.0, now=11.0)
    assert tally.take_rows(now=100.0) == []


def test_a_scene_is_finished_when_all_have_its_last_update_or_have_had_their_time(tally):
    tally.add_estimate(estimate("a", 2.0), sent=0.0, now=0.0)
    assert not tally.finished(now=1000.0)
    tally.add_end(1.5, now=0.0)
    assert not tally.finished(now=9.0)
    assert tally.finished(now=10.0)
    tally.add_estimate(estimate("b", 2.0, track=2), sent=0.0, now=1.0)
    assert tally.finished(now=1.0)
    assert not tally.take_rows(now=1.0)[0].same_ids
    assert not tally.add_estimate(estimate("a", 3.0), sent=0.0, now=2.0)
