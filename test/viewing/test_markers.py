import colorsys
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs import msg as geometry
from rclpy.serialization import deserialize_message, serialize_message
from small_site import SITE, estimate, named, points
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from vmot_ros.io.resources import config_path
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import Correction, Pose, Scan
from vmot_ros.viewing.extent import scene_square
from vmot_ros.viewing.labels import half_sides
from vmot_ros.viewing.links import LinkWatch
from vmot_ros.viewing.markers import MessageClasses, marker_array
from vmot_ros.viewing.painter import Painter
from vmot_ros.viewing.style import HUES, Palette, track_colour, track_label

CLASSES = MessageClasses(
    MarkerArray,
    Marker,
    geometry.Pose,
    geometry.Point,
    geometry.Quaternion,
    geometry.Vector3,
    ColorRGBA,
)


def sent(shapes):
    """The markers as a subscriber gets them."""
    message = marker_array(shapes, Header(frame_id="site"), CLASSES)
    return deserialize_message(serialize_message(message), MarkerArray).markers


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
    assert [marker.text for marker in named(markers, "id")] == ["7", "S95", "K91"]


def test_dead_track_leaves_nothing_behind():
    painter = Painter(SITE)
    painter.tracks(estimate(0.0, [1, 2]))
    painter.tracks(estimate(1.0, [1, 2]))
    clear, *drawn = sent(painter.tracks(estimate(2.0, [1])))
    assert (clear.action, clear.ns) == (Marker.DELETEALL, "")  # with a name, only that would go
    assert {marker.action for marker in drawn} == {Marker.ADD}
    assert [m.ns for m in drawn] == ["position", "covariance", "velocity", "trail", "id"]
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
    dashes = points(named(markers, "links")[0])
    assert (dashes[0], dashes[-1]) == ((5, 6), (70, 10))
    assert len(dashes) > 20  # a view's outline is unbroken
    fixed, moving = map(points, named(markers, "views"))
    assert fixed == [(0, 0), (100, 0), (100, 80), (0, 80), (0, 0)]
    assert max(moving, key=lambda point: point[1]) == pytest.approx((70, 20))


def test_empty_scans_and_truth_give_no_empty_marker():
    painter = Painter(SITE)
    assert painter.detections([]) == painter.detections([Scan("mast", 0.0, [])]) == []
    assert painter.truth(Truth(0.0, (), np.empty((0, 2)))) == []


@pytest.mark.parametrize(("name", "least", "most"), [("paper", 60, 90), ("people_laser", 0.3, 0.5)])
def test_labels_suit_the_size_of_the_scene(name, least, most):
    painter = Painter(load_scenario(config_path(f"{name}.yaml")))
    (label,) = named(sent(painter.tracks(estimate(0.0, [1]))), "id")
    assert least < label.scale.z < most


@pytest.mark.parametrize("offset", [(0.5, 0.0), (0.0, 2.0), (0.0, -2.6)])
def test_a_sensors_name_covers_no_other_name_or_sensor(offset):
    poses = {"mast": Pose(30, 30), "rover": Pose(30 + offset[0], 30 + offset[1])}
    markers = sent(Painter(SITE).network(poses))
    (dots,) = named(markers, "sensors")
    one, other = (
        ((name.pose.position.x, name.pose.position.y), half_sides(name.text, name.scale.z))
        for name in named(markers, "names")
    )
    spots = [(place, dots.scale.x / 2) for place in points(dots)]
    for (a, half_a), (b, half_b) in [(one, other), *itertools.product((one, other), spots)]:
        assert (np.abs(np.subtract(a, b)) >= half_a + half_b).any()


@pytest.mark.parametrize(
    ("velocity", "side"), [((0, 9), -1), ((-6, 6), -1), ((9, 1), 1), ((0, -9), 1), ((0, 0.1), 1)]
)
def test_a_label_keeps_clear_of_its_tracks_arrow(velocity, side):
    track = replace(estimate(0.0, [1]), means=np.array([[20.0, 70.0, *velocity]]))
    (label,) = named(sent(Painter(SITE).tracks(track)), "id")
    assert np.sign(label.pose.position.y - 70) == side


def test_a_detectors_box_and_class_are_drawn_with_their_track_alone():
    boxes = np.array([[math.nan] * 5, [4.0, 2.0, 1.5, 1.0, -0.25]])
    tracks = replace(estimate(3.0, [1, 2]), classes=np.array(["", "vélo"]), boxes=boxes)
    markers = sent(Painter(SITE).tracks(tracks))
    assert [marker.text for marker in named(markers, "id")] == ["1", "2\nv?lo"]
    (box,) = named(markers, "box")
    place, turn = box.pose.position, box.pose.orientation
    assert (box.type, box.scale.x, box.scale.y, box.scale.z) == (Marker.CUBE, 4, 2, 1.5)
    assert (place.x, place.y, place.z) == (3, 10, -0.25)
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(1.0)


