"""A scan is corrected for the sensor's motion during its sweep."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import cloud, laser_scan, link, odometry, plain, room_map, tf_message

STAMP, SWEEP = 1_700_000_000.0, 0.1
TURN_RATE = 2.0  # rad/s, on a circle of 1 m
DELAYS = np.linspace(0, SWEEP, 21)
ANGLES = np.linspace(-1, 1, len(DELAYS))
POSES = np.arange(-6, 7) * 0.02


def place(delay):
    return np.sin(TURN_RATE * delay), 1 - np.cos(TURN_RATE * delay), TURN_RATE * delay


def truth(delays=DELAYS):
    """Where returns 3 m along ANGLES lie in the world."""
    x, y, yaw = place(delays)
    return np.column_stack([x + 3 * np.cos(yaw + ANGLES), y + 3 * np.sin(yaw + ANGLES)])


def drive(rig, delays=POSES, now=0.0):
    scans = []
    for delay in delays:
        x, y, yaw = place(delay)
        scans += rig.send(odometry(STAMP + delay, (x, y, 0), (0, 0, yaw)), "pose", now)
    return scans


def driven(delays=POSES, **keys):
    rig = plain(pose_topic="/odom", **keys)
    drive(rig, delays)
    return rig


def swept(increment=DELAYS[1]):
    message = laser_scan(STAMP, [3.0] * len(ANGLES), ANGLES[0], ANGLES[1] - ANGLES[0])
    message.time_increment = float(increment)
    return message


def timed_cloud(name, kind, times, points=None, frame="lidar"):
    if points is None:
        points = 3 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES])
    layout = [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), (name, kind)]
    return cloud(STAMP, points, layout, frame=frame, **{name: times})


@pytest.mark.parametrize("sign", [1, -1])
def test_each_beam_is_placed_by_the_pose_at_its_own_time(sign):
    (scan,) = driven().send(swept(sign * DELAYS[1]))
    assert_allclose(scan.points, truth(sign * DELAYS), atol=0.003)
    assert_allclose([scan.time - STAMP, *scan.pose], 0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "times", "delays"),
    [
        pytest.param("time", "<f4", DELAYS, DELAYS, id="Velodyne"),
        pytest.param("time", "<f4", DELAYS - SWEEP, DELAYS - SWEEP, id="stamped at the end"),
        pytest.param("t", "<u4", DELAYS * 1e9, DELAYS, id="Ouster"),
        pytest.param("timestamp", "<f8", STAMP + DELAYS, DELAYS, id="Hesai and RoboSense"),
        pytest.param("timestamp", "<f8", (STAMP + DELAYS) * 1e9, DELAYS, id="Livox"),
        pytest.param("offset_time", "<u4", DELAYS * 1e9, DELAYS, id="older Livox"),
        pytest.param("time_stamp", "<u4", DELAYS * 1e9, DELAYS, id="Nebula"),
        pytest.param("timestamp", "<f8", 500 + DELAYS, 0 * DELAYS, id="another clock"),
        pytest.param("time", "<f4", DELAYS * np.nan, 0 * DELAYS, id="no numbers"),
    ],
)
def test_cloud_is_corrected_by_its_drivers_time_field(name, kind, times, delays):
    assert_allclose(driven().points(timed_cloud(name, kind, times)), truth(delays), atol=0.003)


def test_zeros_that_say_no_return_neither_become_points_nor_spoil_the_times():
    points = 3 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES])
    times = STAMP + DELAYS
    points[[4, 9]], times[4] = 0.0, 0.0
    found = driven().points(timed_cloud("timestamp", "<f8", times, points))
    assert_allclose(found, np.delete(truth(), [4, 9], axis=0), atol=0.003)


def test_cloud_that_is_already_in_the_world_frame_is_not_corrected():
    points = np.column_stack([truth(), 0 * ANGLES])
    found = driven().points(timed_cloud("time", "<f4", DELAYS, points, "map"))
    assert_allclose(found, truth(), atol=1e-5)


@pytest.mark.parametrize("increment", [math.nan, math.inf, -math.inf, 1e30, 0.1, -5.0, 1e-40])
def test_absurd_time_increment_leaves_the_scan_as_it_is(increment):
    assert_allclose(driven().points(swept(increment)), truth(0 * DELAYS), atol=1e-5)


def test_sweep_that_outlasts_the_scanners_period_is_reported_and_not_corrected():
    rig = plain(pose_topic="/odom", map_topic="/map", background="map")
    rig.send(room_map(), "map")
    drive(rig)
    for steps in range(5, 0, -1):
        rig.send(laser_scan(STAMP - 0.02 * steps, [3.0]))
    assert_allclose(rig.points(swept()), truth(0 * DELAYS), atol=1e-5)
    assert "check time_increment" in rig.warnings[0]


def test_one_short_step_between_stamps_does_not_discredit_the_sweep():
    rig = driven()
    for before in (0.25, 0.02):
        rig.send(laser_scan(STAMP - before, [3.0]))
    assert_allclose(rig.send(swept(), now=1.0)[-1].points, truth(), atol=0.003)
    assert not any("time_increment" in warning for warning in rig.warnings)


def test_scan_waits_only_until_poses_cover_half_of_its_sweep():
    rig = driven(POSES[:7])
    assert rig.send(swept()) + drive(rig, [0.02, 0.04]) == []
    (scan,) = drive(rig, [0.06])
    assert_allclose(scan.points, truth(), atol=0.003)


@pytest.mark.parametrize(("known", "delays"), [(POSES[:7], DELAYS), ([0.0], 0 * DELAYS)])
def test_scan_whose_end_gets_no_pose_is_given_after_pose_wait(known, delays):
    rig = driven(known)
    assert rig.send(swept()) + rig.pipeline.tick(0.19) == []
    (scan,) = rig.pipeline.tick(0.2)
    assert_allclose(scan.points, truth(delays), atol=0.003)
    assert (rig.pipeline.dropped, rig.warnings) == (0, [])


def test_sensor_that_stands_still_does_not_wait_for_the_sweeps_end():
    rig = plain(pose_topic="/odom")
    for delay in (-0.2, 0.0):
        rig.send(odometry(STAMP + delay, (0, 0, 0)), "pose")
    assert_allclose(rig.points(swept()), truth(0 * DELAYS), atol=1e-5)


def test_jump_of_the_map_within_a_sweep_does_not_bend_the_scan():
    rig = plain(tf=True)
    for delay in POSES:
        x, y, yaw = place(delay)
        jump = link(STAMP + delay, "map", "r1/odom", (5 * (delay > 0.03), 0, 0))
        moved = link(STAMP + delay, "r1/odom", "laser", (x, y, 0), (0, 0, yaw))
        rig.send(tf_message(jump, moved), "tf")
    assert_allclose(rig.points(swept()), truth(), atol=0.003)
