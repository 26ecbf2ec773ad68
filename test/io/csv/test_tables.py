import math
import os
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_data import shared

from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_text
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.csv.frame_writer import write_frames
from vmot_ros.io.csv.tables import read_tracks, read_truth
from vmot_ros.io.csv.track_writer import TrackWriter
from vmot_ros.scenario.description import Truth
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.types import Estimate, Pose, Scan

SCENARIO = parse_scenario("""
period: 1
sensor_defaults: {noise_sigma: 1}
sensors: {left: {position: [10, 20], yaw: 1.5707963267948966}, right: {}}
""")
HEAD = "time,sensor,x,y\n"
ROWS = ["0.5,left,-3,4.25", "0.5,left,1234.5,-2", "0.5,right,,", "2,left,0.125,7"]
CLEAN = HEAD + "\n".join(ROWS) + "\n"
SCANS = [("left", 0.5, [[-3, 4.25], [1234.5, -2]]), ("right", 0.5, []), ("left", 2, [[0.125, 7]])]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def plain(scans):
    return [(scan.sensor, scan.time, scan.points.tolist()) for scan in scans]


def estimate(node, time, ids=(1,), x=0.0, variance=1.0):
    count = len(ids)
    means, covariances = np.tile([x, 2, 3, 4.0], (count, 1)), np.tile(np.eye(4), (count, 1, 1))
    extents = np.tile([[0.04, 0.01], [0.01, 0.09]], (count, 1, 1))
    return Estimate(
        node, time, np.array(ids), means, variance * covariances, np.ones(count), extents
    )


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    "code page": ("Messung im Büro\n" + CLEAN).encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", "").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": "sep=;\n" + GERMAN,
    "times kept as text": GERMAN.replace("0,5;", "0.5;"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "grouped": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped with points": GERMAN.replace("1234", "1.234"),
    "grouped with spaces": GERMAN.replace("1234", "1\u202f234"),
    "capitals": CLEAN.upper(),
    "units": CLEAN.replace(HEAD, "Time (s),Sensor,X [m],Y [m]\n"),
    "column order": "\n".join(",".join(row.split(",")[::-1]) for row in CLEAN.splitlines()),
    "index column": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())),
    "titles and blanks": "Each time a sensor saw x and y\n,,,\n\n"
    + CLEAN.replace("\n", "\n,,,\n\n"),
    "row of units": CLEAN.replace(HEAD, HEAD + "[s],-,[m],[m]\n"),
    "row commented out": CLEAN + "#3,left,1,2\n",
    "comments": "# " + CLEAN + "# the end\n",
    "joined files": HEAD + ROWS[0] + "\n" + HEAD + "\n".join(ROWS[1:]),
    "unsorted": HEAD + "\n".join(ROWS[::-1]),
    "not available": CLEAN.replace(",,", ",NA,nan"),
    "short row": CLEAN.replace(",,", ""),
    "trailing delimiter": HEAD + ",\n".join(ROWS),
    "minus sign": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_save_it_gives_the_clean_result(saved, name):
    scans = read_detections(saved(VARIANTS[name]), SCENARIO)
    assert plain(scans) == SCANS
    assert (scans[0].covariances, scans[0].scores, scans[0].pose) == (None, None, None)


@pytest.mark.parametrize(
    "text",
    [
        "2009-07-24T14:03:08.25Z",
        "2009-07-24 14:03:08.25",
        "2009-07-24T16:03:08.250000000+02:00",
        '"2009-07-24T10:33:08,25-0330"',
        "20090724T140308.25Z",
    ],
)
def test_iso_times_are_unix_times(saved, text):
    assert read_detections(saved(f"{HEAD}{text},left,1,2"), SCENARIO)[0].time == 1248444188.25


