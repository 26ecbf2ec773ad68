"""The ground goes, whatever its tilt, and each thing that moves is one track with its own size."""

import math

import pytest
from solids import (
    CAR,
    CHILD,
    LORRY,
    PERSON,
    Scene,
    camera,
    ids_in,
    non_repeating,
    solid,
    spinning,
    walls,
)

ROOM = walls(9)


def crossing(size, x=4.0):
    """From 1.5 s on, at 1 m/s."""
    return lambda time: ROOM + [solid(x, time - 3.5, size)] * (time > 1.5)


@pytest.mark.parametrize("pattern", [spinning, non_repeating])
@pytest.mark.parametrize("speed", [0.0, 0.5])
@pytest.mark.parametrize("size", [PERSON, CHILD], ids=["adult", "child"])
def test_walker_is_one_track_with_its_height(pattern, speed, size):
    estimates, warnings = Scene(crossing(size, 6.0), pattern, speed=speed).run(4)
    assert (len(ids_in(estimates)), warnings) == (1, [])
    assert math.dist(estimates[-1].means[0, :2], (6, 0.3)) < 0.3
    length, _, height, _, z = estimates[-1].boxes[0]
    assert (length, height, z) == pytest.approx((size[0], size[2], size[2] / 2), abs=0.2)


@pytest.mark.parametrize("size", [CAR, LORRY], ids=["car", "lorry"])
@pytest.mark.parametrize("speed", [0.0, 3.0])
def test_vehicle_is_one_track_with_its_length(size, speed):
    houses = [solid(x, y, (8, 6, 5)) for x in range(-24, 48, 12) for y in (-16, 20)]
    scene = Scene(lambda t: [*houses, solid(12 * t - 50, 9, size)], height=2.0, speed=speed)
    estimates, _ = scene.run(7, "vehicles")
    assert len(ids_in(estimates)) == 1
    abeam = min(
        (e for e in estimates if len(e.ids)),
        key=lambda e: abs(e.means[0, 0] - speed * (e.time - 1)),
    )
    assert abeam.boxes[0, 0] == pytest.approx(size[0], rel=0.15)
    assert abeam.boxes[0, 1] == pytest.approx(size[1], abs=0.8)
    assert abs(math.sin(abeam.boxes[0, 3])) < 0.1
    assert abeam.means[0, 2] == pytest.approx(12, abs=3)


def test_car_that_drives_ahead_at_the_same_speed_is_found_though_nothing_was_seen_behind_it():
    houses = [solid(x, y, (8, 6, 5)) for x in range(-24, 60, 12) for y in (-10, 10)]
    scene = Scene(lambda t: [*houses, solid(12 + 6 * t, 0, CAR)], speed=6.0)
    estimates, _ = scene.run(3, "vehicles")
    assert len(ids_in(estimates)) == 1
    assert all(len(estimate.ids) for estimate in estimates if estimate.time > 2.3)


def test_camera_whose_tilt_nothing_states_is_levelled_and_its_far_noise_is_no_target():
    scene = Scene(crossing(PERSON), camera, 2.4, math.radians(27), noise=lambda r: 0.003 * r**2)
    estimates, warnings = scene.run(5, posed=False)
    assert len(ids_in(estimates)) == 1
    assert math.dist(estimates[-1].means[0, :2], (3.85, 1.3)) < 0.2
    assert estimates[-1].boxes[0, 2] == pytest.approx(1.75, abs=0.15)
    assert len(warnings) == 1
    assert "tilted by 27°" in warnings[0]


def uphill():
    def solids(time):
        posts = [solid(x, y, (0.4, 0.4, 6)) for x in range(0, 36, 3) for y in (-3, 3)]
        return [*posts, solid(4 + 1.5 * time, 0.5, PERSON, 0.15 * (4 + 1.5 * time))]

    return Scene(solids, height=0.8, speed=1.5, slope=0.15)


def test_walker_is_followed_up_a_ramp():
    estimates, warnings = uphill().run(11)
    assert (len(ids_in(estimates)), len(estimates[-1].ids), warnings) == (1, 1, [])


def test_height_limit_that_the_ramp_outgrows_is_named():
    estimates, warnings = uphill().run(11, max_height=2.2)
    assert not len(estimates[-1].ids)
    assert "all that moves is removed by `max_height`" in warnings[0]


@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize("rain", [0.02, 0.15], ids=["rain", "dust"])
def test_drops_make_no_track_and_hide_nobody(speed, rain):
    estimates, _ = Scene(crossing(PERSON, 6.0), speed=speed, rain=rain).run(4.4, min_points=3)
    assert len(ids_in(estimates)) == 1
    assert math.dist(estimates[-1].means[0, :2], (6, 0.7)) < 0.3


@pytest.mark.parametrize(("speed", "keys"), [(12.0, {"odometry": "scans"}), (8.0, {})])
def test_car_with_no_pose_does_not_track_the_houses(speed, keys):
    houses = [solid(x, y + x % 5, (5, 6, 6)) for x in range(-33, 70, 11) for y in (-24, 20)]
    scene = Scene(lambda _: houses, speed=speed)
    estimates, warnings = scene.run(2.5, "vehicles", posed=False, **keys)
    # One that is taken to stand may start a track before it has noticed, and then says so.
    assert len(ids_in(estimates)) <= len(warnings) == (not keys)


def test_lidar_with_no_pose_is_placed_by_its_scans():
    scene = Scene(crossing(PERSON, 6.0), speed=0.7)
    estimates, warnings = scene.run(4, posed=False, odometry="scans")
    assert (len(ids_in(estimates)), warnings) == (1, [])
    assert math.dist(estimates[-1].means[0, :2], (6, 0.3)) < 0.3
