"""A camera on real topics."""

import numpy as np
import pytest
from camera_data import Camera
from numpy.testing import assert_allclose
from rclpy.serialization import deserialize_message
from sensor_data import bag_types, type_of, write_bag
from sensor_msgs.msg import CameraInfo
from vmot_ros.msg import Detections, TrackArray

from vmot_ros import Pose, Scan, parse_scenario, read_bag
from vmot_ros.nodes.conversion.scans import to_detections, to_view
from vmot_ros.nodes.runtime.base import DetectionSource
from vmot_ros.nodes.sensor.node import SensorNode
from vmot_ros.nodes.tracker.node import TrackerNode
from vmot_ros.types import CameraView

CAMERA = Camera()
VIEW = CameraView([[0, 0], [20, -10], [20, 10]])
SCENARIO = f"""
period: 0.1
fusion: relay
targets: {{coast_time: 5}}
sensors: {{s: {{input: {{topic: /boxes, camera_info_topic: /info, mount: {list(CAMERA.mount)}}}}}}}
"""


def test_tracker_takes_no_miss_from_outside_the_cameras_view(ros):
    scenario = parse_scenario(SCENARIO)
    source = ros.add(DetectionSource(scenario, "s", **ros.node_kwargs()))
    source.publish_scan(Scan("s", 1.0, [], view=VIEW))  # before the tracker has started
    tracker = ros.add(TrackerNode(scenario, "s", **ros.node_kwargs()))
    tracks = ros.listen(TrackArray, "/s/tracks")
    ros.wait_for(lambda: tracker._views["s"].completed(Scan("s", 0, [])).view)
    ros.wait_for(source.detections.get_subscription_count)
    for k in range(1, 21):  # then it turns away from one of the two, and misses the other
        points, yaw = ([(8, 3), (8, -3)], 0.0) if k < 9 else ([], 0.5)
        source.publish_scan(Scan("s", 1 + k / 10, points, pose=Pose(0, 0, yaw), view=VIEW))
        ros.spin(0.01)
    ros.wait_for(lambda: tracks and tracks[-1].header.stamp.sec == 3)
    assert [round(each.position.y) for each in tracks[-1].tracks] == [-3]


def test_recorded_view_is_read_with_the_recorded_detections(tmp_path):
    detections = to_detections(Scan("s", 1.0, [(8, 3)]), "map")
    rows = [("/s/detections_view", 0.9, to_view(VIEW, 0.9)), ("/s/detections", 1.0, detections)]
    (scan,) = read_bag(write_bag(tmp_path, rows), parse_scenario(SCENARIO))
    assert_allclose(scan.view.outline, VIEW.outline)


def test_upstream_image_boxes_are_read_live_and_match_the_built_in_layout(ros):
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs has no wheel")
    ours = CAMERA.boxes(1.0, [CAMERA.box(5, 1)])
    data = bytes(bag_types().serialize_cdr(ours, type_of(ours)))
    message = deserialize_message(data, vision.Detection2DArray)
    node = ros.add(SensorNode(parse_scenario(SCENARIO), "s", **ros.node_kwargs()))
    detections = ros.listen(Detections, "/s/detections")
    ros.wait_for(node.detections.get_subscription_count)
    info, boxes = ros.publisher(CameraInfo, "/info"), ros.publisher(type(message), "/boxes")
    while not detections:
        info.publish(CAMERA.info())
        boxes.publish(message)
        message.header.stamp.sec += 1
        ros.spin(0.1)
        assert message.header.stamp.sec < 100
    assert np.linalg.norm(np.subtract(detections[0].points, (5, 1))) < 0.2
    assert node.count_publishers("/s/detections_view") == 1
