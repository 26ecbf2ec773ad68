"""A tracker node in the test's own process, talking to it over DDS."""

import math
from array import array
from dataclasses import replace

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseArray
from live_support import TARGETS, scan_of, scenario_of, settings
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray
from vmot_ros.msg import Detections, OmegaStatistics, PoseCorrection, TrackArray

from vmot_ros.network.agent import Agent
from vmot_ros.nodes.conversion.peers import to_omega
from vmot_ros.nodes.conversion.scans import from_stamp, to_detections, to_stamp
from vmot_ros.nodes.conversion.tracks import from_track_array
from vmot_ros.nodes.evaluator.node import EvaluatorNode
from vmot_ros.nodes.runtime.timing import Backlog
from vmot_ros.nodes.tracker.node import TrackerNode
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.types import Pose
from vmot_ros.viewing.painter import Painter


class Bench:
    """The tracker "a", with the test as its sensor."""

    def __init__(self, ros, scenario, **parameters):
        self.ros, self.period, self.count = ros, scenario.period, 0
        self.node = ros.add(TrackerNode(scenario, "a", **ros.node_kwargs(**parameters)))
        self.scans = ros.publisher(Detections, "/a/detections")
        self.tracks = self.listen(TrackArray, "/a/tracks")

    def listen(self, message_type, topic):
        messages = self.ros.listen(message_type, topic)
        (publisher,) = [each for each in self.node.publishers if each.topic_name == topic]
        self.ros.wait_for(publisher.get_subscription_count, topic)
        return messages

    def next_scan(self):
        self.count += 1
        return to_detections(scan_of("a", self.count * self.period), "map", self.count)

    def update(self, times=1):
        for _ in range(times):
            scan = self.next_scan()
            self.scans.publish(scan)
            self.ros.wait_for(lambda s=scan: any(t.header == s.header for t in self.tracks))
        return from_track_array(self.tracks[-1])

    def status(self, key, value):
        """The tracker's status on /diagnostics, once it has this value."""
        statuses = self.ros.diagnostics()
        self.ros.wait_for(lambda: statuses.get("/a/tracker", {}).get(key) == value, statuses)
        return statuses["/a/tracker"]


def test_tracks_come_as_poses_too_and_while_the_simulated_clock_stands_still(ros):
    bench = Bench(ros, scenario_of("a", known=True), use_sim_time=True)
    poses = bench.listen(PoseArray, "/a/poses")
    clouds = bench.listen(PointCloud2, "/a/predictions")
    np.testing.assert_allclose(bench.update().means[:, :2], TARGETS, atol=1e-6)
    (message,) = ros.wait_for(lambda: poses)
    assert (from_stamp(message.header.stamp), message.header.frame_id) == (0.25, "map")
    np.testing.assert_allclose([(p.position.x, p.position.y) for p in message.poses], TARGETS)
    (cloud,) = ros.wait_for(lambda: clouds)
    places = np.frombuffer(cloud.data, "<f4").reshape(-1, 4)[:, :2]
    assert cloud.header == message.header
    np.testing.assert_equal(np.unique(places.round(), axis=0), TARGETS)
    assert bench.status("updates", "1")["message"] == "OK"


def test_markers_are_built_only_for_a_subscriber(ros, monkeypatch):
    painted, paint = [], Painter.tracks
    monkeypatch.setattr(Painter, "tracks", lambda *both: painted.append(1) or paint(*both))
    bench = Bench(ros, scenario_of("a", known=True))
    bench.update(2)
    assert not painted
    pictures = bench.listen(MarkerArray, "/a/markers")
    bench.update()
    markers = ros.wait_for(lambda: pictures)[0].markers
    assert [marker.text for marker in markers if marker.ns == "id"] == ["1", "2"]
    assert [len(marker.points) for marker in markers if marker.ns == "detections"] == [8]


def test_reset_ends_the_tracks_and_the_targets_are_found_anew(ros, capfd):
    bench = Bench(ros, scenario_of("a"))
    before = set(bench.update(6).ids)
    answer = ros.call(Trigger, "/a/tracker/reset")
    assert answer.success
    assert "ended every track" in answer.message
    assert f"reset: {answer.message}" in capfd.readouterr().err
    after = set(bench.update(6).ids)
    assert len(before) == len(after) == 2
    assert not before & after