MISTAKES = [
    ("", "is empty"),
    (HEAD, "no rows"),
    ("1,left,2,3", "no header row"),
    ("time,sensor,x,z\n1,left,2,3", 'line 1: has no column "y"'),
    ("time,sensor,x,y,X\n", 'two columns called "x"'),
    ("time,sensor,x,y,var_x\n", 'no column "cov_xy"'),
    ("time (ms),sensor,x,y\n", 'time is in "ms"'),
    (b"PK\x03\x04", "spreadsheet"),
    (bytes(range(256)) + bytes(256), "binary"),
    (CLEAN + "\n3,lefft,1,2", 'line 7: sensor "lefft" is not in the scenario (did you mean "left"'),
    (CLEAN + "3,,1,2", "line 6: sensor is empty"),
    (CLEAN + ",left,1,2", "line 6: time is empty"),
    (CLEAN + "#REF!,left,1,2", 'line 6: time "#REF!" is neither'),
    (CLEAN + "3,left,1", "line 6: y is empty"),
    (CLEAN + "3,left,1,abc", 'line 6: y "abc" is not a number'),
    (CLEAN + "3,left,1_0,1", "is not a number"),
    (CLEAN + "3,left,inf,1", "line 6: x inf is beyond"),
    (CLEAN + "3,left,1,5,2,5", "line 6: has 6 cells, but the header has 4"),
    (CLEAN + '3,left,"1,2\n4,left,1,2\n', "line 6: is not valid CSV"),
    (CLEAN + '3,left,"1,5",2', "has a comma, though other numbers have a decimal point"),
    (HEAD + '3,left,"1,234",2', "decimal comma or grouped thousands"),
    (GERMAN + "3;left;1.234;2", 'line 6: x "1.234" has a point'),
    (HEAD + "03/04/2024 10:00,left,1,2", "neither seconds nor an ISO 8601 time"),
    (HEAD + "2024-02-30T10:00,left,1,2", "not a real time"),
    (HEAD + "1.24844E+09,left,1,2", "lost its last digits"),
    (HEAD + "1729871474000000000,left,1,2", "not milliseconds or nanoseconds"),
    (HEAD + "1," * 60_000, "line 2: is longer"),
    (HEAD + "1,left,1,2\n" * 200_001, "200001 points for the tracker are more than"),
    ("time,sensor,x,y,score\n1,left,1,2,87", "line 2: score 87 is not from 0 to 1"),
    ("time,sensor,x,y,var_x,cov_xy,var_y\n1,left,1,2,1,2,1", "line 2: cov_xy 2 is too large"),
    ("time,sensor,range,bearing\n1,left,-1,0", "range -1 is negative"),
    ("time,sensor,range,bearing\n1,left,1,45", "give radians"),
]


@pytest.mark.parametrize(("content", "cause"), MISTAKES, ids=[cause[:40] for _, cause in MISTAKES])
def test_a_bad_or_ambiguous_file_is_refused_with_its_place_and_cause(saved, content, cause):
    with pytest.raises(InputError, match=r"file\.csv.*" + re.escape(cause)):
        read_detections(saved(content), SCENARIO)


def test_a_change_of_decimal_mark_far_down_a_file_is_refused(saved):
    text = "time;sensor;x;y\n" + "1;left;1.234;2\n" * 30_000 + "2;left;1,5;2\n"
    with pytest.raises(InputError, match="line 30002"):
        read_detections(saved(text), SCENARIO)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(2**31 + 1)
    with pytest.raises(InputError, match="more than the limit"):
        read_truth(tmp_path / "big.csv")


def test_a_misspelt_column_and_a_silent_sensor_draw_warnings(saved, caplog):
    read_detections(saved("time,sensor,x,y,scores,note\n1,left,1,2,0.5,ok"), SCENARIO)
    assert [text.split(": ")[-1] for text in caplog.messages] == [
        'the column "scores" is ignored (did you mean "score"?)',
        "has no row for right",
    ]


def test_scores_and_covariances_stay_with_their_points(saved):
    text = "time,sensor,x,y,score,var_x,cov_xy,var_y\n1,left,5,0,0.9,4,1,9\n1,left,2,0,,,,\n"
    (scan,) = read_detections(saved(text), SCENARIO)
    np.testing.assert_equal(scan.scores, [np.nan, 0.9])
    assert scan.covariances.tolist() == [[[0, 0], [0, 0]], [[4, 1], [1, 9]]]


def test_range_and_bearing_pass_through_the_scenarios_pose(saved):
    (scan,) = read_detections(saved(f"time,sensor,range,bearing\n1,left,2,{math.pi / 2}"), SCENARIO)
    assert scan.points[0] == pytest.approx([8, 20])


