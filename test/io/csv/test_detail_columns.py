"""Doppler speeds, classes, boxes and logits in the CSV files."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from vmot_ros.errors import InputError
from vmot_ros.io.csv.class_cells import class_cell, class_name
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.csv.frame_writer import write_frames
from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.io.csv.track_writer import TrackWriter
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.types import Estimate, Scan

SCENARIO = parse_scenario("""
period: 1
sensor_defaults: {noise_sigma: 1}
sensors: {a: {yaw: 3}, b: {logit_scores: true}}
""")
NAN = math.nan
NAMES = [
    "car",
    "",
    "=1+1",
    "+x",
    "-x",
    "@x",
    "'x",
    " =x",
    'a,"b"',
    "a;=b",
    "NA",
    "1.0",
    "7",
    "Löwe",
]


@pytest.fixture
def scans_of(tmp_path):
    def read(text):
        (tmp_path / "file.csv").write_text(text)
        return read_detections(tmp_path / "file.csv", SCENARIO)

    return read


def estimate(count, **details):
    shapes = [(4,), (4, 4), (), (2, 2)]
    return Estimate("a", 1.0, np.arange(count), *(np.ones((count, *s)) for s in shapes), **details)


def test_details_stay_with_their_points(scans_of):
    (scan,) = scans_of(
        "time,sensor,x,y,Class,doppler (m/s),length,heading,z\n"
        "1,a,2,0,car,-1.5,4.5,0.25,0.75\n1,a,1,0,NA,,,,\n"
    )
    assert scan.classes.tolist() == ["", "car"]
    assert_allclose(scan.dopplers, [NAN, -1.5])
    assert_allclose(scan.boxes, [[NAN] * 5, [4.5, NAN, NAN, 0.25, 0.75]])


def test_a_heading_beside_a_bearing_is_in_the_sensors_frame(scans_of):
    (scan,) = scans_of("time,sensor,range,bearing,heading\n1,a,2,0,1\n")
    assert scan.boxes[0, 3] == pytest.approx(4 - math.tau)


@pytest.mark.parametrize(
    ("titles", "cells", "cause"),
    [
        ("heading", "north", 'line 2: heading "north" is not a number'),
        ("heading", "270", "heading 270 is not from -6.3 to 6.3 rad"),
        ("z (cm)", "120", 'z is in "cm"'),
        ("width", "-1", "width -1 is not from 0"),
        ("doppler", "inf", "doppler inf is not"),
        ("length", '"1,5"', "has a comma"),
        ("class,class", "a,b", 'two columns called "class"'),
        ("class", "x" * 65, "line 2: a class's name is longer than the limit of 64"),
    ],
)
def test_a_column_of_another_meaning_is_left_out(scans_of, caplog, titles, cells, cause):
    (scan,) = scans_of(f"time,sensor,{titles},x,y\n1,a,{cells},1.250,2\n")
    assert scan.points.tolist() == [[1.25, 2]]
    assert (scan.dopplers, scan.classes, scan.boxes) == (None, None, None)
    assert cause in caplog.text


def test_a_class_in_a_legacy_code_page_draws_a_warning(tmp_path, caplog):
    (tmp_path / "d.csv").write_text("time,sensor,x,y,class\n1,a,0,0,Löwe\n", "cp1252")
    (scan,) = read_detections(tmp_path / "d.csv", SCENARIO)
    assert scan.classes.tolist() == [r"L\xf6we"]
    assert "save the file as UTF-8" in caplog.text


def test_logits_are_read_for_the_sensor_that_has_the_key_and_the_refusal_names_it(scans_of):
    a, b = scans_of(f"time,sensor,x,y,score\n1,a,0,0,0.5\n1,b,0,0,{math.log(3)}\n1,b,1,0,-900\n")
    assert_allclose([*a.scores, *b.scores], [0.5, 0.75, 0])
    with pytest.raises(InputError, match=r'line 2: score 3 is not .* "logit_scores: true"'):
        scans_of("time,sensor,x,y,score\n1,a,0,0,3\n")


def test_scans_are_written_with_the_details_that_any_of_them_has(tmp_path):
    boxes = [[4, 2, NAN, 0.5, NAN]]
    full = Scan("a", 3, [[1, 2]], dopplers=[-1.5], classes=["=a,b"], boxes=boxes)
    write_frames([Scan("a", 1, [[0, 0]]), Scan("a", 2, []), full], tmp_path / "d", tmp_path / "t")
    head, first, *_ = (tmp_path / "d").read_text().splitlines()
    assert head == "time,sensor,x,y,doppler,class,length,width,heading"
    assert first == "1,a,0.000000,0.000000,,,,,"
    _, empty, read = read_detections(tmp_path / "d", SCENARIO)
    assert (len(empty.points), read.classes.tolist(), read.dopplers[0]) == (0, ["=a,b"], -1.5)
    assert_allclose(read.boxes, boxes)


def test_classes_and_boxes_of_tracks_read_back_and_no_cell_is_a_formula(tmp_path):
    boxes = np.tile([4.5, 1.75, NAN, 3.0, 0.5], (len(NAMES), 1))
    with TrackWriter(tmp_path / "t.csv") as writer:
        writer.write(estimate(len(NAMES), classes=np.array(NAMES), boxes=boxes))
        writer.write(replace(estimate(1), time=2.0))
    read, bare = read_tracks(tmp_path / "t.csv")
    assert (read.classes.tolist(), bare.classes.tolist()) == (NAMES, [""])
    assert_allclose(read.boxes, boxes)
    lines = (tmp_path / "t.csv").read_text("utf-8").splitlines()
    assert lines[0].endswith(",extent_yy,class,length,width,height,heading,z,score")
    assert lines[1].endswith(",car,4.500000,1.750000,,3.000000,0.500000,")
    assert lines[-1].endswith("1,,,,,,,")
    for delimiter in ",;":
        cells = [cell.strip() for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == []


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.text("=-'\",; a1.0N", max_size=6))
def test_any_class_survives_its_cell(name):
    assert class_name(class_cell(name)) == name


def test_a_track_with_too_long_a_class_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 64"), TrackWriter(tmp_path / "t.csv") as writer:
        writer.write(estimate(1, classes=np.array(["x" * 65])))
