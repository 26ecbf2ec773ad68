"""Each robot's sensors are read from its own bag, and pieces of one recording stay one."""

from pathlib import Path

import numpy as np
import pytest
from sensor_data import link, pose_array, tf_message, write_bag

from vmot_ros import InputError, load_scenario, parse_scenario, read_bag
from vmot_ros.cli.main import main
from vmot_ros.io.bags.finding import find_bags
from vmot_ros.io.bags.names import labels_of, namesake

pytest.importorskip("rosbags")

START = 1.7e9


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(path, x=0, start=0.0, ahead=0.0, topics=("/people",)):
    """A second of a robot at x in its `odom`, whose stamps are `ahead` of its recorder's clock."""
    rows, path = [], Path(path)
    for time in START + start + np.arange(10) / 10:
        rows.append(("/tf", time, tf_message(link(time + ahead, "odom", "laser", (x, 0, 0)))))
        rows += [(topic, time, pose_array(time + ahead, [(1, 0, 0)])) for topic in topics]
    written = write_bag(Path(f".{path.as_posix().replace('/', '-')}"), rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    (written / "run.mcap" if path.suffix else written).rename(path)
    return str(path)


def team(*names, fusion="relay"):
    return parse_scenario(
        f"period: 0.1\nfusion: {fusion}\nframe: odom\n"
        "sensor_defaults: {input: {topic: /people, tf: true}}\n"
        "sensors:\n" + "".join(f"  {name}: {{}}\n" for name in names)
    )


def places(scans):
    return {(scan.sensor, scan.pose.x) for scan in scans}


@pytest.mark.parametrize(
    ("form", "prefix"),
    [
        ("bags/tb{}", "tb"),
        ("bags/tb{}.mcap", "tb"),
        ("bags/tb{}_0.mcap", "tb"),
        ("bags/robot_{}.mcap", "robot_"),
        ("bags/tb{0}/rosbag2_2024_05_01-10_00_0{0}", "tb"),
        ("bags/{}", "bag_"),
    ],
)
def test_init_binds_each_sensor_to_its_bag_in_any_order(caplog, form, prefix):
    bags = [record(form.format(number), x=number) for number in (1, 2)]
    assert main(["init", "bags"]) == 0
    scenario = load_scenario("scenario.yaml")
    assert [model.origin for model in scenario.sensors.values()] == [None, "unknown"]
    for given in ("bags", bags[::-1]):
        scans = list(read_bag(given, scenario))
        assert places(scans) == {(f"{prefix}1", 1), (f"{prefix}2", 2)}
        assert [scan.time for scan in scans] == sorted(scan.time for scan in scans)
        assert [scan.arrival for scan in scans] == [None] * 20
    assert not caplog.text


def test_commands_take_several_bags_with_flags_between():
    a, b, c = record("a"), record("b", topics=("/front", "/people")), record("c")
    assert main(["init", a, b, c, "-o", "s.yaml"]) == 0
    assert list(load_scenario("s.yaml").sensors) == ["a", "front", "b_people", "c"]
    assert main(["track", "s.yaml", "--seed", "0", c, a, b, "-o", "given.csv"]) == 0
    assert main(["track", a, b, c]) == 0
    assert Path("given.csv").read_text() == Path("tracks.csv").read_text()


def test_topic_that_another_robot_recorded_too_is_one_sensor():
    bags = [record(name, topics=("/a/people", "/b/people")) for name in "ab"]
    assert main(["init", *bags]) == 0
    inputs = load_scenario("scenario.yaml").inputs
    assert {name: each.topic for name, each in inputs.items()} == {n: f"/{n}/people" for n in "ab"}


@pytest.mark.parametrize(
    ("sensors", "bags", "cause"),
    [
        ("left right", "tb1 tb2", '"left" reads /people, which is in each of tb1, tb2; begin the'),
        ("tb1 tb2 tb3", "tb1 tb2", '"tb3" reads /people, which is in each of'),
        ("tb1 tb2", "tb1", 'tb1: its /people is that of sensor "tb1", and no other bag has'),
        ("tb1 tb2", "tb1 none", "none: no such file or folder"),
    ],
)
def test_binding_that_is_not_plain_is_refused(sensors, bags, cause):
    record("tb1"), record("tb2")
    with pytest.raises(InputError, match=cause):
        list(read_bag(bags.split(), team(*sensors.split())))


def test_bag_that_no_sensor_reads_is_named_and_a_table_is_not_mixed_with_bags(caplog, capsys):
    assert places(read_bag([record("tb1", 1), record("tb2", 2)], team("tb2"))) == {("tb2", 2)}
    assert "tb1: is not used" in caplog.text
    Path("s.yaml").write_text("period: 1\nsensors: {s: {noise_sigma: 1}}")
    Path("d.csv").touch()
    assert main(["track", "s.yaml", "tb1", "d.csv"]) == 2
    assert "d.csv: is not a bag; give one CSV file, or one or more bags" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sensor", "paths", "index"),
    [
        ("tb1_front", "x/tb10 x/tb1", 1),
        ("tb1", "tb2_2024-05-01-10-00-00_0.bag tb1_2024-05-01-10-00-02_0.bag", 1),
        ("tb1", "monday_tb1.mcap monday_tb2.mcap", 0),
        ("tb2", "tb1/run.mcap tb2/run.mcap", 1),
        ("site_laser", "site/a site/b", None),
    ],
)
def test_sensor_is_named_after_a_bag_by_whole_words(sensor, paths, index):
    paths = list(map(Path, paths.split()))
    assert namesake(sensor, paths) == index
    assert [namesake(label, paths) for label in labels_of(paths)] == [0, 1]


