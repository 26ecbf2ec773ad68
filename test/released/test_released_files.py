"""Scenarios, CSV files and bags that were stored with a release open whole."""

import csv
import shutil
import sqlite3
from collections import Counter
from contextlib import closing

import interfaces
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from released import (
    FORMAT_1,
    FORMAT_2,
    TEAM,
    assert_same_fields,
    assert_same_tracks,
    each,
    each_entry,
    each_pair,
    each_run_with_unknown_targets,
    recorded,
    results,
    scenario_file,
)

import vmot_ros
from vmot_ros.cli.main import main
from vmot_ros.io.bags.reader import opened

PAIR = FORMAT_1 / "pair"
BOX = "length", "width", "height", "heading", "z"
TEXTS = "sensor", "id", "class"


def header(path):
    return path.read_text("utf-8").partition("\n")[0].split(",")


def cells(path, *columns):
    """The rows that have a position, as the standard library reads them. No number is None."""

    def value(key, text):
        return text.removeprefix("'") if key in TEXTS else float(text) if text else None

    with path.open(newline="", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["x"]]
    return Counter(tuple(value(key, row.get(key, "")) for key in columns) for row in rows)


def as_cells(rows):
    return Counter(tuple(None if value != value else value for value in row) for row in rows)


def triangle(matrices):
    return matrices[..., [0, 0, 1], [0, 1, 1]]


def read_scans(run):
    scenario = vmot_ros.load_scenario(scenario_file(run))
    return scenario, vmot_ros.read_detections(run / "detections.csv", scenario, run / "poses.csv")


def columns_of(scan):
    """A scan's values for each point, filled in as unknown where it has none."""
    count = len(scan.points)

    def filled(values, *shape, unknown=np.nan):
        return np.full((count, *shape), unknown) if values is None else values

    return {
        "points": scan.points,
        "scores": filled(scan.scores),
        "covariances": triangle(filled(scan.covariances, 2, 2, unknown=0.0)),
        "dopplers": filled(scan.dopplers),
        "classes": filled(scan.classes, unknown=""),
        "boxes": filled(scan.boxes, len(BOX)),
    }


@pytest.fixture(params=["mcap", "db3", "db3 without definitions"])
def bag(run, request, tmp_path):
    pytest.importorskip("rosbags")
    path = shutil.copytree(run / request.param.split()[0], tmp_path / "bag")
    if "without" in request.param:  # as Humble records it
        with closing(sqlite3.connect(path / "db3.db3")) as database:
            database.execute("DROP TABLE message_definitions")
    return path


@each_entry(results, "scenarios")
def test_scenario_keeps_every_value_and_default_and_gives_the_same_scene(release, name, caplog):
    scenario, released = vmot_ros.load_scenario(release / "scenarios" / name), results(release)
    changes = interfaces.missing(released["scenarios"][name], interfaces.plain(scenario))
    # Where the key is left out, 30 s now holds only for what has not walked to its place.
    assert [each for each in changes if "background_time was 30.0, and is None" not in each] == []
    assert interfaces.scene_sums(scenario) == pytest.approx(released["scenes"][name])
    assert caplog.text == ""


@each_run_with_unknown_targets
def test_tracks_file_gives_every_cell(run, caplog):
    path, rows = run / "tracks.csv", []
    for e in vmot_ros.read_tracks(path):
        numbers = [e.means, triangle(e.covariances), e.existence, triangle(e.extents)]
        tracks = zip(e.ids, np.column_stack(numbers), e.classes, e.boxes, strict=True)
        rows += [(e.time, e.node, str(name), *own, kind, *box) for name, own, kind, box in tracks]
    assert as_cells(rows) == cells(path, *header(TEAM / "tracks.csv"))
    assert caplog.text == ""


@each_run_with_unknown_targets
def test_a_new_tracks_file_has_the_released_columns_first_and_their_values(run, tmp_path):
    released = run / "tracks.csv"
    with vmot_ros.TrackWriter(path := tmp_path / "tracks.csv") as writer:
        for estimate in vmot_ros.read_tracks(released):
            writer.write(estimate)
    old = header(released)
    assert header(path)[: len(old)] == old
    assert cells(path, *old) == cells(released, *old)


@each_run_with_unknown_targets
def test_truth_file_gives_every_cell(run):
    truth = vmot_ros.read_truth(run / "truth.csv")
    rows = [(t.time, name, *xy) for t in truth for name, xy in zip(t.ids, t.positions, strict=True)]
    assert as_cells(rows) == cells(run / "truth.csv", "time", "id", "x", "y")


