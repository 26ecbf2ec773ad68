"""A scan is placed by the sensor's full pose at its stamp."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp
from sensor_data import (
    amcl_pose,
    cloud,
    header,
    left_beam,
    link,
    odometry,
    plain,
    pose,
    pose_array,
)
from sensor_data import tf_message as tf

from vmot_ros.sensing.pipeline import MAX_WAITING


def test_upside_down_scanner_is_mirrored():
    (scan,) = plain(at=(1, 0, 0), mount=(0.5, 0, 0.3, math.pi, 0, 0)).send(left_beam(1))
    assert_allclose(scan.points, [[1.5, -2]], atol=1e-6)
    assert_allclose(scan.pose, (1.5, 0, 0), atol=1e-9)


def test_heights_are_judged_in_the_world_frame():
    rig = plain(mount=(0, 0, 2, 0, math.pi / 6, 0), min_height=0.2)  # looks 30° down
    assert_allclose(rig.points(cloud(1, [[2, 0, 0], [4, 0, 0]])), [[3**0.5, 0]], atol=1e-6)


def test_detections_in_the_world_frame_are_not_moved_again():
    (scan,) = plain(at=(5, 5, 1), max_range=2.0).send(pose_array(1, [(6, 5, 0), (1, 0, 0)], "map"))
    assert_allclose(scan.points, [[6, 5]])
    assert_allclose(scan.pose, (5, 5, 1))


@pytest.mark.parametrize("seed", range(5))
def test_pose_between_two_messages_is_interpolated_in_three_dimensions(seed):
    random = np.random.default_rng(seed)
    places, angles, mount, point = (random.uniform(-3, 3, n) for n in [(2, 3), (2, 3), 6, 3])
    rig = plain(pose_topic="/odom", mount=tuple(mount))
    for time in (0, 1):
        rig.send(odometry(10 + time, places[time], angles[time]), "pose")
    turn = Slerp([0, 1], Rotation.from_euler("xyz", angles))(0.3)
    on_base = Rotation.from_euler("xyz", mount[3:]).apply(point) + mount[:3]
    expected = turn.apply(on_base) + 0.7 * places[0] + 0.3 * places[1]
    assert_allclose(rig.points(pose_array(10.3, [point])), [expected[:2]], atol=1e-9)


def stamped_pose(time, position):
    return PoseStamped(header=header(time, "map"), pose=pose(position))


@pytest.mark.parametrize("make", [odometry, stamped_pose, amcl_pose])
def test_scan_waits_for_a_pose_that_comes_50_ms_late(make):
    rig = plain(pose_topic="/odom")
    rig.send(make(9.9, (0, 0, 0)), "pose", now=0.0)
    assert rig.send(left_beam(10.0), now=0.10) == []
    assert rig.send(left_beam(10.05), now=0.12) == []
    scans = rig.send(make(10.1, (2, 0, 0)), "pose", now=0.15)
    assert_allclose([scan.points[0] for scan in scans], [[1, 2], [1.5, 2]], atol=1e-6)
    assert rig.warnings == []


def test_wait_for_a_pose_has_an_end():
    rig = plain(pose_topic="/odom")
    rig.send(odometry(9.0, (0, 0, 0)), "pose")
    rig.send(left_beam(10.0), now=0.0)
    assert rig.pipeline.tick(0.21) == []
    assert rig.send(odometry(10.0, (0, 0, 0)), "pose", now=0.22) == []
    assert "newest pose from /odom is 1.000 s older than the scan" in rig.warnings[0]


def test_waiting_scans_are_bounded_while_the_clock_stands():
    rig = plain(pose_topic="/odom")
    for step in range(MAX_WAITING + 7):
        rig.send(left_beam(step))
    assert rig.pipeline.dropped == 7


def test_pose_in_another_frame_or_with_no_orientation_is_reported():
    rig, broken = plain(pose_topic="/odom"), odometry(1, (0, 0, 0))
    broken.pose.pose.orientation.w = 0.0
    rig.send(broken, "pose")
    rig.send(odometry(1, (0, 0, 0), frame="odom"), "pose")
    assert "not a unit quaternion" in rig.warnings[0]
    assert 'poses in "odom"' in rig.warnings[1]


def robot(**keys):
    """At 10 s the robot is at (11, 0) and heads along y. Its scanner hangs upside down."""
    rig = plain(tf=True, **keys)
    mount = link(0, "robot_0/base", "robot_0/laser", (0.5, 0, 0.2), (math.pi, 0, 0))
    rig.send(tf(mount, link(0, "/map", "odom", (10, 0, 0))), "tf_static")
    for time, x in [(10.5, 2.0), (9.5, 0.0)]:  # out of order
        rig.send(tf(link(time, "odom", "/robot_0/base", (x, 0, 0), (0, 0, math.pi / 2))), "tf")
    return rig


@pytest.mark.parametrize("frame", ["robot_0/laser", "/robot_0/laser"])
def test_tf_chain_places_the_scan_with_or_without_a_leading_slash(frame):
    (scan,) = robot().send(left_beam(10, frame))
    assert_allclose(scan.points, [[13, 0.5]], atol=1e-6)
    assert_allclose(scan.pose, (11, 0.5, math.pi / 2), atol=1e-9)


def test_named_frame_is_the_sensors_place_whatever_frame_the_message_has():
    rig = robot(frame="robot_0/laser")
    (scan,) = rig.send(pose_array(10, [(1, 1, 0)], "odom"))
    assert_allclose([*scan.points[0], *scan.pose[:2]], [11, 1, 11, 0.5], atol=1e-9)
    assert_allclose(rig.points(left_beam(10.5, "")), [[14, 0.5]], atol=1e-6)


@pytest.mark.parametrize("frame", ["laser", "stray"], ids=["unknown", "not connected"])
def test_named_frame_overrides_a_header_that_tf_cannot_place(frame):
    rig = robot(frame="robot_0/laser")
    rig.send(tf(link(0, "elsewhere", "stray", (7, 7, 0))), "tf_static")
    assert rig.send(left_beam(10, frame)) == []  # the rest of the tree may be on its way
    (first,) = rig.pipeline.tick(0.3)
    assert_allclose(first.points, [[13, 0.5]], atol=1e-6)
    assert_allclose(rig.points(left_beam(10.5, frame)), [[14, 0.5]], atol=1e-6)
    assert rig.warnings == []


def test_objects_in_a_map_that_tf_lacks_are_not_taken_for_the_sensors_own():
    rig = robot(frame="robot_0/laser", pose_wait=0.0)
    assert rig.send(pose_array(10, [(1, 1, 0)], "slam/map")) == []
    assert '"slam/map" is unknown to tf' in rig.warnings[0]


def test_camera_looks_along_the_z_axis_of_its_optical_frame():
    rig = plain(tf=True)
    optical = link(0, "map", "depth_optical_frame", (0, 0, 1), (-math.pi / 2, 0, -math.pi / 2))
    rig.send(tf(optical), "tf_static")
    (scan,) = rig.send(cloud(1, [[0, 0, 3]], frame="depth_optical_frame"))
    assert_allclose([*scan.points[0], scan.pose.yaw], [3, 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ("", "header.frame_id is empty"),
        ("lazer", '"lazer" is unknown to tf, which has map, odom, robot_0/base, robot_0/laser'),
    ],
)
def test_empty_or_unknown_frame_gets_a_throttled_warning(frame, cause):
    rig = robot()
    for step in range(150):
        assert rig.send(left_beam(10 + step / 1000, frame), now=step / 10) == []
    assert len(rig.warnings) == 2
    assert cause in rig.warnings[0]


def test_broken_tf_tree_is_described():
    rig = plain(tf=True, pose_wait=0.0)
    rig.send(tf(link(0, "a", "a", (0, 0, 0)), link(0, "map", "odom", (0, 0, 0))), "tf_static")
    rig.send(tf(link(0, "base", "laser", (0, 0, 0))), "tf_static")
    rig.send(left_beam(1))
    rig.send(tf(link(0, "laser", "base", (0, 0, 0))), "tf_static")
    rig.send(left_beam(2), now=20)
    causes = ["does not name two frames", 'not connect the frames "laser" and "map"', "a loop"]
    assert all(cause in text for cause, text in zip(causes, rig.warnings, strict=True))


def test_looping_bag_takes_the_new_poses_and_not_the_old():
    rig, scans = plain(pose_topic="/odom"), []
    for lap in (0, 1):
        for time in range(100, 111):
            rig.send(odometry(time + lap / 2, (lap, 0, 0)), "pose")
            if time > 100:
                scans += rig.send(left_beam(time))
    assert [(s.time, s.pose.x) for s in scans] == [(t, x) for x in (0, 1) for t in range(101, 111)]


def test_paused_clock_gives_each_stamp_once():
    rig = plain()
    times = [5.0] * 20 + [5.1, 5.05, 5.2]
    assert [s.time for time in times for s in rig.send(left_beam(time))] == [5.0, 5.1, 5.2]
    assert rig.warnings == ["/scan: scans dropped: header.stamp does not advance beyond 5.000"]


@pytest.mark.parametrize("offset", [-2e-4, 2e-4])
def test_pose_that_is_stamped_a_moment_apart_from_its_scan_serves(offset):
    rig = plain(pose_topic="/odom")
    rig.send(odometry(1 + offset, (3, 0, 0)), "pose")
    assert_allclose(rig.points(left_beam(1)), [[3, 2]], atol=1e-6)


def test_a_frame_that_changes_its_parent_keeps_the_parent_of_each_stamp():
    rig = plain(tf=True)
    rig.send(tf(link(0, "map", "lift", (100, 0, 0))), "tf_static")
    for time, parent, x in [(1, "map", 0), (2, "map", 2), (4, "lift", 7), (3, "lift", 5)]:
        rig.send(tf(link(time, parent, "laser", (x, 0, 0))), "tf")
    rig.send(tf(link(1.75, "map", "laser", (1.5, 0, 0))), "tf")  # late, and so not the newest
    places = [rig.send(left_beam(time))[0].pose.x for time in (1.5, 2.5, 3.0, 3.5)]
    assert places == pytest.approx([1, 2, 105, 106])  # tf2 holds the older of two parents' poses