def test_labels_are_short_end_as_their_ids_and_differ_within_a_birth():
    ids = range(2**40, 2**40 + 2400)
    labels = [track_label(each) for each in ids]
    assert len(set(labels)) == len(ids)
    assert [label[1:] for label in labels] == [str(each)[-2:] for each in ids]
    assert track_label(47216) == "S16"  # the manual's example


def test_every_track_colour_can_be_read_on_the_dark_ground_and_none_is_blue():
    def luminance(colour):  # as WCAG has it
        return ((np.array(colour[:3]) + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]

    for colour in map(track_colour, range(len(HUES))):
        assert (luminance(colour) + 0.05) / (luminance([0.11] * 3) + 0.05) > 4.5
        assert not 170 < 360 * colorsys.rgb_to_hsv(*colour[:3])[0] < 260


def test_a_link_is_coloured_by_how_many_of_its_ends_hear_the_other():
    watch, seen = LinkWatch(SITE.links), []

    def look(now):
        states = watch.states(now)
        (link,) = named(sent(Painter(SITE).network(link_states=states)), "links")
        seen.append((*states.values(), (link.color.r, link.color.g)))

    look(0)
    watch.note("mast", ["rover"], 0)
    watch.note("rover", ["mast"], 0)
    look(1)
    watch.note("rover", [], 2)
    look(2)
    watch.note("rover", [], 9)  # and the mast has stopped reporting
    look(9)
    assert [each[:-1] for each in seen] == [(), ("up",), ("one-way",), ("down",)]
    assert len({each[-1] for each in seen}) == 4


def test_a_correction_moves_its_sensor_and_shows_from_where():
    correction = Correction(0.0, Pose(70, 10, 0), Pose(3, -4, math.radians(2)), np.eye(3))
    markers = sent(Painter(SITE).network({"rover": Pose(70, 10, 0)}, {"rover": correction}))
    line, reported, _, label = named(markers, "corrections")
    assert points(reported) == [(70, 10)]
    assert points(line) == [(70, 10), (73, 6)]
    assert points(*named(markers, "sensors")) == [(5, 6), (73, 6)]
    assert label.text == "5.00 m, +2.0 deg"


def test_a_sensor_whose_links_are_all_down_has_its_name_in_red():
    sensors = {name: SensorModel(np.eye(2), pose=Pose(i)) for i, name in enumerate("abcd")}
    scenario = Scenario(1.0, sensors, (("a", "b"), ("b", "c")))
    markers = sent(Painter(scenario).network(link_states={("a", "b"): "down", ("b", "c"): "up"}))
    assert [m.text for m in named(markers, "names") if m.color.r > m.color.b] == ["a"]


def test_a_detectors_box_takes_the_place_of_the_extent():
    boxes = np.array([[4, 2, 1, 0, 0], [np.nan] * 5])
    markers = sent(Painter(SITE).tracks(replace(estimate(1, [1, 2], extent=1.0), boxes=boxes)))
    rows = {kind: [m.pose.position.y for m in named(markers, kind)] for kind in ("box", "extent")}
    assert rows == {"box": [0], "extent": [10]}


@pytest.mark.parametrize("seed", range(5))
def test_up_to_seven_tracks_never_share_a_hue_and_keep_their_own(seed):
    random, palette, ids, first = np.random.default_rng(seed), Palette(), [], {}
    for time in range(100):
        ids = [each for each in ids if random.random() < 0.8]
        ids += random.integers(2**53, size=random.integers(8 - len(ids))).tolist()
        palette.note(estimate(time, ids))
        assert len({palette.hues[each] for each in ids}) == len(ids)
        assert all(first.setdefault(each, palette.hues[each]) == palette.hues[each] for each in ids)
    assert len(palette.hues) < len(first) / 2


def test_a_track_that_takes_anothers_place_has_another_hue():
    palette = Palette()
    for time, track in enumerate([3, 3 + len(HUES)]):
        palette.note(estimate(time, [track]))
    assert len(set(palette.hues.values())) == 2


def test_the_papers_scene_opens_on_its_targets_and_no_label_covers_another():
    scenario = load_scenario(config_path("paper.yaml"))
    known, painter = scenario.known_targets, Painter(scenario)
    assert np.ptp(known.means[:, :2], axis=0).min() > 0.45 * scene_square(scenario)[1]
    tracks = replace(estimate(0.0, range(1, 51)), means=known.means)
    labels = named(sent(painter.tracks(tracks)), "id")
    assert len(labels) >= 45
    for one, other in itertools.product(labels, labels + named(sent(painter.network()), "names")):
        a, b, height = one.pose.position, other.pose.position, one.scale.z
        width = 0.55 * height * (len(one.text) + len(other.text)) / 2  # a digit of RViz's font
        assert one is other or abs(a.x - b.x) > width or abs(a.y - b.y) >= height
