"""Scans, clouds, radar returns and boxes become the right points."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import Rig, boxes, cloud, laser_scan, plain, pose_array, radar_scan, recorded, room

from vmot_ros.errors import InputError
from vmot_ros.sensing.settings import InputSettings

POINTS = np.array([[1, 2, 3], [-4, 5, 0], [6, -7, 1], [8, 9, -2], [2, 2, 2], [-1, -1, 1]], float)


@pytest.fixture(params=["rclpy", "rosbags"])
def via(request):
    return recorded if request.param == "rosbags" else lambda message: message


def test_invalid_returns_are_left_out(via):
    ranges = [math.nan, math.inf, -math.inf, 0.0, -1.0, 0.01, 10.0, 11.0, 2.0]
    points = plain().points(via(laser_scan(1, ranges, start=0, step=math.pi / 16)))
    assert_allclose(points, [[0, 2]], atol=1e-6)


@pytest.mark.parametrize("ranges", [[], [math.nan] * 5, [math.inf] * 5, [0.0] * 5])
def test_scan_with_no_valid_return_says_that_nothing_was_seen(via, ranges):
    rig = Rig(min_points=3)
    scans = [s for step in range(15) for s in rig.send(via(laser_scan(step / 10, ranges)))]
    assert [scan.points.shape for scan in scans] == [(0, 2)] * 5
    assert rig.warnings == []


def test_negative_angle_increment_sweeps_clockwise(via):
    points = plain().points(via(laser_scan(1, [1, 2, 3], start=math.pi / 2, step=-math.pi / 2)))
    assert_allclose(points, [[0, 1], [2, 0], [0, -3]], atol=1e-6)


def test_scan_whose_range_limits_are_unset_keeps_its_returns():
    message = laser_scan(1, [25.0, math.inf], start=0)
    message.range_min = message.range_max = 0.0
    assert_allclose(plain().points(message), [[25, 0]])


def layout(kind, offsets=None, size=None, **more):
    size_of = np.dtype(kind).itemsize
    return {
        "names": ["x", "y", "z", *more],
        "formats": [kind] * 3 + [form for form, _ in more.values()],
        "offsets": [*(offsets or [0, size_of, 2 * size_of]), *(at for _, at in more.values())],
        "itemsize": size or 3 * size_of,
    }


CLOUDS = {
    "padded": {"dtype": layout("<f4", size=48, intensity=("<f4", 16), ring=("<u2", 26))},
    "organised": {"dtype": layout("<f4", size=16), "rows": 2, "padding": 7},
    "float64": {"dtype": layout("<f8")},
    "big-endian": {"dtype": layout(">f4")},
    "big-endian organised float64": {"dtype": layout(">f8"), "rows": 3, "padding": 8},
    "unaligned and reordered": {"dtype": layout("<f4", [9, 1, 5], 13, flag=("u1", 0))},
    "integers": {"dtype": layout("<i2")},
}


@pytest.mark.parametrize("form", CLOUDS.values(), ids=CLOUDS)
def test_every_cloud_layout_gives_the_same_points(via, form):
    points = plain(min_height=-0.5, max_height=2.5).points(via(cloud(1, POINTS, **form)))
    assert_allclose(points, [[-4, 5], [6, -7], [2, 2], [-1, -1]])


def test_cloud_without_heights_lies_in_the_sensors_plane():
    message = cloud(1, POINTS[:, :2], [("x", "<f4"), ("y", "<f4")])
    assert_allclose(plain(min_height=-0.1, max_height=0.1).points(message), POINTS[:, :2])


def test_cloud_loses_only_its_invalid_points(via):
    points = [[math.nan, 0, 0], [1, math.inf, 0], [1, 1, -math.inf], [0, 0, 0], [3e38, 0, 0]]
    assert_allclose(plain().points(via(cloud(1, [*points, [1, 2, 0]]))), [[1, 2]])
    assert plain().points(via(cloud(1, np.empty((0, 3))))).shape == (0, 2)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"width": 4}, "row_step is 36"),
        ({"height": 3}, "need 108 bytes, but data has 72"),
        ({"point_step": 8}, "the field z at byte 8 overruns"),
        ({"fields": []}, "needs the fields x and y"),
    ],
)
def test_malformed_cloud_is_named_and_the_next_one_is_read(damage, cause):
    rig, message = plain(), cloud(1, POINTS, rows=2)
    for key, value in damage.items():
        setattr(message, key, value)
    assert rig.send(message) == []
    assert len(rig.points(cloud(2, POINTS))) == 6
    (warning,) = rig.warnings
    assert warning.startswith("/scan: ")
    assert cause in warning


def test_radar_returns_are_placed_by_range_azimuth_and_elevation():
    returns = [(2.0, math.pi / 2, math.pi / 3), (math.nan, 0, 0), (0, 0, 0), (5.0, 0, -0.5)]
    assert_allclose(plain(min_height=0.0).points(radar_scan(1, returns)), [[0, 1]], atol=1e-9)


def test_range_limits_count_from_the_sensor():
    rig = plain(at=(100, 0, 0), min_range=1.5, max_range=2.5)
    assert_allclose(rig.points(laser_scan(1, [1, 2, 3], 0, 1e-9)), [[102, 0]], atol=1e-6)


def test_thinning_gives_a_person_about_as_many_points_near_as_far():
    scans = [laser_scan(1, room([(x, 0.0)], half_width=50)) for x in (0.8, 5.0)]
    near, far = (len(plain().points(scan)) for scan in scans)
    assert near > 5 * far
    near, far = (len(plain(thinning=0.1).points(scan)) for scan in scans)
    assert far <= near <= 2 * far


def test_identical_points_thin_to_one_and_identical_detections_stay():
    assert_allclose(plain(thinning=0.1).points(cloud(1, [[1, 2, 0]] * 50)), [[1, 2]])
    assert_allclose(Rig().points(pose_array(1, [(1, 2, 0)] * 3)), [[1, 2]] * 3)


def test_min_points_drops_specks_and_keeps_groups():
    group = [[1.09, 0, 0], [1.11, 0, 0], [1.11, 0.11, 0]]
    points = plain(min_points=3).points(cloud(1, [*group, [3, 3, 0], [3, 3.01, 0]]))
    assert_allclose(points, np.array(group)[:, :2], atol=1e-6)


def test_box_brings_the_score_and_the_turned_covariance_of_its_likeliest_class():
    classes = [(0.2, (0, 0, 0), np.eye(3)), (0.7, (0, 0, 0), np.diag([4.0, 1.0, 9.0]))]
    (scan,) = Rig(at=(10, 0, math.pi / 2)).send(boxes(((2, 0, 1), 0.5, classes)))
    assert_allclose(scan.points, [[10, 2]])
    assert_allclose(scan.scores, [0.7])
    assert_allclose(scan.covariances, [np.diag([1.0, 4.0])], atol=1e-12)


@pytest.mark.parametrize(
    "covariance", [0.0, math.nan, math.inf, -np.eye(3), np.diag([1.0, 0, 0]), np.ones((3, 3))]
)
def test_zero_size_box_with_an_unusable_covariance_takes_the_sensors_noise(covariance):
    (scan,) = Rig().send(boxes(((1, 2, 0), 0.0, [(0.9, (0, 0, 0), covariance)])))
    assert_allclose(scan.points, [[1, 2]])
    assert not scan.covariances.any()


def test_boxes_may_leave_parts_unset():
    only_result = ((0, 0, 0), 0.0, [(0.0, (3, 4, 0), 0.0)])
    (scan,) = Rig().send(boxes(only_result, ((1, 1, 0), 1.0, []), ((math.nan, 0, 0), 1.0, [])))
    assert_allclose(scan.points, [[3, 4], [1, 1]])
    assert np.isnan(scan.scores).all()
    assert Rig().points(boxes()).shape == (0, 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topic": "my scan"}, 'topic "my scan" is not a ROS topic name'),
        ({"type": "Image"}, 'type "Image" is not one of LaserScan'),
        ({"tf": True, "pose_topic": "/odom"}, "keep one"),
        ({"tf": True, "mount": (0, 0, 1, 0, 0, 0)}, "mount has no effect"),
        ({"mount": (1.0, 2.0)}, "six numbers"),
        ({"frame": "laser"}, "frame needs `tf: true`"),
        ({"min_range": 3.0, "max_range": 2.0}, "must be less than max_range"),
        ({"min_height": math.nan}, "must be less than max_height"),
        ({"thinning": -1.0}, "thinning must be"),
        ({"background": "map"}, "needs a map_topic"),
        ({"background": "none", "map_topic": "/map"}, "map_topic has no effect"),
    ],
)
def test_impossible_settings_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        InputSettings(**{"topic": "/scan", **keys})


@pytest.mark.parametrize(
    "name", ["LaserScan", "sensor_msgs/LaserScan", "sensor_msgs/msg/LaserScan"]
)
def test_type_may_be_spelled_in_any_usual_way(name):
    assert InputSettings("/scan", name).type == "sensor_msgs/msg/LaserScan"


def test_detectors_zeros_for_no_depth_are_no_object():
    assert Rig().points(pose_array(1, [(0, 0, 0), (1, 2, 0)])).tolist() == [[1, 2]]
    lost = boxes(((0, 0, 0), 0.0, [(0.9, (0, 0, 0), 0.0)]), ((1, 2, 0), 1.0, []))
    assert Rig().points(lost).tolist() == [[1, 2]]
