"""What Nav2 hears of an empty room, and of a dead sensor."""

import time

import pytest
import rclpy
from camera_data import Camera
from geometry_msgs.msg import PoseArray
from sensor_data import pose_array
from sensor_msgs.msg import CameraInfo, LaserScan, PointCloud2
from small_site import estimate
from std_msgs.msg import String

from vmot_ros.network.health import Health
from vmot_ros.nodes.conversion.scans import from_stamp
from vmot_ros.nodes.sensor import idle
from vmot_ros.nodes.sensor.node import SensorNode
from vmot_ros.nodes.tracker import paths
from vmot_ros.nodes.tracker.node import TrackerNode
from vmot_ros.registration.calibration import Misfit
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sensing import settings

LOOK = 0.02  # s


def scenario_of(keys=""):
    return parse_scenario(f"period: 0.1\nsensors: {{s: {{input: {{topic: /in, {keys}}}}}}}")


@pytest.fixture
def robot(ros, monkeypatch):
    """Starts a sensor's nodes, and gives the lists of its `predictions` and `clearing`."""
    monkeypatch.setattr(idle, "IDLE_PERIOD", LOOK)
    monkeypatch.setattr(idle, "PATIENT_PERIODS", 0)
    monkeypatch.setattr(idle, "PATIENCE", 8 * LOOK)
    monkeypatch.setattr(paths, "FRESH", 0.0)

    def start(keys=""):
        for kind in (SensorNode, TrackerNode):
            ros.add(kind(scenario_of(keys), "s", **ros.node_kwargs()))
        return [ros.listen(PointCloud2, f"/s/{topic}") for topic in ("predictions", "clearing")]

    return start


def wait_for_silence(ros, messages):
    def is_quiet():
        count = len(messages)
        ros.spin(12 * LOOK)
        return len(messages) == count

    ros.wait_for(is_quiet, "silence", patience=10)


def test_a_silent_detector_is_an_empty_room_until_its_publisher_goes(ros, robot):
    predictions, clearing = robot()
    detector = ros.publisher(PoseArray, "/in")
    ros.wait_for(lambda: len(predictions) > 2 and len(clearing) > 2)
    assert (predictions[-1].width, clearing[-1].width) == (0, 2048)
    assert from_stamp(clearing[-1].header.stamp) == pytest.approx(time.time(), abs=5)
    ros.node.destroy_publisher(detector)
    wait_for_silence(ros, clearing)


def test_a_silent_detector_is_dead_while_its_node_hangs(ros, robot):
    _, clearing = robot()
    detector = ros.add(rclpy.create_node("detector", namespace="/robot", context=ros.context))
    detector.create_publisher(PoseArray, "/in", 1)
    ros.wait_for(lambda: len(clearing) > 8)
    ros.executor.remove_node(detector)
    wait_for_silence(ros, clearing)
    ros.executor.add_node(detector)
    clearing.clear()
    ros.wait_for(lambda: clearing, patience=10)


def test_a_silent_detector_is_dead_once_its_cameras_calibrations_cease(ros, robot, monkeypatch):
    monkeypatch.setattr(settings.InputSettings, "types", ("geometry_msgs/msg/PoseArray",))
    _, clearing = robot("camera_info_topic: /info")  # vision_msgs has no wheel
    ros.publisher(PoseArray, "/in")
    camera = ros.publisher(CameraInfo, "/info")
    ros.wait_for(lambda: camera.publish(Camera().info()) or len(clearing) > 8)
    wait_for_silence(ros, clearing)


def test_a_detector_that_reports_empty_rooms_is_dead_once_it_is_silent(ros, robot):
    _, clearing = robot()
    detector = ros.publisher(PoseArray, "/in")
    ros.wait_for(lambda: clearing)
    for stamp in (1.0, 1.1):
        detector.publish(pose_array(stamp, []))
    wait_for_silence(ros, clearing)


def test_a_silent_scanner_is_dead(ros, robot):
    predictions, clearing = robot()
    ros.publisher(LaserScan, "/in")
    ros.spin(12 * LOOK)
    assert predictions == clearing == []


def test_with_a_heartbeat_a_silent_detector_lives_only_while_it_beats(ros, robot):
    _, clearing = robot("heartbeat_topic: /camera_alive")
    ros.publisher(PoseArray, "/in")
    camera = ros.publisher(String, "/camera_alive")
    assert not clearing
    ros.wait_for(lambda: camera.publish(String()) or len(clearing) > 2)
    wait_for_silence(ros, clearing)


def test_the_neighbours_updates_do_not_vouch_for_a_dead_or_frozen_sensor(ros):
    health = Health()
    outputs = paths.PathOutputs(ros.node, scenario_of(), "s", health, dict)
    predictions, clearing = (ros.listen(PointCloud2, name) for name in ("predictions", "clearing"))
    ros.wait_for(lambda: all(each.get_subscription_count() for each in outputs_of(ros)))
    script = [(1, True, None), (2, False, None), (3, True, "frozen"), (4, True, "clock")]
    for stamp, has_scan, cause in script:
        health.misfits = {"s": Misfit(cause, "")} if cause else {}
        if has_scan:
            outputs.note_scan("s")
        outputs.publish(estimate(stamp, [1]))
    ros.wait_for(lambda: len(predictions) == 4 and clearing and clearing[-1].header.stamp.sec == 4)
    assert [each.header.stamp.sec for each in clearing] == [1, 4]


def outputs_of(ros):
    return [each for each in ros.node.publishers if each.msg_type is PointCloud2]
