"""Walls go and people stay, with a learned background and with a map."""

import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import (
    ANGLES,
    Rig,
    cloud,
    grid,
    laser_scan,
    link,
    odometry,
    pose_array,
    radar_scan,
    room,
    room_map,
    tf_message,
    walk,
)


def watch(ranges_at, seconds, rate=10, **keys):
    """The points of each scan by its time, for a scanner with 1 cm of noise."""
    rig, random = Rig(**keys), np.random.default_rng(0)
    times = np.arange(round(seconds * rate)) / rate
    messages = (laser_scan(t, ranges_at(t) + random.normal(0, 0.01, len(ANGLES))) for t in times)
    return {scan.time: scan.points for message in messages for scan in rig.send(message)}


def only_near(points, place):
    return len(points) >= 2 and (np.linalg.norm(points - place, axis=1) < 0.3).all()


@pytest.mark.parametrize("rate", [2, 10, 40])
def test_walls_are_removed_and_a_walker_is_kept(rate):
    seen = watch(lambda t: room([(2.0, t - 4)] if t >= 2 else []), 5, rate)
    assert not any(len(points) for t, points in seen.items() if t < 2)
    assert all(only_near(seen[t], (2.0, t - 4)) for t in np.arange(2 * rate, 5 * rate) / rate)


def test_no_scan_is_given_before_the_background_is_known():
    assert min(watch(lambda t: room(), 2)) == 1.0


def test_person_who_stood_there_at_the_start_leaves_no_ghost_and_no_blind_spot():
    def place(t):
        return 1.0, float(np.interp(t, [3, 5, 11, 13], [0, 2, 2, 0]))

    seen = watch(lambda t: room([place(t)]), 15)
    assert max(seen) == 14.9
    assert all(only_near(points, place(t)) for t, points in seen.items() if len(points) > 1)
    assert all(only_near(points, place(t)) for t, points in seen.items() if t > 3.6)


def test_person_who_stops_is_kept_for_the_background_time():
    seen = watch(lambda t: room([(2.0, min(t - 4, 0))] if t > 2 else []), 16, background_time=8.0)
    assert len(seen) == 150  # every scan after the first second
    assert all(only_near(points, (2, 0)) for t, points in seen.items() if 4 < t < 11)
    assert not any(len(points) for t, points in seen.items() if t > 14)


def test_dark_wall_that_answers_now_and_then_is_background_even_after_being_hidden():
    random = np.random.default_rng(1)

    def ranges(t):
        ranges = room([(1.0, 0.0)] if 3 < t < 13 else [])
        return np.where((ranges > 2) & (random.random(len(ranges)) > 0.15), np.nan, ranges)

    seen = watch(ranges, 16)
    assert only_near(seen[12.0], (1, 0))
    assert not any((np.abs(points) > 3).any() for points in seen.values())


@pytest.mark.parametrize("blank", [(0, 3), (2, 9)], ids=["spinning up", "dropping out"])
def test_walls_stay_background_after_blank_scans(blank):
    def ranges(t):
        if blank[0] <= t < blank[1]:
            return np.full(len(ANGLES), np.inf)
        return room([(2.0, 0.0)] if t > 10 else [])

    seen = watch(ranges, 11)
    assert not any(len(points) for t, points in seen.items() if t <= 10)
    assert only_near(seen[10.9], (2, 0))


def test_surface_that_comes_and_goes_at_the_limit_of_range_is_background():
    seen = watch(lambda t: room([(9.7, 0.0), (0.0, 8.0)] if t > 2 else [], half_width=50), 3)
    assert only_near(seen[2.9], (0, 8))


def test_looping_bag_gives_the_same_points_on_every_lap():
    rig = Rig()
    first, second = ([s for message in walk() for s in rig.send(message)] for _ in range(2))
    assert [scan.time for scan in first] == [scan.time for scan in second]
    assert len(first[-1].points) > 2
    assert all(np.array_equal(a.points, b.points) for a, b in zip(first, second, strict=True))


