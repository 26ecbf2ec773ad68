"""Stamps that are zero, stray, or on the driver's own clock."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import Rig, laser_scan, link, odometry, plain, pose_array, walk
from sensor_data import tf_message as tf

TODAY = 1.7e9


def times_of(rig, stamps, arrivals):
    pairs = zip(stamps, arrivals, strict=True)
    scans = [s for stamp, now in pairs for s in rig.send(pose_array(stamp, []), now=now)]
    return np.array([scan.time for scan in scans + rig.pipeline.tick(math.inf)])


def test_zero_stamps_give_way_to_the_time_of_arrival_with_a_warning():
    rig, arrivals = Rig(), TODAY + np.arange(20) / 10
    assert_allclose(times_of(rig, [0] * 20, arrivals), arrivals, atol=1e-5, rtol=0)
    (warning,) = rig.warnings
    assert "header.stamp is zero" in warning


def test_clock_that_starts_at_zero_is_believed():
    rig, stamps = Rig(), np.arange(5) / 10
    assert_allclose(times_of(rig, stamps, TODAY + stamps), stamps)
    assert rig.warnings == []


def test_stamps_that_turn_zero_go_on_from_the_last_on_its_own_clock():
    times = times_of(Rig(), [50.0, 50.1, 0, 0, 0, 50.5], TODAY + np.arange(6) / 10)
    assert_allclose(times, 50 + np.arange(6) / 10, atol=1e-5)


@pytest.mark.parametrize("place", [30, 49])
@pytest.mark.parametrize("odd", [0.0, 7.0, 105.7, 2e9])
def test_one_odd_stamp_costs_one_scan_and_not_the_background(odd, place):
    rig, scans = Rig(), []
    for step, message in enumerate(walk()):
        if step == place:
            message = laser_scan(odd, message.ranges)
        scans += rig.send(message, now=step / 10)
    scans += rig.pipeline.tick(math.inf)
    assert [round(10 * s.time - 1000) for s in scans] == [k for k in range(10, 50) if k != place]
    assert all(len(scan.points) > 2 for scan in scans[10:])
    (warning,) = rig.warnings
    assert "one stamp" in warning
    assert rig.pipeline.dropped == 1


def test_scan_after_a_silence_is_not_held_back():
    rig = Rig()
    for time in (1.0, 1.1, 1.2, 1.3, 60.0):
        (scan,) = rig.send(pose_array(time, []), now=time)
        assert scan.time == time


@pytest.mark.parametrize("odd", [3.0, 2e9])
def test_one_odd_stamp_among_the_poses_loses_none_of_the_others(odd):
    rig = plain(pose_topic="/odom")
    for time, x in [(10.0, 0), (10.1, 1), (odd, 50), (10.3, 3)]:
        rig.send(odometry(time, (x, 0, 0)), "pose")
    places = [rig.points(pose_array(time, [(0, 1, 0)]))[0] for time in (10.05, 10.2)]
    assert_allclose(places, [[0.5, 1], [2, 1]], atol=1e-6)


def test_poses_with_no_stamp_count_from_their_arrival():
    rig = plain(pose_topic="/odom")
    for step in range(3):
        rig.send(odometry(0, (step, 0, 0)), "pose", now=TODAY + step)
    (scan,) = rig.send(pose_array(TODAY + 1.5, []), now=TODAY + 2)
    assert scan.pose.x == pytest.approx(1.5)


@pytest.mark.parametrize("start", [2500.0, 2e9])
def test_driver_on_its_own_clock_is_told_the_key_that_mends_it(start):
    def drive(**keys):
        rig, scans = plain(tf=True, **keys), []
        for time in np.arange(10) / 10:
            now = TODAY + time
            rig.send(tf(link(now, "map", "laser", (time, 0, 0))), "tf", now)
            scans += rig.send(pose_array(start + time, []), now=now)
        return rig.warnings, [scan.pose.x for scan in scans]

    warnings, places = drive()
    assert "`stamps: arrival`" in warnings[0]
    assert places == []
    warnings, places = drive(stamps="arrival")
    assert_allclose(places, np.arange(10) / 10, atol=1e-4)
    assert warnings == []


def test_stamp_that_never_changes_is_told_that_key_too():
    rig = Rig()
    times_of(rig, [5.0] * 9, np.arange(9) / 10)
    assert "`stamps: arrival`" in rig.warnings[0]


@pytest.mark.parametrize("drift", [-1e-3, 1e-3])
def test_restamped_scans_keep_their_spacing_through_jitter_a_stall_and_drift(drift):
    true = np.arange(600) / 10
    arrivals = true + np.random.default_rng(0).exponential(0.02, 600)
    arrivals[300] += 0.8
    stamps = 2500 + true * (1 + drift)
    stamps[400] = 9e5
    times = times_of(Rig(stamps="arrival"), stamps, TODAY + np.maximum.accumulate(arrivals)) - TODAY
    sound = np.r_[20:400, 420:600]
    assert np.abs(times - true)[sound].max() < 0.015
    assert np.abs(times - true).max() < 0.1


def test_unstamped_scans_that_come_in_pairs_are_spread_out_and_a_gap_stays():
    arrivals = np.arange(60) // 2 / 5 + np.arange(60) % 2 / 1000
    times = times_of(Rig(stamps="arrival"), [0] * 61, [*arrivals, 20.0])
    assert_allclose(np.diff(times[20:60]), 0.1, atol=0.015)
    assert times[-1] == 20.0


def test_restamped_sweep_began_before_it_arrived():
    message = laser_scan(7.0, [2.0] * 101)
    message.time_increment = 0.0008
    (scan,) = plain(stamps="arrival").send(message, now=100.0)
    assert scan.time == pytest.approx(99.92)
