import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from geometry_msgs import msg as geometry
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from vmot_ros.core.models import SensorModel
from vmot_ros.core.types import Estimate, Pose, Scan
from vmot_ros.core.views import Polygon, Sector
from vmot_ros.io.resources import config_path
from vmot_ros.io.scenario import load_scenario
from vmot_ros.scenario import Scenario, Truth
from vmot_ros.viewing.markers import MessageClasses, Painter, marker_array
from vmot_ros.viewing.rviz import rviz_config

CLASSES = MessageClasses(
    MarkerArray,
    Marker,
    geometry.Pose,
    geometry.Point,
    geometry.Quaternion,
    geometry.Vector3,
    ColorRGBA,
)
SITE = Scenario(
    period=1.0,
    sensors={
        "mast": SensorModel(np.eye(2), pose=Pose(5, 6), view=Polygon.rectangle(0, 0, 100, 80)),
        "rover": SensorModel(np.eye(2), pose=Pose(50, 40), view=Sector(10.0, 0.5)),
    },
    links=(("mast", "rover"),),
    frame="site",
)


def estimate(time, ids, covariance=((1, 0), (0, 1)), extent=0.0):
    """Track k of the list is at (time, 10 k), and moves along x at 1 m/s."""
    count = len(ids)
    means = np.array([[time, 10.0 * k, 1.0, 0.0] for k in range(count)]).reshape(-1, 4)
    covariances = np.tile(np.eye(4), (count, 1, 1))
    covariances[:, :2, :2] = covariance
    extents = np.tile(extent * np.eye(2), (count, 1, 1))
    return Estimate("mast", time, np.array(ids, int), means, covariances, np.ones(count), extents)


def sent(shapes):
    """The markers as a subscriber gets them."""
    message = marker_array(shapes, Header(frame_id="site"), CLASSES)
    return deserialize_message(serialize_message(message), MarkerArray).markers


def named(markers, namespace):
    return [marker for marker in markers if marker.ns == namespace]


def points(marker):
    return [(point.x, point.y) for point in marker.points]


def whole_picture():
    painter = Painter(SITE)
    ids = [7, 2**53 - 1 - 2**32, 2**53 - 1]  # the last two share their low 32 bits
    painter.remember(estimate(0.0, ids))
    return sent(
        painter.tracks(estimate(1.0, ids, extent=0.25))
        + painter.truth(Truth(1.0, ("a",), np.array([[1.0, 2.0]])))
        + painter.detections([Scan("mast", 1.0, [[3, 4]]), Scan("rover", 1.0, [[5, 6]])])
        + painter.network()
    )


def test_every_part_is_drawn_with_its_kind_of_marker():
    assert {(marker.ns, marker.type) for marker in whole_picture()[1:]} == {
        ("position", Marker.CYLINDER),
        ("id", Marker.TEXT_VIEW_FACING),
        ("covariance", Marker.CYLINDER),
        ("extent", Marker.CYLINDER),
        ("velocity", Marker.ARROW),
        ("trail", Marker.LINE_STRIP),
        ("truth", Marker.SPHERE_LIST),
        ("detections", Marker.POINTS),
        ("sensors", Marker.SPHERE_LIST),
        ("names", Marker.TEXT_VIEW_FACING),
        ("views", Marker.LINE_STRIP),
        ("links", Marker.LINE_LIST),
    }


def test_namespace_and_id_are_unique_whatever_the_track_ids():
    markers = whole_picture()
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert [marker.text for marker in named(markers, "id")] == ["7", "*73695", "*40991"]


def test_dead_track_leaves_nothing_behind():
    painter = Painter(SITE)
    painter.tracks(estimate(0.0, [1, 2]))
    painter.tracks(estimate(1.0, [1, 2]))
    clear, *drawn = sent(painter.tracks(estimate(2.0, [1])))
    assert (clear.action, clear.ns) == (Marker.DELETEALL, "")  # with a name, only that would go
    assert {marker.action for marker in drawn} == {Marker.ADD}
    assert [m.ns for m in drawn] == ["position", "id", "covariance", "velocity", "trail"]
    assert [m.action for m in sent(painter.tracks(estimate(3.0, [])))] == [Marker.DELETEALL]


