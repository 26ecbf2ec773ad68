"""`vmot run` and `vmot demo` as a user starts them: real processes over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
import yaml
from geometry_msgs.msg import Point, Pose, PoseArray
from live_support import TARGETS, scan_of, scenario_file
from ros_support import PATIENCE
from sensor_data import pose_array, write_bag
from vmot_ros.msg import Detections, TrackArray

from vmot_ros.cli.main import main
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.csv.frame_writer import write_frames
from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.nodes.conversion.scans import header, to_detections
from vmot_ros.scenario.reader import load_scenario
from vmot_ros.sim.network import track
from vmot_ros.sim.scene import simulate

VMOT = [sys.executable, "-m", "vmot_ros"]
BOXES = {"car": [4.0, 2.0, 1.5, 0.25, 0.75], "person": [0.5, 0.5, 1.75, -1.0, 1.0]}


def vmot(*words):
    command = [*VMOT, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert "WARN" not in done.stderr
    return done.stdout


def described(scan):
    """With a class and a box for each point: a car's on the right, and a person's on the left."""
    classes = np.where(scan.points[:, 0] > 0, "car", "person")
    return replace(scan, classes=classes, boxes=[BOXES[name] for name in classes])


def assert_same_tracks(path, scenario, scans):
    live = {(each.time, each.node): each for each in read_tracks(path)}
    offline = {(each.time, each.node): each for each in track(scenario, scans) if len(each.ids)}
    assert {node for _, node in offline} == set(scenario.nodes)
    assert live.keys() == offline.keys()
    for key, expected in offline.items():
        assert live[key].ids.tolist() == expected.ids.tolist()
        np.testing.assert_allclose(live[key].means, expected.means, rtol=0, atol=1e-6)
        np.testing.assert_allclose(
            live[key].covariances[:, :2, :2], expected.covariances[:, :2, :2], rtol=1e-7
        )
    # No node waits for a class or a box, so a new one may reach it an update later.
    for key in sorted(offline)[-len(scenario.nodes) :]:
        assert live[key].classes.tolist() == offline[key].classes.tolist()
        np.testing.assert_allclose(live[key].boxes, offline[key].boxes, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "known"),
    [
        ("accelerated", True),
        ("consensus", True),
        ("consensus", False),
        ("centralised", False),
        ("relay", False),
    ],
)
def test_replay_gives_the_tracks_of_the_in_process_network(tmp_path, method, known):
    folder = tmp_path / 'odd: "name" #1 é'  # paths reach the nodes through ROS's YAML parser
    folder.mkdir()
    path, detections, tracks = (
        scenario_file(folder, known=known),
        folder / "detections.csv",
        folder / "tracks.csv",
    )
    scenario = load_scenario(path).with_fusion(method, rounds=4)
    scans, is_described = simulate(scenario).scans, method in ("relay", "centralised")
    write_frames(map(described, scans) if is_described else scans, detections, folder / "truth.csv")
    out = vmot("run", path, "--replay", detections, "-o", tracks, "--fusion", method, "--rounds", 4)
    assert "5 of 5 reported" in out
    assert_same_tracks(tracks, scenario, read_detections(detections, scenario))
    if is_described:
        last = read_tracks(tracks)[-1]
        found = dict(zip(last.classes.tolist(), last.boxes.tolist(), strict=True))
        assert found == {name: pytest.approx(box) for name, box in BOXES.items()}


def test_demo_finds_the_targets_as_in_process_and_reports_its_figures(tmp_path):
    path = scenario_file(tmp_path)
    out = vmot("demo", path, "-o", tmp_path / "out", "--seed", 3)
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert list(lines)[:5] == ["updates", "OSPA", "agreement", "latency", "traffic"]
    with open(lines["picture"], "rb") as picture:
        assert picture.read(4) == b"\x89PNG"
    scenario = load_scenario(path)
    assert_same_tracks(lines["tracks"], scenario, simulate(scenario, 3).scans)


def test_a_gap_of_hours_in_a_replay_is_not_waited_out(tmp_path):
    path, detections = scenario_file(tmp_path, "a", known=True), tmp_path / "detections.csv"
    detections.write_text("time,sensor,x,y\n0.25,a,10,5\n0.5,a,10,5\n7200,a,10,5\n")
    vmot("run", path, "--replay", detections, "-o", tmp_path / "tracks.csv", "--speed", 4)
    assert [each.time for each in read_tracks(tmp_path / "tracks.csv")] == [0.25, 0.5, 7200]


def test_a_replay_that_uses_almost_none_of_a_bag_s_scans_fails_and_says_why(tmp_path):
    rows = [("/people", k / 10, pose_array(k / 10, [(1, 0, 0)])) for k in range(1, 61)]
    scenario, poses = tmp_path / "s.yaml", tmp_path / "poses.csv"
    scenario.write_text("period: 0.1\nsensors: {s: {input: {topic: /people, type: PoseArray}}}")
    poses.write_text("time,sensor,x,y,yaw\n0.1,s,0,0,0\n0.2,s,0,0,0\n")
    command = [*VMOT, "run", scenario, "--replay", write_bag(tmp_path, rows), "--poses", poses]
    done = subprocess.run(command, capture_output=True, text=True, timeout=3 * PATIENCE)
    assert done.returncode == 1
    assert "of its 60 scans were used: /people: scan dropped" in done.stderr.splitlines()[-1]


class Run:
    """A `vmot run` of one sensor that would go on for an hour."""

    def __init__(self, ros, folder):
        self.ros, self.tracks = ros, folder / "tracks.csv"
        path = scenario_file(folder, "a", known=True, period=0.05, scene={"duration": 3600})
        self.parent = ros.start([*VMOT, "run", path, "-o", self.tracks])

    def nodes(self):
        """The live processes that were given this run's scenario, whoever their parent now is."""
        mark = f'scenario:="{self.tracks.parent}/'
        everything = psutil.process_iter(["cmdline"])
        return [each for each in everything if mark in " ".join(each.info["cmdline"] or ())]

    def assert_all_gone(self):
        self.ros.wait_for(lambda: self.parent.poll() is not None, "vmot run to end")
        if self.parent.returncode == -signal.SIGKILL:
            self.ros.wait_for(lambda: not self.nodes(), "the nodes to end")
        assert not self.nodes()
        assert "Traceback" not in self.ros.output()
        names = {each.name for each in self.tracks.parent.iterdir()}
        assert names == {"scenario.yaml", "tracks.csv"}