def test_a_looping_bag_resets_and_resumes(ros):
    bench = Bench(ros, scenario_of("a"))
    bench.count = 400
    bench.update(10)
    bench.count = 400
    bench.tracks.clear()
    bench.scans.publish(bench.next_scan())  # it is answered once the next has borne it out
    assert len(bench.update(5).ids) == 2
    assert from_stamp(bench.tracks[0].header.stamp) == 100.25
    bench.status("resets", "1")


def brief_tracks():
    return scenario_of("a", period=0.05, targets={"coast_time": 0.3})


def test_tracks_end_on_every_topic_when_the_sensor_falls_silent(ros):
    bench = Bench(ros, brief_tracks())
    poses, pictures = bench.listen(PoseArray, "/a/poses"), bench.listen(MarkerArray, "/a/markers")
    last = bench.update(6)
    assert len(last.ids) == 2
    ros.wait_for(lambda: not (bench.tracks[-1].tracks or poses[-1].poses))
    ros.wait_for(lambda: len(pictures[-1].markers) == 1)  # the one that clears the picture
    assert from_stamp(bench.tracks[-1].header.stamp) == pytest.approx(last.time + 0.35)
    assert from_stamp(pictures[-1].markers[0].lifetime) > 1.3


def test_tracks_stay_while_the_simulated_clock_stands_and_end_once_it_runs(ros):
    bench = Bench(ros, brief_tracks(), use_sim_time=True)
    clock = ros.publisher(Clock, "/clock")
    clock.publish(Clock(clock=to_stamp(0.3)))
    bench.update(6)
    ros.spin(0.7)
    assert len(bench.tracks[-1].tracks) == 2
    clock.publish(Clock(clock=to_stamp(0.8)))
    ros.wait_for(lambda: not bench.tracks[-1].tracks)


def test_the_last_tracks_of_a_scene_stay_and_are_shown_to_a_late_viewer(ros):
    scene = ros.node.create_publisher(Detections, "/a/scene", 1)
    bench = Bench(ros, brief_tracks())
    ros.spin(0.2)
    bench.update(6)
    ros.node.destroy_publisher(scene)
    ros.spin(0.7)
    assert len(bench.tracks[-1].tracks) == 2
    pictures = bench.listen(MarkerArray, "/a/markers")
    markers = ros.wait_for(lambda: pictures)[0].markers
    assert [marker.ns for marker in markers].count("id") == 2
    assert {from_stamp(marker.lifetime) for marker in markers} == {0}


def test_bad_and_missing_scans_are_counted_and_their_cause_is_named(ros, capfd):
    bench = Bench(ros, scenario_of("a", known=True))
    bench.update()
    odd, invalid, _lost, elsewhere = (bench.next_scan() for _ in range(4))
    odd.points.append(1.0)
    invalid.points[0] = math.nan
    elsewhere.header.frame_id = "laser"
    for scan in (odd, invalid, elsewhere):
        bench.scans.publish(scan)
    np.testing.assert_allclose(bench.update().means[:, :2], TARGETS, atol=1e-6)
    status = bench.status("scans dropped", "4")
    assert status["scans received"] == "2"
    assert float(status["input rate (Hz)"]) > 0
    assert "dropped a scan: points has 17 numbers" in capfd.readouterr().err


def test_bad_neighbour_messages_are_dropped_counted_and_named(ros):
    scenario = scenario_of("ab", known=True, fusion={"deadline": 0.1})
    bench = Bench(ros, scenario)
    neighbour = ros.publisher(OmegaStatistics, "/b/omega")
    bench.update()
    (sound,) = Agent(scenario, "b").add_scan(scan_of("b", 0.5), 0.0).messages
    count = len(sound.values)
    faults = [
        ("values", array("d", [math.nan] * count)),
        ("values", array("d", [1.0] * (count - 1))),
        ("values", array("d", [-1.0] * count)),
        ("scan", 10**8),
        ("sender", "stranger"),
        ("period", 0.5),
    ]
    for field, value in faults:
        message = to_omega(sound)
        setattr(message, field, value)
        neighbour.publish(message)
    status = bench.status("messages rejected", "6")
    assert "ignoring b: its period is 0.5, but ours is 0.25" in status["message"]
    assert status["neighbours silent"] == "b"
    np.testing.assert_allclose(bench.update().means[:, :2], TARGETS, atol=1e-6)