def test_poses_are_interpolated_with_the_yaw_the_short_way_round(saved):
    poses = saved("time,sensor,x,y,yaw\n2,left,4,0,-3\n0,left,0,0,3\n", "poses.csv")
    polar = saved("time,sensor,range,bearing\n1,left,1,0\n1,right,,\n")
    left, right = read_detections(polar, SCENARIO, poses)
    assert left.points[0] == pytest.approx([1, 0])
    assert (left.pose.x, abs(left.pose.yaw), right.pose) == (2, pytest.approx(math.pi), Pose())
    (world,) = read_detections(saved(HEAD + "1,left,5,6"), SCENARIO, poses)
    assert (world.points.tolist(), world.pose) == ([[5, 6]], left.pose)


def test_poses_that_end_early_warn_and_those_on_another_clock_are_refused(saved, caplog):
    poses = saved("time,sensor,x,y,yaw\n0,left,0,0,0\n1,left,4,0,0\n", "poses.csv")
    assert read_detections(saved(HEAD + "1,left,,\n9,left,,"), SCENARIO, poses)[1].pose.x == 4
    assert "stand still" in caplog.text
    with pytest.raises(InputError, match="same clock"):
        read_detections(saved(HEAD + "1000,left,,"), SCENARIO, poses)
    poses = saved("time,sensor,x,y,yaw\n0,left,0,0,0\n0,left,4,0,0\n", "poses.csv")
    with pytest.raises(InputError, match=r"line 3: .* another pose at the same time as line 2"):
        read_detections(saved(CLEAN), SCENARIO, poses)


@pytest.mark.parametrize(
    ("stamps", "scans"),
    [
        ([0.299, 0.3, 0.301, 0.55], [(0.299, 3), (0.55, 1)]),
        ([1.0, 1.001], [(1.0, 1), (1.001, 1)]),
        ([i / 1000 for i in range(1, 30)], [(i / 1000, 1) for i in range(1, 30)]),
    ],
    ids=["one frame", "across an update", "a fast sensor"],
)
def test_only_a_short_burst_of_stamps_is_one_scan(saved, stamps, scans):
    path = saved(HEAD + "".join(f"{stamp},left,1,2\n" for stamp in stamps))
    assert [(scan.time, len(scan.points)) for scan in read_detections(path, SCENARIO)] == scans


def test_real_sightings_land_on_the_robots_that_were_seen():
    names = ", ".join(f"robot{i}: {{noise_sigma: 1}}" for i in range(1, 6))
    scenario = parse_scenario(f"period: 0.25\nsensors: {{{names}}}")
    folder = shared("real", "mrclam")
    scans = read_detections(folder / "detections.csv", scenario, folder / "poses.csv")
    times = np.concatenate([np.full(len(scan.points), scan.time) for scan in scans])
    points = np.concatenate([scan.points for scan in scans])
    errors = [
        np.hypot(*(points[(times > time - 1) & (times <= time)] - position).T).min()
        for time, _, positions in read_truth(folder / "truth.csv")
        for position in positions
    ]
    assert np.median(errors) < 0.1


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.integers(0, len(CLEAN)), st.text(',;"\n\r\t\0 .-e1x#\ufeff', max_size=4))
def test_a_damaged_file_reads_or_raises_an_input_error(tmp_path_factory, place, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CLEAN[:place] + junk + CLEAN[place + 1 :]).encode())
    try:
        fine = all(np.isfinite(scan.points).all() for scan in read_detections(path, SCENARIO))
    except InputError as error:
        fine = str(error).startswith(str(path))
    assert fine


def test_truth_has_text_ids_and_empty_times_and_no_id_twice(saved):
    truth = read_truth(saved("time,id,x,y\n2,,,\n1,bob,1,2\n1,10.0,3,4\n1,9,5,6\n"))
    assert [(t.time, t.ids, t.positions.tolist()) for t in truth] == [
        (1, ("9", "10", "bob"), [[5, 6], [3, 4], [1, 2]]),
        (2, (), []),
    ]
    assert read_truth(saved("id,time,x,y\n#7,1,2,3\n"))[0].ids == ("#7",)
    with pytest.raises(InputError, match="line 4: has the same id at the same time as line 2"):
        read_truth(saved("time,id,x,y\n1,a,1,2\n1,b,1,2\n1,a,3,4\n"))


def test_labels_that_differ_only_in_case_draw_a_warning(saved, caplog):
    assert len(read_tracks(saved("time,sensor,id,x,y\n1,pc,1,1,2\n1,PC,2,3,4\n"))) == 2
    assert 'sensor "PC" and "pc" differ only in letter case' in caplog.text