@pytest.mark.parametrize(
    "signals",
    [[signal.SIGINT, signal.SIGINT], [signal.SIGTERM], [signal.SIGKILL]],
    ids=["Ctrl-C twice", "SIGTERM", "SIGKILL"],
)
def test_a_signal_ends_every_process_and_keeps_the_tracks_so_far(ros, tmp_path, signals):
    run = Run(ros, tmp_path)
    ros.wait_for(lambda: "tracking" in ros.output(), "progress")
    assert len(run.nodes()) == 3
    for number in signals:
        os.killpg(run.parent.pid, number)  # as a terminal does
        time.sleep(0.15)
    run.assert_all_gone()
    assert run.parent.returncode in (128 + signals[0], -signal.SIGKILL)
    assert read_tracks(run.tracks)[0].time == 0.05


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_during_start_up_leaves_no_process_and_the_old_file(ros, tmp_path, number):
    (tmp_path / "tracks.csv").write_text("earlier")
    run = Run(ros, tmp_path)
    ros.wait_for(run.nodes, "the first process")
    os.killpg(run.parent.pid, number)
    run.assert_all_gone()
    assert run.tracks.read_text() == "earlier"


def test_real_inputs_are_tracked_in_the_users_domain_until_ctrl_c(ros, tmp_path):
    sensors = {"a": {"input": {"topic": "/people", "type": "PoseArray"}}}
    defaults = {"noise_sigma": 0.2}
    path = scenario_file(tmp_path, "a", known=True, sensor_defaults=defaults)
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"sensors": sensors}))
    run = ros.start([*VMOT, "run", path, "-o", tmp_path / "tracks.csv"])
    people, times = ros.publisher(PoseArray, "/people"), itertools.count(1)

    def tracked():
        poses = [Pose(position=Point(x=x, y=y)) for x, y in TARGETS.tolist()]
        people.publish(PoseArray(header=header(0.25 * next(times), "map"), poses=poses))
        ros.spin(0.25)
        return "tracking" in ros.output()

    ros.wait_for(tracked, "progress")
    run.send_signal(signal.SIGINT)
    assert run.wait(PATIENCE) == 0
    last = read_tracks(tmp_path / "tracks.csv")[-1]
    np.testing.assert_allclose(last.means[:, :2], TARGETS, atol=1e-6)


def test_one_robot_runs_in_the_users_domain_without_its_neighbours(ros, tmp_path):
    path = scenario_file(tmp_path, known=True, fusion={"deadline": 0.1})
    robot = ros.start([*VMOT, "run", path, "--sensor", "b"])
    tracks = ros.listen(TrackArray, "/b/tracks")
    scans, statuses = ros.publisher(Detections, "/b/detections"), ros.diagnostics()
    ros.wait_for(lambda: statuses.get("/b/tracker", {}).get("track subscribers") == "1")
    scans.publish(to_detections(scan_of("b", 0.25), "map"))
    assert [each.id for each in ros.wait_for(lambda: tracks)[0].tracks] == [1, 2]
    robot.send_signal(signal.SIGINT)
    assert robot.wait(PATIENCE) == 0
    assert "Traceback" not in ros.output()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--replay", "absent.csv"], "absent.csv"),
        (["--replay", "stranger.csv"], '"z"'),
        (["--replay", "future.csv"], "does not fit a ROS stamp"),
        (["--replay", "good.csv", "-o", "good.csv"], "is also an input"),
        (["-o", "absent/tracks.csv"], "folder does not exist"),
        (["--poses", "good.csv"], "--poses goes with --replay"),
        (["--sensor", "z"], 'no sensor "z"'),
        (["--sensor", "a", "-o", "tracks.csv"], "do not go with --sensor"),
        (["--iterations", "0"], "iterations must be from 1"),
    ],
)
def test_bad_input_is_refused_before_any_process_starts(
    tmp_path, monkeypatch, capsys, words, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vmot_ros.cli.run.supervise", lambda *_: pytest.fail("nodes were started"))
    for name, row in {"good": "1,a", "stranger": "1,z", "future": "3e9,a"}.items():
        (tmp_path / f"{name}.csv").write_text(f"time,sensor,x,y\n{row},0,0\n")
    assert main(["run", str(scenario_file(tmp_path)), *words]) == 2
    assert cause in capsys.readouterr().err