def test_a_tracker_that_is_far_behind_its_queue_drops_and_counts_scans(ros, monkeypatch):
    bench = Bench(ros, scenario_of("a", known=True))
    with monkeypatch.context() as patch:
        patch.setattr(Backlog, "is_too_long", lambda *_: True)
        bench.scans.publish(bench.next_scan())
        assert bench.status("scans dropped", "1")["scans received"] == "0"
    assert bench.update().time == 0.5


def test_frames_are_leaves_of_their_own_and_leave_a_robots_tree_alone(ros):
    tf = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs has not been generated")
    with_tf = scenario_of("a")
    with_tf = replace(with_tf, inputs={"a": InputSettings("/scan", tf=True)})
    quiet = ros.add(TrackerNode(with_tf, "a", namespace="/other/a", **ros.node_kwargs()))
    ros.add(TrackerNode(scenario_of("ab"), "b", namespace="/site/b", **ros.node_kwargs()))
    bench = Bench(ros, scenario_of("a"))
    messages = bench.listen(tf.TFMessage, "/tf")
    bench.scans.publish(to_detections(replace(scan_of("a", 0.25), pose=Pose(3, 4, 1)), "map"))

    def frames():
        return {
            t.child_frame_id: (t.header.frame_id, t.transform.translation.x, t.transform.rotation.z)
            for message in messages
            for t in message.transforms
        }

    expected = {"vmot/a": ("map", 3, math.sin(0.5)), "vmot/site/b": ("map", 1, 0)}
    ros.wait_for(lambda: frames() == expected, expected)
    assert "/tf" not in [publisher.topic_name for publisher in quiet.publishers]


def test_a_neighbour_on_the_other_topic_is_named_for_its_fusion(ros):
    scenario = scenario_of("ab", fusion={"deadline": 0.05})
    bench = Bench(ros, scenario)
    ros.add(TrackerNode(scenario.with_fusion("relay"), "b", **ros.node_kwargs()))
    bench.update(3)
    statuses = ros.diagnostics()
    complaint = "ignoring b: its fusion is relay, but ours is accelerated"
    ros.wait_for(lambda: complaint in statuses.get("/a/tracker", {}).get("message", ""), statuses)


def test_an_unsure_sensors_correction_is_published_and_shown(ros):
    sensors = {"a": {"position": [2, 1], "position_sigma": 0.5, "yaw_sigma": 0.1}}
    scenario = parse_scenario(
        yaml.safe_dump(settings(fusion={"method": "relay"}) | {"sensors": sensors, "links": []})
    )
    bench = Bench(ros, scenario)
    ros.add(EvaluatorNode(scenario, **ros.node_kwargs()))
    pictures = ros.listen(MarkerArray, "/evaluator/markers")
    corrections = bench.listen(PoseCorrection, "/a/correction")
    (publisher,) = [each for each in bench.node.publishers if each.msg_type is PoseCorrection]
    ros.wait_for(lambda: publisher.get_subscription_count() == 2, "the evaluator")
    bench.update()
    (message,) = ros.wait_for(lambda: corrections)
    assert (message.sensor, from_stamp(message.header.stamp)) == ("a", 0.25)
    assert (list(message.reported), list(message.offset)) == ([2, 1, 0], [0, 0, 0])
    np.testing.assert_allclose(message.covariance.reshape(3, 3), np.diag([0.25, 0.25, 0.01]))
    status = bench.status("sigma of a (m, rad)", "0.500, 0.1000")
    assert status["correction of a (m, m, rad)"] == "0.000, 0.000, 0.0000"
    ros.wait_for(lambda: pictures and "0.00 m, +0.0 deg" in [m.text for m in pictures[-1].markers])
