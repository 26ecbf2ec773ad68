"""A sensor with an `origin` gives its scans in a frame of its own."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import grid, left_beam, link, odometry, plain, pose_array
from sensor_data import tf_message as tf

from vmot_ros import InputError, Pose, parse_scenario

ORIGIN = Pose(10, 0, math.pi / 2)


def scenario(keys, more=""):
    return parse_scenario(
        f"period: 1\nfusion: relay\n{more}\nsensors: {{s: {{noise_sigma: 1, {keys}}}}}"
    )


@pytest.mark.parametrize("origin", [ORIGIN, "unknown"])
@pytest.mark.parametrize(
    ("above", "x"),
    [([], 1), (["tb2/map"], 11), (["tb2/map", "earth"], 11), (["tb2/map", "map"], 21)],
)
def test_poses_are_in_the_scenarios_frame_or_else_the_trees_map_or_root(origin, above, x):
    rig, chain = plain(tf=True, origin=origin), ["tb2/odom", *above]
    links = [link(0, up, down, (10, 0, 0)) for down, up in zip(chain, above, strict=False)]
    rig.send(tf(link(1, "tb2/odom", "laser", (1, 0, 0)), *links), "tf_static")
    (scan,) = rig.send(left_beam(1))
    assert_allclose([*scan.points[0], *scan.pose], [x, 2, x, 0, 0], atol=1e-6)
    assert rig.warnings == []


def test_robots_body_is_its_frame_only_once_a_scan_has_waited_for_odometry():
    driving, standing = (plain(tf=True, origin="unknown") for _ in range(2))
    for rig in (driving, standing):
        rig.send(tf(link(0, "base", "laser", (1, 0, 0))), "tf_static")
        assert rig.send(left_beam(1)) == []
    (scan,) = driving.send(tf(link(1, "odom", "base", (5, 0, 0))), "tf")
    assert scan.pose.x == 6
    assert [s.pose.x for s in standing.pipeline.tick(0.3) + standing.send(left_beam(2))] == [1, 1]


def test_pose_topic_in_another_frame_draws_no_warning():
    rig = plain(pose_topic="/odom", origin=ORIGIN)
    rig.send(odometry(1, (3, 0, 0), frame="odom"), "pose")
    assert_allclose(rig.points(left_beam(1)), [[3, 2]], atol=1e-6)
    assert rig.warnings == []


def test_mask_stays_in_the_world_frame():
    read = scenario("origin: [10, 0, 1.5708], input: {topic: /scan, mask: [9, 2, 11, 4]}")
    rig = plain(mask=read.inputs["s"].mask, origin=read.sensors["s"].origin)
    assert rig.points(pose_array(1, [(3, 0, 0), (10, 3, 0)])).tolist() == [[10, 3]]
    assert read.sensors["s"].mask[0].vertices.min(axis=0).tolist() == [9, 2]


def test_map_of_the_world_serves_only_a_sensor_whose_origin_is_given():
    keys = {"pose_topic": "/odom", "map_topic": "/map", "background": "map"}
    given, unknown = (plain(origin=origin, **keys) for origin in (ORIGIN, "unknown"))
    for rig in (given, unknown):
        rig.send(grid(np.zeros((20, 20), int), 0.1, (9, 2)), "map")
        rig.send(odometry(1, (0, 0, 0), frame="odom"), "pose")
    objects = pose_array(1, [(3, 0, 0), (10, 3, 0)])
    assert given.points(objects).tolist() == [[3, 0]]
    assert unknown.send(objects) == []
    assert "whose origin is unknown" in unknown.warnings[0]


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ("view: [0, 0, 1, 1]", "view"),
        ("area: [[0, 0], [1, 0], [0, 1]]", "area"),
        ("input: {topic: /scan, mask: [0, 0, 1, 1]}", "input.mask"),
    ],
)
def test_unknown_origin_is_refused_beside_a_shape_in_the_world_frame(keys, named):
    with pytest.raises(InputError, match=f"sensors.s has `origin: unknown`, so its `{named}`"):
        scenario(f"origin: unknown, {keys}")
    scenario(f"origin: [1, 2, 3], {keys}")
    scenario("origin: unknown, view: {max_range: 5}")


@pytest.mark.parametrize(
    ("keys", "more", "ignored"),
    [
        ("position: [4, 1], yaw: 1, input: {topic: a, tf: true}", "", "`position` and `yaw`"),
        ("yaw: 0, input: {topic: a, pose_topic: b}", "", "`yaw`"),
        ("input: {topic: a, tf: true}", "sensor_defaults: {position: [1, 0]}", "`position`"),
        ("input: {topic: a, tf: true}", "sensor_defaults: {position: [0, 0], yaw: 0}", None),
        ("position: [4, 1], input: {topic: a, tf: true}", "scene: {duration: 5}", None),
        ("position: [4, 1], input: {topic: a}", "", None),
    ],
)
def test_position_and_yaw_that_have_no_effect_are_named_with_origin(caplog, keys, more, ignored):
    scenario(keys, more)
    if ignored:
        assert f"ignores {ignored};" in caplog.text
        assert "`origin: [x, y, yaw]`" in caplog.text
    else:
        assert not caplog.text
