import itertools
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Truth
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.types import Correction, Estimate, Pose, Scan
from vmot_ros.viewing.labels import label_places
from vmot_ros.viewing.plot import draw
from vmot_ros.viewing.plot_canvas import Canvas
from vmot_ros.viewing.plot_history import History, TimedPoints

SCENARIO = parse_scenario("""
period: 1
sensor_defaults: {noise_sigma: 1}
sensors: {a: {view: {max_range: 4, half_angle: 1}}, b: {position: [10, 5]}}
""")


def walk(node, times, y=2.0):
    rest = 0.01 * np.eye(4)[None], np.ones(1), np.zeros((1, 2, 2))
    return [Estimate(node, t, np.array([3]), np.array([[t, y, 1.0, 0.0]]), *rest) for t in times]


def pixels(image):
    return np.array(image.convert("RGB")).astype(int)


def drawn(path, *layers, **options):
    draw(path, *layers, **options)
    with Image.open(path) as image:
        return pixels(image)[:-130]  # without the legend


def test_each_layer_shows_in_the_picture(tmp_path):
    truth = [Truth(t, ("p",), np.array([[t, 4.0]])) for t in (1, 5)]
    layers = [SCENARIO, walk("a", range(1, 6)), truth, [Scan("a", 2, [[7, 1]])]]
    whole = drawn(tmp_path / "p.png", *layers)
    for left_out in (1, 2, 3):
        part = drawn(
            tmp_path / "p.png", *(() if i == left_out else x for i, x in enumerate(layers))
        )
        assert (whole != part).any()


def test_the_chosen_node_is_drawn_and_an_unknown_one_is_named(tmp_path):
    estimates = walk("left", [1, 2], 1) + walk("right", [1, 2, 3])
    default = drawn(tmp_path / "p.png", None, estimates)
    assert (default == drawn(tmp_path / "p.png", None, estimates[2:])).all()
    chosen = drawn(tmp_path / "p.png", None, estimates, node="left")
    assert (chosen == drawn(tmp_path / "p.png", None, estimates[:2])).all()
    assert not np.array_equal(chosen, default)
    with pytest.raises(InputError, match='did you mean "left"'):
        draw(tmp_path / "p.png", None, estimates, node="lef")


def test_an_animation_has_a_frame_for_each_update_and_its_track_moves(tmp_path):
    scans = [Scan("a", t, [], pose=Pose(0, 0, t / 9)) for t in range(1, 9)]
    draw(tmp_path / "a.gif", SCENARIO, walk("a", range(1, 9)), (), scans, start=3, end=7)
    heads = []
    with Image.open(tmp_path / "a.gif") as animation:
        for frame in range(animation.n_frames):
            animation.seek(frame)
            red, green, blue = np.moveaxis(pixels(animation)[:-80], 2, 0)
            heads.append(np.nonzero(np.maximum(red, green) - blue > 60)[1].max())
    assert len(heads) == 5
    assert (np.diff(heads) > 30).all()


def test_a_box_and_a_class_show_in_the_picture(tmp_path):
    plain = walk("a", range(1, 6))
    boxed = [replace(each, boxes=np.array([[2.0, 1.0, 1.0, 0.5, 0.5]])) for each in plain]
    pictures = [drawn(tmp_path / "p.png", SCENARIO, each) for each in (plain, boxed)]
    assert (pictures[0] != pictures[1]).any(axis=2).sum() > 500
    draw(tmp_path / "p.svg", None, [replace(e, classes=np.array([r"$\car$"])) for e in plain])
    assert r"<!-- $\car$ -->" in (tmp_path / "p.svg").read_text()


def test_a_line_breaks_where_its_track_was_not_reported():
    rows = TimedPoints((t, [1], np.array([[t, 0.0]])) for t in (1, 2, 3, 9, 10))
    assert [line[:, 0].tolist() for _, line in rows.lines(1, 10)] == [[2, 3], [9, 10]]


def test_a_scenario_alone_can_be_drawn(tmp_path):
    draw(tmp_path / "p.svg", SCENARIO)
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("p.doc", {}, "must end in"),
        ("p.png", {}, "nothing to draw"),
        ("p.gif", {"estimates": walk("a", [1, 2]), "start": 5}, "start must be"),
    ],
)
def test_a_refused_picture_leaves_no_file(tmp_path, name, options, cause):
    with pytest.raises(InputError, match=cause):
        draw(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_labels_go_round_their_place_until_there_is_no_room():
    places = label_places(["ab"] * 12, np.zeros((12, 2)), np.zeros((12, 2)), 1.0)
    assert 1 < len(places) < 12
    assert places[0] == pytest.approx([0, 0.8])
    for one, other in itertools.combinations(places.values(), 2):
        assert (np.abs(one - other) >= [1.4, 1.0]).any()


def test_a_sensor_on_another_clock_is_drawn_at_the_time_of_the_others():
    scans = [Scan("a", t + 500, [[t, 2]], arrival=t) for t in (1, 2, 3)]
    scans += [Scan("b", t, [[t, 2]]) for t in (1, 2, 3)]
    history = History(SCENARIO, walk("a", [501, 502, 503]), (), scans, "a")
    assert history.tracks.times.tolist() == [1, 2, 3]
    assert history.detections.times.tolist() == [1, 1, 2, 2, 3, 3]


def test_a_found_origin_places_the_sensor_and_its_tracks_from_the_start():
    sensors = "{a: {}, b: {origin: unknown}, lost: {origin: unknown}}"
    scenario = parse_scenario(f"{{period: 1, fusion: relay, sensors: {sensors}}}")
    found = {"b": Correction(2.0, Pose(), Pose(30, 0, np.pi / 2), np.eye(3))}
    alone, joined = walk("b", [1, 2])
    joined = replace(joined, means=np.array([[28.0, 2.0, 0.0, 1.0]]), corrections=found)
    scans = [Scan(name, 1, [[1, 2]]) for name in ("b", "lost")]
    history = History(scenario, [alone, joined], (), scans, None)
    np.testing.assert_allclose(history.tracks.points, [[28, 1], [28, 2]])
    np.testing.assert_allclose(history.detections.points, [[28, 1]])
    assert history.poses(1)["b"] == pytest.approx((30, 0, np.pi / 2))
    assert history.left_out == ["lost"]


def test_a_warning_is_written_into_the_picture(tmp_path):
    draw(tmp_path / "p.svg", SCENARIO, notes=["b was set aside: frozen"])
    assert "b was set aside: frozen" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    ("is_animated", "title"), [(False, "1 track held by a"), (True, "1 track in all, held by a")]
)
def test_an_animation_says_that_its_count_is_of_the_whole_run(is_animated, title):
    history = History(SCENARIO, walk("a", [1, 2]), (), (), None, ())
    canvas = Canvas(history, 0, 2, 50, is_animated=is_animated)
    assert canvas.figure.axes[0].get_title("left") == title
