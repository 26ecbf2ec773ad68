"""The sensor node on real topics."""

import math
import sys
from time import time as system_time

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from nav_msgs.msg import OccupancyGrid, Odometry
from numpy.testing import assert_allclose
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_data import (
    amcl_pose,
    bag_types,
    cloud,
    header,
    laser_scan,
    left_beam,
    link,
    odometry,
    pose,
    pose_array,
    room,
    room_map,
    type_of,
    walk,
    write_bag,
)
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import String
from vmot_ros.msg import Detections, TrackArray

from vmot_ros.deployment.processes import Process
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.io.resources import config_path
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_detections
from vmot_ros.nodes.conversion.tracks import from_track_array
from vmot_ros.nodes.sensor import input_topic
from vmot_ros.nodes.sensor.node import SensorNode
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sensing.readers.messages import stamp_of
from vmot_ros.sim.network import track

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def start(ros, keys, **parameters):
    """Run a sensor node, and give the list that fills with its detections."""
    scenario = parse_scenario(f"period: 0.1\nsensors: {{s: {{input: {{{keys}}}}}}}")
    node = ros.add(SensorNode(scenario, "s", **ros.node_kwargs(**parameters)))
    detections = ros.listen(Detections, "/s/detections")
    ros.wait_for(node.detections.get_subscription_count)
    return detections


def keep_sending(ros, publisher, make, detections):
    """Publish `make(time)` until one more scan comes out, since best effort may lose any."""
    count = len(detections)
    for step in range(600):
        publisher.publish(make(100.0 * count + step))
        ros.spin(0.1)
        if len(detections) > count:
            return from_detections(detections[-1])
    raise AssertionError("no detections came")


def complaint(ros, words):
    statuses = ros.diagnostics()
    ros.wait_for(lambda: words in statuses.get("/s/sensor", {}).get("message", ""), words)


@pytest.mark.parametrize("keys", ["", ", type: LaserScan"])
def test_reliable_and_best_effort_publishers_both_work_in_turn(ros, keys):
    detections = start(ros, "topic: /scan, background: none" + keys)
    for profile in (100, BEST_EFFORT, 100):
        publisher = ros.publisher(LaserScan, "/scan", profile)
        assert_allclose(
            keep_sending(ros, publisher, left_beam, detections).points, [[0, 2]], atol=1e-6
        )
        ros.node.destroy_publisher(publisher)
        ros.spin(0.2)


def test_large_cloud_arrives_on_a_relative_topic(ros):
    detections = start(ros, "topic: points, background: none")
    publisher = ros.publisher(PointCloud2, "/s/points")
    publisher.publish(cloud(5, np.tile([3.0, 1.0, 0.0], (130_000, 1))))
    ros.wait_for(lambda: detections)
    assert_allclose(detections[0].points, [3, 1])


def test_silent_topic_is_reported_by_name_while_the_clock_is_paused(ros, monkeypatch, capfd):
    monkeypatch.setattr(input_topic, "SILENCE", 0.1)
    detections = start(ros, "topic: /people", use_sim_time=True)
    complaint(ros, "/people has been silent")
    assert capfd.readouterr().err.count("it has no publisher") >= 1
    publisher = ros.publisher(PoseArray, "/people")
    scan = keep_sending(ros, publisher, lambda time: pose_array(time, [(1, 2, 0)]), detections)
    assert_allclose(scan.points, [[1, 2]])


def test_topic_of_the_wrong_type_is_reported_by_name(ros, capfd):
    ros.node.create_publisher(String, "/scan", 1)
    start(ros, "topic: /scan, type: LaserScan")
    words = "/scan has the type std_msgs/msg/String, not sensor_msgs/msg/LaserScan"
    complaint(ros, words)
    assert words in capfd.readouterr().err


def test_scan_waits_for_its_pose_and_uses_a_map_latched_earlier(ros):
    ros.node.create_publisher(OccupancyGrid, "/map", qos.LATCHED).publish(room_map())
    detections = start(ros, "topic: /scan, pose_topic: /odom, map_topic: /map, pose_wait: 90")
    scans, poses = ros.publisher(LaserScan, "/scan"), ros.publisher(Odometry, "/odom")
    scans.publish(laser_scan(10.0, room([(2.0, 1.0)], (1.0, 0.0, 0.0))))
    ros.spin(0.05)
    assert detections == []
    poses.publish(odometry(9.9, (0.5, 0, 0)))
    poses.publish(odometry(10.1, (1.5, 0, 0)))
    ros.wait_for(lambda: detections)
    scan = from_detections(detections[0])
    assert_allclose(scan.pose, (1, 0, 0), atol=1e-9)
    assert_allclose(scan.points.mean(axis=0), (2, 1), atol=0.2)


def test_unstamped_scan_gets_the_time_of_its_arrival_and_a_pose_latched_long_ago(ros):
    parked = amcl_pose(5, (1, 0, 0))
    ros.node.create_publisher(type(parked), "/amcl_pose", qos.LATCHED).publish(parked)
    detections = start(ros, "topic: /scan, pose_topic: /amcl_pose, background: none")
    message, before = laser_scan(0, room(sensor=(1.0, 0.0, 0.0))), system_time()
    scan = keep_sending(ros, ros.publisher(LaserScan, "/scan"), lambda _: message, detections)
    assert before <= scan.time <= system_time()
    assert_allclose(scan.pose, (1, 0, 0), atol=0.02)