@each("run", [PAIR, TEAM])
def test_detections_and_poses_give_every_cell(run, caplog):
    _, scans = read_scans(run)
    rows = [
        (scan.time, scan.sensor, *xy, score, *(noise if noise.any() else [None] * 3), *rest, *box)
        for scan in scans
        for xy, score, noise, *rest, box in zip(*columns_of(scan).values(), strict=True)
    ]
    assert as_cells(rows) == cells(run / "detections.csv", *header(TEAM / "detections.csv"))
    poses = sorted(cells(run / "poses.csv", "time", "x", "y", "yaw"))
    assert_allclose([(s.time, *s.pose) for s in scans if s.sensor == "b"], poses, atol=1e-12)
    assert caplog.text == ""


@each_pair
@pytest.mark.parametrize("fusion", ["centralised", "consensus", "average", "accelerated"])
def test_known_targets_get_the_released_tracks(pair, fusion):
    scenario, scans = read_scans(pair)
    assert_same_tracks(vmot_ros.track(scenario.with_fusion(fusion), scans), pair / f"{fusion}.csv")


def test_known_targets_get_the_released_tracks_to_a_millimetre_under_relay():
    scenario, scans = read_scans(pair := FORMAT_2 / "pair")
    estimates = vmot_ros.track(scenario.with_fusion("relay"), scans)
    assert_same_tracks(estimates, pair / "relay.csv", metres=1e-3, share=0.01)


@each_run_with_unknown_targets
def test_unknown_targets_are_found_about_as_well_as_they_were(run):
    """How tracks begin and end may be improved, so only the error is held."""
    estimates = vmot_ros.track(*read_scans(run))
    report = vmot_ros.score(vmot_ros.read_truth(run / "truth.csv"), estimates, cutoff=1)
    assert report.mean.ospa < 1.1 * results(run.parent)[run.name]["mean"]["ospa"]


@each("run", [PAIR])
def test_recorded_detections_give_every_number(run, bag, caplog):
    scans = list(vmot_ros.read_bag(bag, vmot_ros.load_scenario(scenario_file(run))))
    for name in "ab":
        own = [scan for scan in scans if scan.sensor == name]
        for scan, (_, old) in zip(own, recorded(run, f"/{name}/detections"), strict=True):
            assert scan.time == old.header.stamp.sec + old.header.stamp.nanosec / 1e9
            assert_array_equal(scan.points.ravel(), old.points)
            if name == "b":
                assert scan.pose == (old.sensor_x, old.sensor_y, old.sensor_yaw)
                assert_array_equal(scan.scores, old.scores)
                assert_array_equal(triangle(scan.covariances).ravel(), old.covariances)
    assert caplog.text == ""


@each("run", [TEAM])
def test_recorded_detailed_detections_give_the_scans_that_were_replayed(run, bag, caplog):
    scenario, replayed = read_scans(run)
    scans, replayed = (
        sorted(source, key=lambda scan: (scan.time, scan.sensor))
        for source in (vmot_ros.read_bag(bag, scenario), replayed)
    )
    for new, old in zip(scans, replayed, strict=True):
        assert (new.time, new.sensor, new.pose) == (old.time, old.sensor, old.pose)
        np.testing.assert_equal(columns_of(new), columns_of(old))
    assert caplog.text == ""


@each("run", [PAIR])
def test_recorded_detections_give_the_tracks_that_the_released_nodes_had(run, bag, tmp_path):
    output = tmp_path / "tracks.csv"
    assert main(["track", str(scenario_file(run)), str(bag), "-o", str(output)]) == 0
    assert_same_tracks(vmot_ros.read_tracks(output), run / "live.csv")


def read_whole(path):
    """Each message's topic and content. They are those that rosbags finds."""
    rosbags = pytest.importorskip("rosbags.highlevel")
    with rosbags.AnyReader([path]) as reader:
        stored = sorted((each.topic, each.msgtype) for each, _, _ in reader.messages())
    with opened(path) as (bag, _):
        messages = list(bag.messages(bag.types))
    assert sorted(row[:2] for row in messages) == stored
    return [(topic, message) for topic, *_, message in messages]


@each("path", [PAIR / "mcap", PAIR / "db3", PAIR / "tracks.mcap", FORMAT_2 / "pair/tracks.mcap"])
def test_every_message_of_a_bag_is_read(path, caplog):
    tracks = [message for topic, message in read_whole(path) if topic == "/a/tracks"]
    places = [(track.position.x, track.position.y) for each in tracks for track in each.tracks]
    live = vmot_ros.read_tracks(path.parent / "live.csv")
    released = [e.means[:, :2] for e in live if e.node == "a"]
    assert_allclose(places, np.concatenate(released), atol=1e-5)
    assert caplog.text == ""


@each("path", [TEAM / "mcap", TEAM / "db3"])
def test_every_field_of_a_bag_of_relay_is_read(path, caplog):
    messages = read_whole(path)
    for topic in {topic for topic, _ in messages}:
        own = [message for name, message in messages if name == topic]
        for new, (_, old) in zip(own, recorded(TEAM, topic), strict=True):
            assert_same_fields(new, old)
    assert caplog.text == ""
