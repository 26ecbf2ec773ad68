"""The whole site's tracks, from nodes that each hold a part."""

import json

import numpy as np
import pytest
from live_support import scenario_of

from vmot_ros import Estimate, TrackWriter, Truth
from vmot_ros.cli.main import main
from vmot_ros.evaluation.site import site_picture
from vmot_ros.evaluation.tally import Tally


def held(node, sigma, **places):
    """Tracks on the x axis, as t<id>=x."""
    ids = np.array([int(name[1:]) for name in places], np.int64)
    means = np.outer(list(places.values()), [1.0, 0, 0, 0])
    covariances = np.tile(sigma**2 * np.eye(4), (len(ids), 1, 1))
    return Estimate(node, 1.0, ids, means, covariances, np.ones(len(ids)), covariances[:, :2, :2])


def test_each_track_comes_from_the_node_that_is_surest_of_it():
    picture = site_picture(
        [held("a", 0.3, t1=0, t2=9.2), held("b", 0.1, t2=9, t3=20), held("c", 1)]
    )
    assert picture.estimate.ids.tolist() == [1, 2, 3]
    assert picture.estimate.means[:, 0].tolist() == [0, 9, 20]
    assert picture.same_ids


def test_two_ids_in_one_place_are_one_target_unless_some_node_holds_both():
    apart = [held("a", 0.1, t5=1.0), held("b", 0.1, t4=1.1)]
    picture = site_picture(apart)
    assert (picture.estimate.ids.tolist(), picture.same_ids) == ([4], False)
    assert site_picture([*apart, held("c", 0.2, t4=1.1, t5=1.0)]).estimate.ids.tolist() == [4, 5]


def test_nodes_with_no_tracks_give_an_empty_site():
    assert site_picture([held("a", 1)]).estimate.ids.tolist() == []


def test_vmot_score_puts_the_site_together(tmp_path, capsys):
    truth, tracks = tmp_path / "truth.csv", tmp_path / "tracks.csv"
    truth.write_text("time,id,x,y\n1,p,0,0\n1,q,20,0\n")
    with TrackWriter(tracks) as writer:
        writer.write(held("a", 0.1, t1=0))
        writer.write(held("b", 0.1, t2=20))
    for flags, mota in ([], 0.5), (["--site"], 1):
        assert main(["score", str(truth), str(tracks), "--gate", "1", "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)["mean"]["mota"] == mota


def test_the_evaluator_scores_the_site_where_nodes_have_a_range():
    scenario = scenario_of("ab", period=1.0, fusion={"method": "relay", "range": 1})
    tally = Tally(scenario, patience=10.0, cutoff=50.0)
    tally.add_truth(Truth(1.0, ("p", "q"), np.array([[0.0, 0], [20, 0]])))
    for estimate in held("a", 0.1, t1=0.2), held("b", 0.1, t2=20):
        tally.add_estimate(estimate, sent=0.0, now=0.0)
    (row,) = tally.take_rows(now=0.0)
    assert (row.ospa, row.same_ids) == (pytest.approx(0.1), True)