def test_ellipse_holds_95_percent_of_the_track():
    covariance = [[4.0, -2.5], [-2.5, 3.0]]
    (disc,) = named(sent(Painter(SITE).tracks(estimate(0.0, [1], covariance))), "covariance")
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 50_000).T
    yaw = 2 * math.atan2(disc.pose.orientation.z, disc.pose.orientation.w)
    along, across = x * math.cos(yaw) + y * math.sin(yaw), y * math.cos(yaw) - x * math.sin(yaw)
    inside = np.hypot(along / disc.scale.x, across / disc.scale.y) < 0.5
    assert inside.mean() == pytest.approx(0.95, abs=0.004)


def test_trail_is_bounded_and_starts_anew_when_time_goes_back():
    painter = Painter(SITE)
    for time in range(200):
        painter.remember(estimate(float(time), [1]))
    (trail,) = named(sent(painter.tracks(estimate(200.0, [1]))), "trail")
    assert points(trail) == [(x, 0) for x in range(176, 201)]
    painter.remember(estimate(0.0, [1]))
    (trail,) = named(sent(painter.tracks(estimate(1.0, [1]))), "trail")
    assert points(trail) == [(0, 0), (1, 0)]


def test_trail_of_a_fast_sensor_covers_seconds():
    painter = Painter(replace(SITE, period=0.05))
    for scan in range(400):
        painter.remember(estimate(scan * 0.05, [1]))
    (trail,) = named(sent(painter.tracks(estimate(20.0, [1]))), "trail")
    assert 15.0 <= trail.points[0].x <= 15.5


def test_view_and_link_follow_a_moving_sensor():
    markers = sent(Painter(SITE).network({"rover": Pose(70, 10, math.pi / 2)}))
    assert points(named(markers, "links")[0]) == [(5, 6), (70, 10)]
    fixed, moving = map(points, named(markers, "views"))
    assert fixed == [(0, 0), (100, 0), (100, 80), (0, 80), (0, 0)]
    assert max(moving, key=lambda point: point[1]) == pytest.approx((70, 20))


def test_empty_scans_and_truth_give_no_empty_marker():
    painter = Painter(SITE)
    assert painter.detections([]) == painter.detections([Scan("mast", 0.0, [])]) == []
    assert painter.truth(Truth(0.0, (), np.empty((0, 2)))) == []


@pytest.mark.parametrize(
    ("name", "least", "most"), [("paper", 40, 120), ("people_laser", 0.1, 0.4)]
)
def test_labels_suit_the_size_of_the_scene(name, least, most):
    painter = Painter(load_scenario(config_path(f"{name}.yaml")))
    (label,) = named(sent(painter.tracks(estimate(0.0, [1]))), "id")
    assert least < label.scale.z < most


def shown(config):
    """(fixed frame, {topic: enabled}) of an RViz configuration."""
    manager = yaml.safe_load(config)["Visualization Manager"]
    topics = {d["Topic"]["Value"]: d["Enabled"] for d in manager["Displays"] if "Topic" in d}
    return manager["Global Options"]["Fixed Frame"], topics


@pytest.mark.parametrize(("view", "name"), [("paper", "paper"), ("room", "people_laser")])
def test_ready_rviz_file_shows_its_scenario(view, name):
    scenario = load_scenario(config_path(f"{name}.yaml"))
    topics = ["/scene/markers", "/evaluator/markers", f"/{scenario.nodes[0]}/markers"]
    config = config_path(f"{view}.rviz").read_text()
    assert shown(config) == (scenario.frame, dict.fromkeys(topics, True))


def test_fitted_rviz_file_has_the_scenarios_frame_nodes_and_area():
    config = rviz_config(SITE, SITE.nodes)
    shared = {"scene/markers": True, "evaluator/markers": True}
    assert shown(config) == ("site", {**shared, "mast/markers": True, "rover/markers": False})
    camera = yaml.safe_load(config)["Visualization Manager"]["Views"]["Current"]
    assert (camera["X"], camera["Y"], camera["Scale"]) == (50, 40, 7.5)