def test_another_trackers_file_needs_only_ids_and_positions(saved):
    (found,) = read_tracks(saved("time,sensor,id,x,y\n1,pc,car,1,2\n1,pc,bus,3,4\n"))
    assert (found.ids.tolist(), found.means.tolist()) == ([0, 1], [[3, 4, 0, 0], [1, 2, 0, 0]])


def test_tracks_are_sorted_and_keep_their_digits(tmp_path):
    time, x, big = 1248444188.25, 5_432_109.876543, 2**53 - 1
    with TrackWriter(tmp_path / "t.csv") as writer:
        writer.write(estimate("b", time, (big, 2), x, 1.23456789e-9))
        writer.write(estimate("a", time))
        writer.write(estimate("b", 9.0))
        writer.write(estimate("a", 9.0, ()))
    header, *rows = (line.split(",") for line in (tmp_path / "t.csv").read_text().splitlines())
    assert ",".join(header[:11]) == "time,sensor,id,x,y,vx,vy,var_x,cov_xy,var_y,existence"
    assert [" ".join(row[:3]) for row in rows] == [
        "9 b 1", "1248444188.25 a 1", "1248444188.25 b 2", f"1248444188.25 b {big}",
    ]  # fmt: skip
    last = read_tracks(tmp_path / "t.csv")[-1]
    assert (last.time, last.ids.tolist(), last.means[0].tolist()) == (time, [2, big], [x, 2, 3, 4])
    assert (last.covariances[0, 1, 1], last.extents[0, 1, 0]) == (1.23456789e-9, 0.01)


def test_each_pass_of_a_looping_recording_is_kept(tmp_path):
    with TrackWriter(tmp_path / "t.csv") as writer:
        for time, track in [(1.0, 5), (2.0, 5), (1.0, 6), (2.0, 6)]:
            writer.write(estimate("a", time, (track,)))
    rows = (tmp_path / "t.csv").read_text().splitlines()[1:]
    assert [row[:5] for row in rows] == ["1,a,5", "2,a,5", "1,a,6", "2,a,6"]


def test_the_writer_does_not_hold_the_rows_in_memory(tmp_path):
    tracemalloc.start()
    with TrackWriter(tmp_path / "t.csv") as writer:
        for time in range(300):
            writer.write(estimate("a", float(time), range(50)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < (tmp_path / "t.csv").stat().st_size / 4


def test_an_interrupted_writer_leaves_the_old_file_and_nothing_else(saved):
    path = saved("old")

    def interrupted():
        with TrackWriter(path) as writer:
            writer.write(estimate("a", 1.0))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (path.read_text(), os.listdir(path.parent)) == ("old", [path.name])


@pytest.mark.parametrize(("name", "cause"), [("no/t.csv", "does not exist"), (".", "is a folder")])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        TrackWriter(tmp_path / name).__enter__()


def test_output_goes_through_links_and_pipes_and_replaces_neither(tmp_path, saved):
    target, link, pipe = saved("old"), tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(target)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        for path in (link, pipe):
            with atomic_text(path) as stream:
                stream.write("new")
        assert (reader.read(), target.read_text()) == ("new", "new")
    assert (link.is_symlink(), pipe.is_fifo()) == (True, True)


def test_written_scans_and_truth_read_back(tmp_path):
    paths = [tmp_path / name for name in ("d.csv", "t.csv", "p.csv")]
    full = Scan("left", 1.0, [[1, 2]], [[[4, 1], [1, 9]]], [0.25], Pose(1, 2, 3))
    scans = [full, Scan("right", 1.0, [[3, 4]]), Scan("right", 2.0, [])]
    truth = [Truth(1.0, ('a,"b"',), np.array([[5.0, 6]])), Truth(2.0, (), np.empty((0, 2)))]
    write_frames(scans + truth, *paths, scores=True, covariances=True)
    back = read_detections(paths[0], SCENARIO, paths[2])
    assert plain(back) == plain(scans)
    assert (back[0].pose, back[0].scores[0], back[0].covariances[0, 1, 1]) == ((1, 2, 3), 0.25, 9)
    assert [each.ids for each in read_truth(paths[1])] == [('a,"b"',), ()]
