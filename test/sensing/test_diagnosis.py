"""A set-up that gives no tracks, or tracks on the scenery, names the key that is the cause."""

import math

import numpy as np
import pytest
from driving import HALL, OFFICE, START, Drive, Path, rig_for_people, tour
from sensor_data import Rig, laser_scan, room, room_map, walk

from vmot_ros.tracking.measurement.views import Polygon


def warnings_of(messages, **keys):
    rig = Rig(**keys)
    if "map_topic" in keys:
        rig.send(room_map(), "map")
    for message in messages:
        rig.send(message)
    rig.pipeline.tick(math.inf)
    return rig.warnings


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("min_height", 0.5),
        ("max_height", -0.5),
        ("min_range", 20.0),
        ("max_range", 1.0),
        ("min_points", 200),
        ("mask", (Polygon.rectangle(1, -4, 3, 4),)),
        ("background_margin", 3.0),
    ],
)
def test_filter_that_removes_all_that_moves_is_named(key, value):
    warnings = warnings_of(walk(seconds=6), **{key: value})
    assert warnings
    assert all(f"`{key}`" in warning for warning in warnings)


@pytest.mark.parametrize(
    "keys",
    [{}, {"max_range": 2.2}, {"min_points": 3}, {"mask": (Polygon.rectangle(1, 0, 3, 4),)}],
)
def test_filter_that_lets_a_walker_through_draws_no_warning(keys):
    assert warnings_of(walk(seconds=6), **keys) == []


def test_empty_room_draws_no_warning():
    scans = (laser_scan(step / 10, room()) for step in range(60))
    assert warnings_of(scans, max_range=1.0, min_points=3) == []


def test_walls_that_are_let_through_are_reported_with_the_key():
    (unfiltered,) = warnings_of(walk(), background="none")
    assert "look like scenery" in unfiltered
    assert "`background: learned`" in unfiltered
    (misplaced,) = warnings_of(walk(), map_topic="/map", at=(-1.0, 0.0, 0.0))
    assert "`map_topic`" in misplaced
    assert warnings_of(walk(), map_topic="/map", background_margin=0.25) == []


def unposed(drive, seconds, **keys):
    rig = rig_for_people(pose_topic=None, **keys)
    messages = [(now, each) for role, now, each in drive.messages(seconds) if role == "data"]
    return [scan for now, each in messages for scan in rig.send(each, now=now)], rig.warnings


@pytest.mark.parametrize(("x", "yaw"), [(4, 0), (1, 0), (0, 3), (2, 1)])
def test_sensor_that_is_taken_to_be_fixed_and_moves_says_so_and_reports_no_wall(x, yaw):
    drive = Drive(HALL, Path((0, 0, 0, 0), (2, 0, 0, 0), (6, x, 0, yaw)))
    scans, warnings = unposed(drive, 6)
    assert "set `odometry: scans`" in warnings[0]
    assert sum(len(scan.points) > 0 for scan in scans) < 3


def test_crowd_before_a_fixed_sensor_is_not_its_own_motion():
    crowd = tuple(Path((0, x, y), (5, x + 5, y)) for x in (-4, -3, -2) for y in (-2, -1, 1, 2))
    assert unposed(Drive(HALL, Path((0, 0, 0, 0), (5, 0, 0, 0)), crowd), 5)[1] == []


def test_odometry_from_scans_gives_the_robots_path_and_the_walkers():
    robot = tour([(2.5, 3), (6.5, 3), (6.5, 6)], 1, speed=0.8, turn_rate=1.0)
    walker = Path((0, 2, 6.5), (9, 7, 7))
    scans, warnings = unposed(Drive(OFFICE, robot, (walker,)), 9, odometry="scans", at=robot.at(0))
    assert warnings == []
    for scan in scans:
        assert math.dist(scan.pose[:2], robot.at(scan.time - START)[:2]) < 0.15
        assert (np.linalg.norm(scan.points - walker.at(scan.time - START), axis=1) < 0.5).all()
    assert np.mean([len(scan.points) > 0 for scan in scans]) > 0.3
