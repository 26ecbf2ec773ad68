"""The bag is written without ROS, and read back here by rclpy."""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from shared_data import ROOT
from small_site import SITE, estimate, named, points
from vmot_ros.msg import TrackArray
from written_bags import read_topics

from vmot_ros.cli.main import main
from vmot_ros.errors import InputError
from vmot_ros.nodes.conversion.scans import from_stamp
from vmot_ros.types import Correction, Estimate, Pose, Scan
from vmot_ros.viewing.recording import BagWriter


def record(path, *estimates):
    with BagWriter(path, SITE) as bag:
        for one in estimates:
            bag.write(one)
    return path


def test_rclpy_reads_the_tracks_as_written(tmp_path):
    covariance = np.arange(16.0).reshape(1, 4, 4)
    extent = np.array([[[1.0, 0.5], [0.5, 2.0]]])
    means = np.array([[1.0, 2.0, 3.0, 4.0]])
    one = Estimate("rover", 1.7e9 + 0.25, np.array([2**53 - 1]), means, covariance, [0.5], extent)
    ((time, message),) = read_topics(record(tmp_path / "run.mcap", one))["/rover/tracks"]
    stamp, (track,) = message.header.stamp, message.tracks
    assert (time, stamp.sec, stamp.nanosec) == (1.7e9 + 0.25, 1_700_000_000, 250_000_000)
    assert (message.header.frame_id, message.node) == ("site", "rover")
    assert (track.id, track.existence) == (2**53 - 1, 0.5)
    assert (track.position.x, track.position.y, track.velocity.x, track.velocity.y) == (1, 2, 3, 4)
    assert track.covariance.tolist() == list(range(16))
    assert track.extent.tolist() == [1.0, 0.5, 2.0]
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]


def test_classes_boxes_and_corrections_are_recorded_once_there_are_any(tmp_path):
    correction = Correction(1.5, Pose(5, 6, 0), Pose(1, 2, 0.5), np.diag([1.0, 2.0, 3.0]))
    boxes = np.array([[4.0, 2.0, np.nan, 0.5, 1.0]])
    details = {"classes": np.array(["car"]), "boxes": boxes, "corrections": {"mast": correction}}
    estimates = estimate(1.0, [4]), replace(estimate(2.0, [4]), **details), estimate(3.0, [])
    topics = read_topics(record(tmp_path / "run.mcap", *estimates))
    (time, described), (_, empty) = topics["/mast/tracks_detailed"]
    assert (time, described.classes, empty.classes) == (2, ["car"], [])
    assert described.tracks == topics["/mast/tracks"][1][1]
    np.testing.assert_equal(described.boxes, boxes[0])
    ((_, message),) = topics["/mast/correction"]
    assert described.corrections == [message]
    assert (message.sensor, from_stamp(message.header.stamp)) == ("mast", 1.5)
    assert [*message.reported, *message.offset, message.covariance[8]] == [5, 6, 0, 1, 2, 0.5, 3]
    assert len(named(topics["/mast/markers"][1][1].markers, "box")) == 1
    assert named(topics["/evaluator/markers"][1][1].markers, "corrections")
    assert topics["/tf"][1][1].transforms[0].transform.translation.y == 8


def test_each_update_shows_its_own_detections_and_poses(tmp_path):
    with BagWriter(tmp_path / "run.mcap", SITE) as bag:
        for time in (1.0, 2.0):
            bag.add_scan(Scan("rover", time - 0.5, [[time, 1]], pose=Pose(10 * time, 0, 0)))
            bag.add_scan(Scan("mast", time, [[time, 2]]))
        for time in (1.0, 2.0):
            bag.write(estimate(time, [4]))
    topics = read_topics(tmp_path / "run.mcap")
    detections = [(time, points(message.markers[1])) for time, message in topics["/scene/markers"]]
    assert detections == [(1, [(1, 1), (1, 2)]), (2, [(2, 1), (2, 2)])]
    links = [points(*named(m.markers, "links")) for _, m in topics["/evaluator/markers"]]
    assert [[line[0], line[-1]] for line in links] == [[(5, 6), (10, 0)], [(5, 6), (20, 0)]]
    frames = [
        (t.header.frame_id, t.child_frame_id, t.transform.translation.x)
        for t in topics["/tf"][-1][1].transforms
    ]
    assert frames == [("site", "vmot/mast", 5), ("site", "vmot/rover", 20)]
    assert points(*named(topics["/mast/markers"][-1][1].markers, "trail")) == [(1, 0), (2, 0)]