@pytest.mark.parametrize(
    ("form", "step"),
    [("p/run_{}.mcap", 1), ("p/run_{}.mcap", 60), ("p/part{}.mcap", 1), ("p/{}", 1)],
)
def test_consecutive_pieces_are_one_recording(form, step):
    pieces = [record(form.format(number), start=number * step) for number in range(3)]
    for given in ("p", pieces[::-1]):
        assert len(find_bags(given)) == 1
        times = [scan.replay_time - START for scan in read_bag(given, team("s"))]
        assert times == pytest.approx([n * step + k / 10 for n in range(3) for k in range(10)])


def test_two_robots_splits_in_one_folder_are_told_apart():
    for robot in (1, 2):
        for piece in (0, 1):
            record(f"bags/tb{robot}_{piece}.mcap", x=robot, start=piece)
    scans = list(read_bag("bags", team("tb1", "tb2")))
    assert (len(scans), places(scans)) == (40, {("tb1", 1), ("tb2", 2)})


@pytest.mark.parametrize(
    ("start", "ahead", "shift", "is_guess"),
    [(3600, 0, 3600, True), (-7, 0, -7, True), (0.3, 50, 50, False), (3600, -3600, 0, False)],
    ids=["an hour", "behind", "only the stamps", "only the recorder"],
)
def test_bags_that_share_no_time_are_lined_up(caplog, start, ahead, shift, is_guess):
    record("bags/a"), record("bags/b", start=start, ahead=ahead), record("bags/c")
    scans = list(read_bag("bags", team("b", "a", "c")))
    assert [s.replay_time for s in scans] == sorted(s.replay_time for s in scans)
    assert {s.arrival for s in scans if s.sensor != "b" or not shift} == {None}
    assert [s.time - s.replay_time for s in scans if s.sensor == "b"] == pytest.approx([shift] * 10)
    assert ("lined up as a first guess" in caplog.text) == is_guess


def test_fusion_that_learns_no_clock_leaves_such_bags_apart(caplog):
    bags = record("a"), record("b", start=3600)
    assert {scan.arrival for scan in read_bag(bags, team("a", "b", fusion="accelerated"))} == {None}
    assert "b: shares no time with a, and starts 3600.0 s later; their scans are not" in caplog.text
