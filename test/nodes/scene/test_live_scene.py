"""The scene and the evaluator in the test's own process, with and without their trackers."""

import re
import time
from dataclasses import replace

import pytest
from live_support import scan_of, scenario_of
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray
from vmot_ros.msg import Detections, TrackArray

from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.network.agent import Agent
from vmot_ros.nodes.conversion.scans import from_stamp
from vmot_ros.nodes.conversion.tracks import to_track_array
from vmot_ros.nodes.evaluator.node import EvaluatorNode
from vmot_ros.nodes.runtime import assembly
from vmot_ros.nodes.scene.node import SceneNode
from vmot_ros.nodes.sensor.from_scene import SceneSensorNode
from vmot_ros.nodes.tracker.node import TrackerNode
from vmot_ros.sim.network import track
from vmot_ros.viewing.painter import LINK_COLOURS


def test_a_network_under_a_namespace_is_scored_and_drawn(ros):
    scenario, ends = scenario_of("ab", known=True), []

    def under(name, **parameters):
        return {"namespace": f"/site/{name}".rstrip("/"), **ros.node_kwargs(**parameters)}

    errors = ros.listen(Float64, "/site/evaluator/ospa")
    pictures = ros.listen(MarkerArray, "/site/evaluator/markers")
    ros.add(EvaluatorNode(scenario, 1, lambda: ends.append(1), **under("", keep_running=True)))
    ros.add(SceneNode(scenario, **under("", wait_for_evaluator=True)))
    for name in "ab":
        ros.add(SceneSensorNode(scenario, name, **under(name)))
        ros.add(TrackerNode(scenario, name, **under(name)))

    def links():
        return [marker for marker in pictures[-1].markers if marker.ns == "links"]

    up = pytest.approx(LINK_COLOURS["up"][1])
    ros.wait_for(lambda: len(errors) == 5 and pictures and links()[0].color.g == up)
    assert all(0 < error.data < 0.5 for error in errors)
    assert [(m.points[0].x, m.points[-1].x) for m in links()] == [(0, 1)]
    assert not ends


def test_a_node_that_publishes_only_plain_tracks_is_still_recorded(ros, tmp_path):
    scenario, path = scenario_of("a", known=True), tmp_path / "tracks.csv"
    evaluator = EvaluatorNode(scenario, **ros.node_kwargs(output=str(path)))
    ros.executor.add_node(evaluator)
    (estimate,) = track(scenario, [scan_of("a", 0.25)])
    ros.publisher(TrackArray, "/a/tracks").publish(to_track_array(estimate, "map"))
    ros.wait_for(lambda: evaluator.updates)
    evaluator.destroy_node()
    assert [each.ids.tolist() for each in read_tracks(path)] == [[1, 2]]


def test_the_scene_waits_for_a_missing_node_but_not_for_ever(ros, capfd):
    scans = ros.listen(Detections, "/a/scene")
    start = time.monotonic()
    ros.add(SceneNode(scenario_of("a"), **ros.node_kwargs(start_timeout=1)))
    assert from_stamp(ros.wait_for(lambda: scans)[0].header.stamp) == 0.25
    assert time.monotonic() - start >= 1
    assert "starting without /a/sensor, /a/tracker" in capfd.readouterr().err


def test_a_scene_waits_for_a_tracker_that_cannot_keep_up_and_says_so(ros, monkeypatch, capfd):
    add_scan = Agent.add_scan
    monkeypatch.setattr(Agent, "add_scan", lambda *all_: time.sleep(0.02) or add_scan(*all_))
    scenario = scenario_of("ab", fusion={"method": "relay", "range": 1}, scene={"duration": 6})
    ends, sites = [], ros.listen(TrackArray, "/evaluator/tracks")
    ros.add(EvaluatorNode(scenario, 500, lambda: ends.append(1), **ros.node_kwargs()))
    ros.add(SceneNode(scenario, 500, **ros.node_kwargs(wait_for_evaluator=True)))
    for name in "ab":
        ros.add(SceneSensorNode(scenario, name, **ros.node_kwargs()))
        ros.add(TrackerNode(scenario, name, 500, **ros.node_kwargs()))
    ros.wait_for(lambda: ends and len(sites) == 24)
    assert (sites[-1].node, len(sites[-1].tracks)) == ("site", 2)
    summary = capfd.readouterr().err
    assert "24 of 24 reported by all 2 nodes" in summary
    assert "not 500: the scene waited for its trackers" in summary


@pytest.mark.parametrize(
    ("method", "from_scene", "speed"),
    [("accelerated", True, 1 / 3), ("accelerated", False, 1), ("relay", True, 1)],
)
def test_only_rounds_in_a_scene_get_longer_deadlines(monkeypatch, method, from_scene, speed):
    monkeypatch.setattr(
        "vmot_ros.nodes.tracker.node.TrackerNode", lambda scenario, name, speed: speed
    )
    scenario = scenario_of().with_fusion(method)
    assert assembly._node("tracker", scenario, "a", from_scene, 1.0, print) == speed


def test_a_replay_whose_clocks_differ_is_played_and_scored_as_one(
    ros, monkeypatch, tmp_path, capfd
):
    scenario, ends = scenario_of("ab", fusion={"method": "relay", "deadline": 0.1}), []
    times = [0.25 * step for step in range(1, 13)]
    scans = [
        replace(scan_of(name, time + ahead), arrival=time)
        for time in times
        for name, ahead in (("a", 0), ("b", 1000))
    ]
    monkeypatch.setattr("vmot_ros.nodes.scene.node.read_scans", lambda *_: iter(scans))
    output = {"output": str(tmp_path / "tracks.csv")}
    ros.add(EvaluatorNode(scenario, 5, lambda: ends.append(1), **ros.node_kwargs(**output)))
    ros.add(SceneNode(scenario, 5, **ros.node_kwargs(wait_for_evaluator=True, replay="bags")))
    for name in "ab":
        ros.add(SceneSensorNode(scenario, name, **ros.node_kwargs()))
        ros.add(TrackerNode(scenario, name, 5, **ros.node_kwargs()))
    ros.wait_for(lambda: ends)
    assert re.search(r"updates +\d+ of 12 reported by all 2 nodes", capfd.readouterr().err)
    last = {each.node: each.time for each in read_tracks(output["output"])}
    assert last == {"a": 3, "b": 1003}


def test_with_no_scene_the_evaluator_still_counts_records_and_serves_the_site(ros, tmp_path):
    scenario, path = scenario_of("a", known=True), tmp_path / "tracks.csv"
    evaluator = EvaluatorNode(scenario, **ros.node_kwargs(output=str(path), has_scene=False))
    ros.executor.add_node(evaluator)
    assert not [each for each in evaluator.subscriptions if "scene" in each.topic_name]
    sites, tracks = (
        ros.listen(TrackArray, "/evaluator/tracks"),
        ros.publisher(TrackArray, "/a/tracks"),
    )
    (site,) = (each for each in evaluator.publishers if each.msg_type is TrackArray)
    ros.wait_for(site.get_subscription_count)
    (estimate,) = track(scenario, [scan_of("a", 0.25)])
    tracks.publish(to_track_array(estimate, "map"))
    assert len(ros.wait_for(lambda: sites)[0].tracks) == 2
    evaluator.destroy_node()
    assert evaluator.updates == len(read_tracks(path)) == 1
