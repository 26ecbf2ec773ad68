import math

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull, cKDTree

from vmot_ros.types import Estimate, Pose
from vmot_ros.viewing.footprints import complete_boxes, predicted_paths

NAN = math.nan
UNKNOWN = (NAN,) * 5


def one_track(velocity=(0.0, 3.0), box=UNKNOWN, extent=((0, 0), (0, 0))):
    """At (10, 20)."""
    rest = np.eye(4)[None], np.ones(1), np.array([extent], float)
    means = np.array([[10.0, 20.0, *velocity]])
    return Estimate("a", 0.0, np.array([1]), means, *rest, boxes=np.array([box], float))


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ((4, 2, 1.5, 0.3, -0.7), (4, 2, 1.5, 0.3, -0.7)),
        ((4, 2, 1.5, NAN, NAN), (4, 2, 1.5, math.pi / 2, 0.75)),
        ((NAN, NAN, 1.8, math.pi / 2, NAN), (1, 3, 1.8, math.pi / 2, 0.9)),
        (UNKNOWN, (3, 1, 0.1, 0, 0)),
    ],
)
def test_what_a_box_lacks_comes_from_the_extent_the_course_and_the_ground(given, shown):
    even_over_3_by_1 = np.diag([9 / 12, 1 / 12])
    (box,) = complete_boxes(one_track(box=given, extent=even_over_3_by_1))
    assert box == pytest.approx(shown)


@pytest.mark.parametrize("velocity", [(0, 0), (0.01, 0.01), (3, 0), (-1, 2)])
def test_a_path_fills_the_hull_of_the_box_now_and_at_the_end(velocity):
    corners = np.array([2 + 1j, 2 - 1j, -2 + 1j, -2 - 1j]) * np.exp(0.5j) + 10 + 20j
    corners = np.concatenate([corners, corners + 2 * complex(*velocity)])
    hull = ConvexHull(np.column_stack([corners.real, corners.imag]))
    points = predicted_paths(one_track(velocity, (4, 2, 1, 0.5, 0)), 2.0)[:, :2]
    assert (points @ hull.equations[:, :2].T + hull.equations[:, 2]).max() < 1e-4
    places = np.random.default_rng(0).uniform(hull.min_bound, hull.max_bound, (2000, 2))
    inside = places[Path(hull.points[hull.vertices]).contains_points(places)]
    assert cKDTree(points).query(inside)[0].max() < 0.2


def test_each_point_says_when_the_front_of_the_box_gets_there():
    _, y, seconds = predicted_paths(one_track((0, 3), (4, 2, 1, math.pi / 2, 0)), 2.0).T
    assert seconds == pytest.approx(np.maximum(y - 22, 0) / 3, abs=1e-5)
    assert (y.min(), y.max()) == pytest.approx((18, 28))


@pytest.mark.parametrize("box", [UNKNOWN, (900, 900, 1, 0, 0), (0, 0, 0, 0, 0)])
def test_a_huge_or_fast_track_has_a_bounded_path(box):
    assert 100 < len(predicted_paths(one_track((3e4, 0), box), 60.0)) < 4000


def test_a_tracked_robot_is_not_in_its_own_way():
    assert not len(predicted_paths(one_track(), 2.0, Pose(10.2, 20, 0)))
    assert len(predicted_paths(one_track(), 2.0, Pose(10.8, 20, 0)))
