"""Doppler speeds, classes, boxes and scores reach the scan."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import Rig, boxes, cloud, odometry, plain, radar_scan

RADAR = [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("Velocity", "<f4")]
OPTICAL = (0, 0, 1, -math.pi / 2, 0, -math.pi / 2)


def radar_cloud(time, points, speeds):
    return cloud(time, points, RADAR, Velocity=speeds)


def test_doppler_is_the_speed_along_the_level_ray():
    rig = plain(mount=(0, 0, 3, 0, 0, 0), doppler_field="Velocity")
    # Someone 4 m away and 3 m below walks off at 1 m/s. A ray straight down shows nothing of that.
    (scan,) = rig.send(radar_cloud(1, [[4, 0, -3], [0.1, 0, -3], [2, 0, 0]], [0.8, 0.1, math.inf]))
    assert_allclose(scan.dopplers, [1.0, math.nan, math.nan], atol=1e-6)


def test_radar_scan_brings_its_speeds_unless_the_driver_leaves_them_zero():
    (scan,) = plain().send(radar_scan(1, [(2, 0, math.pi / 3, -0.5), (3, 1, 0, 0.0)]))
    assert_allclose(scan.dopplers, [-1.0, 0.0])
    assert plain().send(radar_scan(1, [(2, 0, 0, 0.0)]))[0].dopplers is None


def test_missing_doppler_field_is_named_with_those_that_the_cloud_has():
    rig = plain(doppler_field="doppler")
    assert rig.send(radar_cloud(1, [[1, 0, 0]], [1])) == []
    assert '"doppler", but the cloud has x, y, z, Velocity' in rig.warnings[0]


def test_thinning_averages_the_known_speeds():
    points = [[1, 0, 0], [1.01, 0, 0], [1.02, 0, 0], [2, 0, 0], [2.01, 0, 0], [5, 0, 0]]
    rig = plain(thinning=0.1, min_points=2, doppler_field="velocity")
    (scan,) = rig.send(radar_cloud(1, points, [1, 2, math.nan, math.nan, math.nan, 7]))
    assert_allclose(scan.dopplers, [1.5, math.nan])


def test_moving_radar_keeps_only_what_moves_over_the_ground():
    rig, scans = Rig(pose_topic="/odom", mount=(0, 0, 0, 0, 0, math.pi / 4)), []
    for step in range(10):  # north at 2 m/s, with a post dead ahead and a walker on its left
        rig.send(odometry(step / 10, (0, step / 5, 0), (0, 0, math.pi / 2)), "pose")
        returns = [(9 - step / 5, -math.pi / 4, 0, -2.0), (3, math.pi / 4, 0, 1.0)]
        scans += rig.send(radar_scan(step / 10, returns))
    for step, scan in enumerate(scans[1:], 1):
        assert_allclose(scan.points, [[-3, step / 5]], atol=1e-6)
        assert_allclose(scan.dopplers, [1.0], atol=1e-6)
    assert len(scans) == 10
    assert rig.warnings == []


def test_point_with_a_clear_speed_is_never_background():
    rig = Rig(doppler_field="velocity", background_time=1.0)
    for step in range(30):
        (scan,) = rig.send(radar_cloud(step / 10, [[2, 0, 0], [0, 3, 0]], [0.6, 0.05]))
        assert_allclose(scan.points, [[2, 0]])


def test_box_brings_its_likeliest_class_and_its_shape_in_the_world():
    item = ((2, 0, -0.2), (4.0, 1.8, 1.5), [(0.2, (0, 0, 0), 0.0), (0.7, (0, 0, 0), 0.0)])
    rig = Rig(at=(0, 0, 1.0), mount=(0, 0, 1, 0, 0, 0), max_range=10.0)
    far = ((20, 0, 0), 1.0, [])
    (scan,) = rig.send(boxes(far, item, rpy=(0, 0, 0.5), names=("van", "car")))
    assert scan.classes.tolist() == ["car"]
    assert_allclose(scan.boxes, [[4.0, 1.8, 1.5, 1.5, 0.8]])


def test_height_of_a_cameras_box_is_its_upright_side():
    (scan,) = Rig(mount=OPTICAL).send(boxes(((0, 0.1, 3), (0.6, 1.8, 0.3), [])))
    assert_allclose(scan.boxes, [[0.6, 0.3, 1.8, -math.pi / 2, 0.9]])


def test_box_with_no_size_has_no_sides_and_no_heading():
    (scan,) = Rig().send(boxes(((1, 2, 0.5), 0.0, [])))
    assert_allclose(scan.boxes, [[math.nan] * 4 + [0.5]])
    assert scan.classes.tolist() == [""]


@pytest.mark.parametrize("name", ["x" * 65, "a\nb"])
def test_object_whose_class_cannot_be_shown_is_kept(name):
    rig = Rig()
    (scan,) = rig.send(boxes(((1, 2, 0), 1.0, [(0.9, (0, 0, 0), 0.0)]), names=[name]))
    assert scan.classes.tolist() == [""]
    assert "no class" in rig.warnings[0]


def test_logits_are_read_by_the_key_that_the_complaint_names():
    message = boxes(*(((1, 2, 0), 1.0, [(s, (0, 0, 0), 0.0)]) for s in np.log([9, 1, 0.25])))
    rig = Rig()
    assert np.isnan(rig.send(message)[0].scores).all()
    assert "logit_scores: true" in rig.warnings[0]
    rig = Rig(logit_scores=True)
    assert_allclose(rig.send(message)[0].scores, [0.9, 0.5, 0.2])
    assert rig.warnings == []