def test_floor_of_a_cloud_is_learned_without_height_limits():
    random = np.random.default_rng(0)
    floor = np.mgrid[1:6:0.05, -2:2:0.05, -1.5:-1.4:1].reshape(3, -1).T
    person = np.mgrid[3:3.1:1, -0.2:0.2:0.05, -1.2:0.2:0.05].reshape(3, -1).T
    rig = Rig()
    for step in range(14):
        points = np.concatenate([floor, person]) if step > 11 else floor
        scans = rig.send(cloud(step / 10, points + random.normal(0, 0.01, points.shape)))
    assert only_near(scans[0].points, (3, 0))


def test_person_who_has_walked_in_and_waits_for_minutes_is_kept():
    seen = watch(lambda t: room([(2.0, min(t - 4, 0))] if t > 2 else []), 150, rate=2)
    assert all(only_near(points, (2, 0)) for t, points in seen.items() if t > 4)


def test_thing_that_is_put_down_is_background_after_half_a_minute():
    seen = watch(lambda t: room([(2.0, 0.0)] if t > 2 else []), 36, rate=2)
    assert only_near(seen[30.0], (2, 0))
    assert not any(len(points) for t, points in seen.items() if t > 33)


def test_moving_radar_with_no_speeds_keeps_what_moves_and_not_its_reflectors():
    rig, posts = Rig(pose_topic="/odom"), [6 + 2j, 7 - 3j, 9 + 0.5j]
    for step in range(40):
        x, walker = step / 20, complex(5, step / 10 - 3.5)
        rig.send(odometry(step / 10, (x, 0, 0)), "pose")
        returns = [(*cmath.polar(place - x), 0.0) for place in (*posts, walker)]
        scans = rig.send(radar_scan(step / 10, returns))
    assert_allclose(scans[0].points, [(5, 0.4)], atol=0.01)


def test_map_removes_the_walls_for_a_moving_robot():
    rig = Rig(pose_topic="/odom", map_topic="/map")
    rig.send(room_map(), "map")
    for step in range(10):
        x, yaw = step / 5 - 1, step / 5
        rig.send(odometry(step, (x, -1, 0), (0, 0, yaw)), "pose")
        points = rig.points(laser_scan(step, room([(2.0, 1.0)], (x, -1.0, yaw))))
        assert only_near(points, (2, 1))


def test_map_is_read_by_rows_from_its_turned_origin_and_keeps_only_free_cells():
    cells = np.zeros((5, 10), int)
    cells[1, 7], cells[3, 1] = 100, -1
    rig = Rig(map_topic="/map", background_margin=1.0)
    rig.send(grid(cells, 1.0, (20, 0), yaw=math.pi / 2), "map")
    occupied, beside, unknown, outside, free = (
        (18.5, 7.5),
        (17.5, 7.5),
        (16.5, 1.5),
        (21, 1),
        (16.5, 7.5),
    )
    places = [(*place, 0) for place in (occupied, beside, unknown, outside, free)]
    assert_allclose(rig.points(pose_array(1, places)), [free])


@pytest.mark.parametrize(("background", "is_kept"), [("auto", True), ("map", False)])
def test_where_a_map_says_nothing_the_background_is_learned(background, is_kept):
    cells = np.full((180, 180), -1)
    cells[70:110, 70:110] = 0
    rig = Rig(map_topic="/map", background=background)
    rig.send(grid(cells, 0.05, (-4.5, -4.5)), "map")
    points = [rig.points(message) for message in walk()][-1]
    assert only_near(points, (2, 1.9)) if is_kept else not len(points)


def test_map_in_another_frame_is_placed_by_tf():
    rig = Rig(tf=True, map_topic="/map")
    rig.send(room_map("site"), "map")
    links = link(0, "site", "map", (1, 0, 0)), link(0, "map", "laser", (0, 0, 0))
    rig.send(tf_message(*links), "tf_static")
    assert only_near(rig.points(laser_scan(1, room([(2.0, 1.0)], (1.0, 0.0, 0.0)))), (1, 1))


def test_missing_or_misplaced_map_is_reported():
    rig = Rig(map_topic="/map", pose_wait=0.0)
    assert rig.send(laser_scan(1, room())) == []
    rig.send(room_map("site"), "map")
    assert rig.send(laser_scan(2, room()), now=20) == []
    assert "no map has come on /map" in rig.warnings[0]
    assert 'the map is in the frame "site"' in rig.warnings[1]