def test_a_sensor_on_another_clock_is_recorded_beside_the_others_under_its_own_stamps(tmp_path):
    with BagWriter(tmp_path / "run.mcap", SITE) as bag:
        for time in (1.0, 2.0):
            bag.add_scan(Scan("mast", time + 500, [[time, 2]], arrival=time))
            bag.add_scan(Scan("rover", time, [[time, 1]]))
            bag.write(estimate(time + 500, [4]))
    topics = read_topics(tmp_path / "run.mcap")
    assert {time for messages in topics.values() for time, _ in messages} == {1, 2}
    assert [message.header.stamp.sec for _, message in topics["/mast/tracks"]] == [501, 502]
    assert [len(message.markers[1].points) for _, message in topics["/scene/markers"]] == [2, 2]


def test_marker_type_hash_is_the_one_that_ros_generated(tmp_path):
    import visualization_msgs

    prefixes = [Path(sys.prefix), *Path(visualization_msgs.__file__).parents]
    files = [prefix / "share/visualization_msgs/msg/MarkerArray.json" for prefix in prefixes]
    hashes = json.loads(next(filter(Path.exists, files)).read_text())["type_hashes"]
    assert hashes[0]["hash_string"] in hashes_in(record(tmp_path / "a.mcap", estimate(0.0, [1])))


def test_tracks_type_hash_is_the_one_that_a_live_publisher_has(tmp_path, ros):
    ros.node.create_publisher(TrackArray, "/tracks", 1)
    (publisher,) = ros.wait_for(lambda: ros.node.get_publishers_info_by_topic("/tracks"))
    live = "RIHS01_" + bytes(publisher.topic_type_hash.value).hex()
    assert live in hashes_in(record(tmp_path / "a.mcap", estimate(0.0, [1])))


def hashes_in(path):
    return re.findall(r"RIHS01_[0-9a-f]{64}", path.read_text(encoding="latin-1"))


def test_negative_times_keep_their_stamps_and_their_spacing(tmp_path):
    path = record(tmp_path / "run.mcap", *(estimate(time, []) for time in (-2.0, -1.0, 0.0)))
    times = [
        (time, message.header.stamp.sec) for time, message in read_topics(path)["/mast/tracks"]
    ]
    assert times == [(0, -2), (1, -1), (2, 0)]


def test_run_without_estimates_gives_a_readable_bag(tmp_path):
    assert read_topics(record(tmp_path / "run.mcap")) == {}


def test_failed_run_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "run.mcap"
    path.write_text("old")
    with pytest.raises(InputError, match="does not fit a ROS stamp"):
        record(path, estimate(1.0, [1]), estimate(1e10, [1]))
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run.mcap", "old")]


def test_the_manuals_commands_write_the_topics_that_it_lists(tmp_path, monkeypatch):
    page = (ROOT / "docs/viewing.md").read_text(encoding="utf-8")
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)
    assert [main(line.split()) for line in re.findall(r"^vmot (.*)", page, re.MULTILINE)] == [0, 0]
    written = {
        re.sub(r"(robot|camera)\d", "<node>", name) for name in read_topics(Path("out/run.mcap"))
    }
    written = {name.replace("<node>/returns", "<sensor>/returns") for name in written}
    written |= {"/<node>/tracks_detailed", "/<node>/correction"}  # this scene has neither
    assert written == set(re.findall(r"^\| `(/\S+)`", page, re.MULTILINE))
