"""Frames, poses and messages as drivers really send them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import (
    Rig,
    amcl_pose,
    boxes,
    cloud,
    header,
    laser_scan,
    link,
    odometry,
    plain,
    pose_array,
    recorded,
    room,
    room_map,
    tf_message,
)

from vmot_ros import parse_scenario, track
from vmot_ros.sensing.settings import LIVOX, InputSettings

QUARTER = math.pi / 2
SCANNERS = {"front": (0.3, 0.0, 0.0), "rear": (-0.3, 0.0, math.pi)}


@pytest.mark.parametrize(("offset", "delay"), [(0.05, 0.0), (0.0, 0.001), (-0.02, 0.05)])
def test_two_scanners_on_one_topic_each_keep_their_background(offset, delay):
    rig, scans = Rig(tf=True), []
    links = [link(0, "map", n, (x, y, 0), (0, 0, yaw)) for n, (x, y, yaw) in SCANNERS.items()]
    rig.send(tf_message(*links), "tf_static")
    for step in range(1, 31):
        for frame, place in SCANNERS.items():
            time = step / 10 + offset * (frame == "rear")
            people = [(2.5, time - 2), (-2.5, time - 2)] if time > 1.5 else []
            message = laser_scan(time, room(people, place), frame=frame)
            scans += rig.send(message, now=time + delay * (frame == "rear"))
    assert len(scans) == 40
    assert (np.diff([scan.time for scan in scans]) > 0).all()
    assert rig.warnings == []
    scenario = parse_scenario("period: 0.1\npreset: people\nsensors: {s: {noise_sigma: 0.05}}")
    *_, last = track(scenario, scans)
    assert_allclose(sorted(last.means[:, :2].tolist()), [[-2.5, 1], [2.5, 1]], atol=0.3)


def test_two_frames_with_no_tf_are_named():
    rig = plain()
    for frame in SCANNERS:
        assert len(rig.send(pose_array(1, [(1, 0, 0)], frame))) == 1
    assert '"front" and "rear"' in rig.warnings[0]
    assert "`tf: true`" in rig.warnings[0]


@pytest.mark.parametrize(
    ("rpy", "place", "yaw"),
    [
        ((0, 0, 0), (3, 1), 0),
        ((0, 0, QUARTER), (-1, 3), QUARTER),
        ((0, math.pi / 3, 0), (1.5, 1), 0),
        ((-QUARTER, 0, -QUARTER), (3, 1), 0),
        ((-QUARTER, 0, 0), (-1, 3), QUARTER),
        ((-QUARTER - math.pi / 3, 0, -QUARTER), (1.5, 1), 0),
    ],
)
def test_optical_frame_is_turned_once_whether_or_not_the_mount_does_it(rpy, place, yaw):
    (scan,) = plain(mount=(0, 0, 1, *rpy)).send(cloud(1, [[-1, 0, 3]], frame="rgb_optical_frame"))
    assert_allclose([*scan.points[0], scan.pose.yaw], [*place, yaw], atol=1e-6)


@pytest.mark.parametrize("rpy", [(0, 0.1, 0), (-QUARTER - 0.1, 0, -QUARTER)])
def test_optical_frame_is_turned_once_whether_or_not_the_poses_do_it(rpy):
    rig = plain(pose_topic="/odom")
    rig.send(odometry(1, (0, 0, 0), rpy), "pose")
    points = rig.points(cloud(1, [[-1, 0, 3]], frame="camera_optical"))
    assert_allclose(points, [[3 * math.cos(0.1), 1]], atol=1e-6)


@pytest.mark.parametrize(
    ("frame", "centre", "size", "pose", "places", "words"),
    [
        ("camera", (238, 208, 0), (50, 170, 0.01), (3, 1, 0), [[3, 1]], "in pixels"),
        ("camera", (20, 90, 3), (40, 170, 0), (3, 1, 0), [[3, 1]], "in pixels"),
        ("camera_optical", (0.4, 0.5, 0), (0.1, 0.4, 0), (-1, 0, 3), [[3, 1]], "in pixels"),
        ("camera_optical", (238, 208, 0), (50, 170, 0), (0, 0, 0), [], "left out"),
        ("lidar", (60, 20, 1), (4, 2, 2), (0.1, 0, 0), [[60, 20]], "disagree"),
        ("lidar", (60, 20, 0), (12, 2.5, 0), (56, 20, 0), [[60, 20]], None),
    ],
)
def test_box_in_pixels_gives_way_to_its_pose(frame, centre, size, pose, places, words):
    rig = Rig()
    (scan,) = rig.send(boxes((centre, size, [(0.9, pose, 0.0)]), frame=frame))
    assert_allclose(scan.points, np.reshape(places, (-1, 2)), atol=1e-9)
    assert not (scan.boxes[:, :3] > 12).any()
    assert [words in text for text in rig.warnings] == [True] * (words is not None)


def localised(place_at, pose_steps, steps):
    """A scanner in a room with a map and a walker, with poses for only some of its scans."""
    rig, scans = Rig(pose_topic="/amcl_pose", map_topic="/map", background_margin=0.2), []
    rig.send(room_map(), "map")
    random = np.random.default_rng(0)
    for step in range(min(pose_steps), steps):
        time, place = 100 + step / 10, place_at(step / 10)
        if step >= 0:
            ranges = room([(2.0, step / 10 - 2)], place)
            scans += rig.send(laser_scan(time, random.normal(ranges, 0.01)), now=time)
        if step in pose_steps:
            x, y, yaw = place
            scans += rig.send(amcl_pose(time, (x, y, 0), (0, 0, yaw)), "pose", now=time + 0.03)
    return rig, scans


def test_robot_that_parks_beyond_its_last_pose_is_placed_by_its_scans():
    def place_at(time):
        return min(time, 1.4) / 2 - 2, -1.0, min(time, 1.4) * 0.4

    rig, scans = localised(place_at, (0, 5, 10), 40)
    assert len(scans) == 40
    for scan in scans:
        assert_allclose(scan.pose, place_at(scan.time - 100), atol=0.03)
        assert (np.linalg.norm(scan.points - (2, scan.time - 102), axis=1) < 0.3).all()
    assert rig.warnings == []


def test_pose_that_was_latched_before_the_first_scan_serves():
    _, scans = localised(lambda time: (-2.0, 1.0, 0.3), (-600,), 5)
    assert_allclose([scan.pose for scan in scans], [(-2, 1, 0.3)] * 5, atol=0.01)


def test_robot_that_drives_on_with_no_pose_gives_no_scans_from_a_wrong_place():
    rig, scans = localised(lambda time: (time - 3, 0.0, 0.0), (0,), 30)
    assert_allclose([scan.pose.x for scan in scans], [s.time - 103 for s in scans], atol=0.03)
    assert len(scans) < 8
    assert "newest pose from /amcl_pose" in rig.warnings[0]


def test_detector_keeps_the_last_pose_by_the_key_that_the_warning_names():
    def parked(**keys):
        rig = Rig(pose_topic="/amcl_pose", **keys)
        rig.send(amcl_pose(0, (5, 0, 0)), "pose")
        return rig, [s for t in range(1, 6) for s in rig.send(pose_array(t, [(1, 0, 0)]), now=t)]

    rig, scans = parked()
    assert not scans
    assert "`pose_hold: .inf`" in rig.warnings[0]
    assert_allclose([scan.points[0] for scan in parked(pose_hold=math.inf)[1]], [[6, 0]] * 5)
    assert len(parked(pose_hold=3.5)[1]) == 3
    keys = "{topic: a, pose_topic: b, pose_hold: .inf}"
    assert parse_scenario(f"period: 1\nsensors: {{s: {{input: {keys}}}}}").inputs["s"].pose_hold


def livox(name, time, points):
    """Each point: x, y, z and its seconds after the stamp. The layout is Livox's own."""
    typesys = pytest.importorskip("rosbags.typesys")
    store, point = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), name[:-3] + "Point"
    fields = (
        "uint32 offset_time,float32 x,float32 y,float32 z,uint8 reflectivity,uint8 tag,uint8 line"
    )
    store.register(typesys.get_types_from_msg(fields.replace(",", "\n"), point))
    fields = "std_msgs/Header header,uint64 timebase,uint32 point_num,uint8 lidar_id,uint8[3] rsvd"
    store.register(
        typesys.get_types_from_msg(f"{fields},CustomPoint[] points".replace(",", "\n"), name)
    )
    items = [store.types[point](round(t * 1e9), x, y, z, 0, 0, 0) for x, y, z, t in points]
    head, spare = recorded(header(time, "livox_frame")), np.zeros(3, np.uint8)
    message = store.types[name](head, round(time * 1e9), len(items), 0, spare, items)
    return store.deserialize_cdr(store.serialize_cdr(message, name), name)


@pytest.mark.parametrize("name", LIVOX)
def test_livox_points_are_placed_by_their_own_times(name):
    rig = plain(pose_topic="/odom", type="CustomMsg")
    for time in (9, 10, 11):
        rig.send(odometry(time, (2 * time - 20, 0, 0)), "pose")
    points = [(5, 1, 0.5, 0.0), (0, 0, 0, 0.02), (4.9, 2, 0, 0.05), (4.8, 3, 1, 0.1)]
    assert_allclose(rig.points(livox(name, 10, points)), [[5, 1], [5, 2], [5, 3]], atol=1e-5)
    assert rig.points(livox(name, 10.1, [])).shape == (0, 2)
    assert name in InputSettings("/livox/lidar", "CustomMsg").types
    assert InputSettings("/livox/lidar", name.replace("/msg", "")).types == (name,)


def test_the_limit_of_points_counts_those_that_are_left_for_the_tracker():
    beams = laser_scan(1, np.full(400_000, 5.0), step=2 * math.pi / 400_000)
    assert 300 < len(plain(thinning=0.1).points(beams)) < 500  # a ring of 31 m
    unthinned = plain()
    assert unthinned.send(beams) == []
    assert "400000 points for the tracker are more than the limit" in unthinned.warnings[0]
