"""Beams that fail or are blocked are not empty space, and yet people are found among them."""

import math

import numpy as np
import pytest
from sensor_data import ANGLES, Rig, cloud, laser_scan, room

FAULTS = [math.nan, 0.0, 0.01, -math.inf, 0.1]  # the last is a return from within min_range


def seen(ranges_at, seconds, as_cloud=False):
    """The points of each scan by its time, for a sensor at 4 Hz with 1 cm of noise."""
    rig, random, scans = Rig(min_range=0.15, min_points=3), np.random.default_rng(0), []
    for time in np.arange(4 * seconds) / 4:
        ranges = ranges_at(time)
        ranges = np.where(ranges > 1, ranges + random.normal(0, 0.01, len(ranges)), ranges)
        if as_cloud:
            level = ranges * np.array([np.cos(ANGLES), np.sin(ANGLES)])
            rings = [np.column_stack([*level, slope * ranges]) for slope in (0.0, 0.1)]
            scans += rig.send(cloud(time, np.concatenate(rings)))
        else:
            scans += rig.send(laser_scan(time, ranges))
    return {scan.time: scan.points for scan in scans}


def covered(fault, degrees, start, end):
    """A room, with a sector that is out for a while and a person who comes a second later."""

    def ranges(time):
        found = room([(2.0, 0.0)] if time >= end + 1 else [])
        return np.where(
            (np.abs(np.degrees(ANGLES)) < degrees / 2) & (start <= time < end), fault, found
        )

    return ranges


def assert_only_the_person(points_by_time, end):
    assert not any(len(points) for time, points in points_by_time.items() if time < end + 1)
    assert (np.linalg.norm(points_by_time[max(points_by_time)] - (2, 0), axis=1) < 0.3).sum() > 2


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("degrees", "start", "end"), [(15, 2, 9), (70, 2, 9), (15, 0, 3), (70, 0, 3)]
)
def test_wall_is_background_when_its_beams_come_back(fault, degrees, start, end):
    assert_only_the_person(seen(covered(fault, degrees, start, end), end + 3), end)


@pytest.mark.parametrize(("degrees", "start", "end"), [(15, 2, 9), (70, 0, 3)])
def test_wall_is_background_when_a_clouds_points_come_back(degrees, start, end):
    points = seen(covered(math.nan, degrees, start, end), end + 3, as_cloud=True)
    assert_only_the_person(points, end)


def test_pillar_is_remembered_while_its_beams_fail():
    def ranges(time):
        return np.where((np.abs(ANGLES) < 0.3) & (2 <= time < 12), np.nan, room([(2.0, 0.0)]))

    points_by_time = seen(ranges, 14)
    assert max(points_by_time) == 13.75
    assert not any(len(points) for points in points_by_time.values())


@pytest.mark.parametrize("nothing", [math.nan, 0.0, 0.01, math.inf])
def test_person_is_found_however_the_driver_says_no_return(nothing):
    def place(time):  # stands there at the start, walks off, and comes back
        return 2.0, float(np.interp(time, [2, 4, 9, 11], [0, 2, 2, 0]))

    def ranges(time):
        found = room([place(time)])
        return np.where((np.abs(ANGLES) < 1.2) & (found > 3.9), nothing, found)

    points_by_time = seen(ranges, 12)
    for time in np.arange(2.75, 12, 0.25):
        assert len(points_by_time[time]) > 2
        assert (np.linalg.norm(points_by_time[time] - place(time), axis=1) < 0.3).all()
