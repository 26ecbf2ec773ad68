import math

import pytest

from vmot_ros.sim.throttle import Throttle


@pytest.fixture
def throttle():
    """The trackers a and b have had the scans of updates 1 and 2."""
    throttle = Throttle(patience=5.0)
    for node in "ab":
        throttle.admit(node)
    for index in (1, 2):
        throttle.note_scans("ab", index, now=index)
    return throttle


def test_a_scene_leads_its_slowest_tracker_by_one_update_and_no_more(throttle):
    assert throttle.release_time(2, now=2.5) == -math.inf
    throttle.note_report("a", 2, now=2.5)
    assert throttle.release_time(3, now=3.0) == 6.0
    throttle.note_report("b", 1, now=4.0)
    assert throttle.release_time(3, now=4.0) == -math.inf


def test_a_dead_tracker_is_waited_for_once_and_again_when_it_is_back(throttle):
    throttle.note_report("a", 2, now=2.5)
    assert throttle.release_time(3, now=6.0) == -math.inf
    for index in (3, 4):
        throttle.note_scans("b", index, now=7.0)
    assert throttle.release_time(5, now=7.0) == -math.inf
    throttle.note_report("b", 4, now=8.0)
    for index in (5, 6):
        throttle.note_scans("b", index, now=9.0)
    assert throttle.release_time(7, now=9.0) == 14.0


def test_a_recording_that_loops_is_not_held_up_by_the_lap_before(throttle):
    throttle.note_scans("ab", 0, now=3.0)
    assert throttle.release_time(1, now=3.0) == -math.inf
