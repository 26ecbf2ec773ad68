"""What a tracker draws of its own sensor and of those that are set aside."""

import math
from dataclasses import replace

import numpy as np
import pytest
from live_support import scenario_of
from small_site import estimate
from visualization_msgs.msg import MarkerArray

from vmot_ros.network.health import Health
from vmot_ros.nodes.tracker.view import TrackerView
from vmot_ros.registration.calibration import Misfit
from vmot_ros.types import Correction, Pose, Scan


def view_of(ros, health, **keys):
    scenario = scenario_of("a", fusion={"method": "relay"})
    scenario = replace(scenario, sensors={"a": replace(scenario.sensors["a"], **keys)})
    return TrackerView(ros.node, scenario, "a", health)


def test_a_sensor_has_a_text_among_the_markers_until_it_is_taken_back(ros):
    health = Health(misfits={"r1": Misfit("frozen", ""), "r\n2": Misfit("clock", "")})
    view, pictures = view_of(ros, health), ros.listen(MarkerArray, "markers")

    def texts():
        return [marker.text for marker in pictures[-1].markers if marker.ns == "misfits"]

    view.show(estimate(1.0, []))
    ros.wait_for(lambda: pictures)
    assert texts() == ["r\\n2 set aside: clock\nr1 set aside: frozen"]
    health.misfits = {}
    view.show(estimate(2.0, []))
    ros.wait_for(lambda: not texts())


@pytest.mark.parametrize(
    ("own_frame", "is_placed", "pose", "point"),
    [
        (False, False, (1, 0, 0), (3, 0)),
        (False, True, (30, 1, math.pi / 2), (30, 3)),
        (True, True, (1, 0, 0), (3, 0)),
    ],
)
def test_its_own_pose_and_points_are_in_the_frame_of_its_tracks(
    ros, own_frame, is_placed, pose, point
):
    view = view_of(ros, Health(), origin="unknown", own_frame=own_frame)
    pictures = ros.listen(MarkerArray, "markers")
    correction = Correction(1.0, Pose(1, 0, 0), Pose(29, 1, math.pi / 2), np.eye(3))
    update = replace(estimate(1.0, []), corrections={"a": correction} if is_placed else {})
    view.note_scan(Scan("a", 1.0, [[3, 0]], pose=Pose(1, 0, 0)))
    view.note_corrections(update)
    view.show(update)
    _, dots = ros.wait_for(lambda: pictures)[0].markers
    assert (dots.points[0].x, dots.points[0].y) == pytest.approx(point)
    view.note_corrections(estimate(2.0, []))  # as when a track ends while no scans come
    assert view.poses()["a"] == pytest.approx(pose)
