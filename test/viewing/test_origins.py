"""Sensors whose poses and points come in frames of their own."""

import math

import numpy as np
import pytest
import yaml

from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.types import Correction, Pose, Scan
from vmot_ros.viewing.frames import placed_scan, sensor_poses
from vmot_ros.viewing.painter import Painter
from vmot_ros.viewing.plot_history import History
from vmot_ros.viewing.rviz import rviz_config

QUARTER = math.pi / 2
SITE = parse_scenario(f"""
period: 1
fusion: relay
sensor_defaults: {{noise_sigma: 0.1, view: {{max_range: 2}}}}
sensors:
  given: {{origin: [10, 20, {QUARTER}], position: [1, 0]}}
  found: {{origin: unknown}}
""")
# The frame of "found" is turned by a quarter, and has its origin at (30, 0).
FOUND = {"found": Correction(0.0, Pose(1, 0, 0), Pose(29, 1, QUARTER), 0.01 * np.eye(3))}


def named(shapes, namespace):
    return [shape for shape in shapes if shape.namespace == namespace]


def test_a_given_origin_places_the_pose_the_view_and_the_points_from_the_start():
    (view,) = named(Painter(SITE).network(), "views")
    np.testing.assert_allclose(np.hypot(*(view.points - (10, 21)).T), 2)
    scan = Scan("given", 1.0, [[5, 0]], pose=Pose(3, 0, 0))
    placed = placed_scan(SITE.sensors["given"], scan)
    np.testing.assert_allclose([*placed.points[0], *placed.pose], [10, 25, 10, 23, QUARTER])
    history = History(SITE, [], [], [scan], None)
    np.testing.assert_allclose(history.detections.points, [[10, 25]])
    np.testing.assert_allclose(history.poses(1.0)["given"], [10, 23, QUARTER])


def test_a_sensor_of_unknown_origin_is_left_out_until_it_is_placed():
    before, after = Painter(SITE).network(), Painter(SITE).network({}, FOUND)
    assert [shape.text for shape in named(before, "names")] == ["given"]
    assert not named(before, "links")
    np.testing.assert_allclose(named(after, "links")[0].points[[0, -1]], [[10, 21], [30, 1]])


def test_a_robot_that_has_driven_on_since_its_correction_has_gone_the_turned_way():
    poses = sensor_poses(SITE, {"found": Pose(3, 0, 0.5)}, FOUND)
    assert poses["found"] == pytest.approx((30, 3, QUARTER + 0.5))


def test_an_origin_is_not_drawn_as_an_error():
    (ellipse,) = named(Painter(SITE).network({}, FOUND), "corrections")
    assert ellipse.pose[:2] == (30, 1)


def test_rviz_does_not_go_by_a_tree_that_lies_in_another_frame():
    scenario = parse_scenario("""
        period: 1
        fusion: relay
        sensors: {a: {origin: unknown, input: {topic: scan, type: LaserScan, tf: true}}}
    """)
    manager = yaml.safe_load(rviz_config(scenario, ["a"], ["a"]))["Visualization Manager"]
    assert manager["Views"]["Current"]["Target Frame"] == "vmot/a"
    assert [d["Enabled"] for d in manager["Displays"] if "LaserScan" in d["Class"]] == [False]
