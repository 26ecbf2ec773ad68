"""`tf: true` on real topics. Beside the wheels, this runs on the tf2_msgs that is generated."""

import math

import pytest
from numpy.testing import assert_allclose
from sensor_data import header, link
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage
from vmot_ros.msg import Detections

from vmot_ros.nodes import qos
from vmot_ros.nodes.sensor.node import SensorNode
from vmot_ros.scenario.reader import parse_scenario

# As `ros2 topic info --verbose /tf` shows it on a Jazzy robot.
UPSTREAM_HASH = "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087"
SCENARIO = """
period: 0.1
sensors: {s: {input: {topic: /scan, tf: true, background: none, pose_wait: 90}}}
"""


def test_tf_messages_have_upstreams_type_hash(ros):
    ros.node.create_publisher(TFMessage, "/tf", 1)
    (endpoint,) = ros.wait_for(lambda: ros.node.get_publishers_info_by_topic("/tf"))
    if not hasattr(endpoint, "topic_type_hash"):
        pytest.skip("Humble has no type hashes")
    assert str(endpoint.topic_type_hash) == UPSTREAM_HASH


def test_a_scan_is_placed_by_a_latched_mount_and_between_two_moving_transforms(ros):
    mount = ros.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
    mount.publish(TFMessage(transforms=[link(0, "base", "laser", (0.5, 0, 0))]))
    moves = ros.node.create_publisher(TFMessage, "/tf", 100)
    scans = ros.node.create_publisher(LaserScan, "/scan", 100)
    ros.wait_for(lambda: ros.node.count_publishers("/scan"))
    sensor = ros.add(SensorNode(parse_scenario(SCENARIO), "s", **ros.node_kwargs()))
    detections = ros.listen(Detections, "/s/detections")
    for publisher in (moves, scans, sensor.detections):
        ros.wait_for(publisher.get_subscription_count, publisher.topic_name)

    ahead = LaserScan(header=header(10.05), angle_increment=0.01, range_max=9.0, ranges=[2.0])
    scans.publish(ahead)
    for time, x in ((10.0, 1.0), (10.1, 1.2)):
        facing_y = link(time, "map", "base", (x, 3, 0), (0, 0, math.pi / 2))
        moves.publish(TFMessage(transforms=[facing_y]))
    assert_allclose(ros.wait_for(lambda: detections)[0].points, [1.1, 5.5], atol=1e-5)