def test_running_nodes_give_the_bags_offline_tracks_on_both_laps_of_a_loop(ros, tmp_path):
    path, messages = config_path("people_laser.yaml"), list(walk(seconds=3))
    scenario = load_scenario(path)
    bag = write_bag(tmp_path, [("/scan", i / 10, item) for i, item in enumerate(messages)])
    offline = list(track(scenario, read_bag(bag, scenario)))
    # At this speed no wait of the tracker's runs out, however slow the machine.
    ros.start(
        Process(
            "sensor_tracker", "laser", {"scenario": str(path), "sensor": "laser", "speed": 0.001}
        )
    )
    live = ros.listen(TrackArray, "/laser/tracks")
    detections = ros.listen(Detections, "/laser/detections")
    publisher = ros.publisher(LaserScan, "/scan")
    ros.wait_for(
        lambda: any(
            info.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for info in ros.node.get_subscriptions_info_by_topic("/scan")
        )
    )
    ros.wait_for(lambda: ros.node.count_publishers("/laser/tracks"))
    ros.spin(1.0)
    for expected in (offline, offline * 2):
        for message in messages:
            publisher.publish(message)
            if stamp_of(message) >= offline[0].time:  # the background has been learned
                ros.wait_for(lambda: detections)
                detections.clear()
        ros.wait_for(lambda done=expected: len(live) >= len(done))
    assert len(offline[-1].ids) == 1
    for expected, message in zip(offline * 2, live, strict=True):
        estimate = from_track_array(message)
        assert estimate.time == pytest.approx(expected.time)
        assert_allclose(estimate.means, expected.means, atol=1e-6)


def test_tf_from_upstream_broadcasters_places_scans_as_its_own_buffer_does(ros):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros has no wheel")
    from rclpy.time import Time
    from scipy.spatial.transform import Rotation

    buffer, random = tf2_ros.Buffer(), np.random.default_rng(0)
    fixed = [
        link(0, "base", "robot_0/laser", (0.3, 0, 0.2), (math.pi, 0.1, 0.2)),
        link(0, "earth", "map", (5, 6, 0), (0, 0, 1)),
        link(0, "earth", "odom", (1, 2, 0), (0, 0.1, 2)),
    ]
    tf2_ros.StaticTransformBroadcaster(ros.node).sendTransform(fixed)
    for item in fixed:
        buffer.set_transform_static(item, "test")
    detections = start(ros, "topic: /scan, tf: true, background: none, pose_wait: 90")
    broadcaster, scans = tf2_ros.TransformBroadcaster(ros.node), ros.publisher(LaserScan, "/scan")
    ros.wait_for(lambda: len(ros.node.get_subscriptions_info_by_topic("/tf")))
    ros.spin(0.5)
    for time in range(10, 18):
        scans.publish(left_beam(time + 0.3, "/robot_0/laser"))
    for time in range(10, 19):
        ros.spin(0.05)
        moved = link(time, "odom", "base", *random.uniform(-2, 2, (2, 3)))
        broadcaster.sendTransform(moved)
        buffer.set_transform(moved, "test")
    ros.wait_for(lambda: len(detections) == 8)
    for message in detections:
        stamp = Time.from_msg(message.header.stamp)
        found = buffer.lookup_transform("map", "robot_0/laser", stamp).transform
        turn = Rotation.from_quat([getattr(found.rotation, axis) for axis in "xyzw"])
        expected = turn.apply([0, 2, 0])[:2] + np.array([found.translation.x, found.translation.y])
        assert_allclose(message.points, expected, atol=1e-6)


def test_upstream_boxes_are_read_live_and_match_the_built_in_layout(ros):
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs has no wheel")
    result, detection = vision.ObjectHypothesisWithPose(), vision.Detection3D(id="last")
    result.hypothesis.score = 0.75
    result.pose.covariance[[0, 7]] = 0.04, 0.09
    detection.bbox.center, detection.results = pose((1, 2, 0)), [result]
    message = vision.Detection3DArray(header=header(1), detections=[detection])
    detections = start(ros, "topic: /boxes")
    ros.publisher(type(message), "/boxes").publish(message)
    ros.wait_for(lambda: detections)
    (found,) = detections
    assert_allclose([*found.points, *found.covariances, *found.scores], [1, 2, 0.04, 0, 0.09, 0.75])
    (box,) = bag_types().deserialize_cdr(serialize_message(message), type_of(message)).detections
    assert (box.id, box.bbox.center.position.y, box.results[0].hypothesis.score) == (
        "last",
        2,
        0.75,
    )


def test_upstream_radar_is_read_live_and_matches_the_built_in_layout(ros):
    radar = pytest.importorskip("radar_msgs.msg", reason="radar_msgs has no wheel")
    returns = [radar.RadarReturn(range=2.0, azimuth=math.pi / 2, elevation=math.pi / 3)]
    message = radar.RadarScan(header=header(1), returns=returns)
    detections = start(ros, "topic: /radar, background: none")
    ros.publisher(type(message), "/radar").publish(message)
    ros.wait_for(lambda: detections)
    assert_allclose(detections[0].points, [0, 1], atol=1e-6)
    (item,) = bag_types().deserialize_cdr(serialize_message(message), type_of(message)).returns
    assert_allclose([item.range, item.azimuth, item.elevation], [2, math.pi / 2, math.pi / 3])


def test_missing_message_package_is_named(ros, monkeypatch):
    monkeypatch.setitem(sys.modules, "radar_msgs.msg", None)
    start(ros, "topic: /radar, type: RadarScan")
    complaint(ros, "/radar needs the package radar_msgs, which is not installed")
