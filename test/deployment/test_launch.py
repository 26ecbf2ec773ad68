"""The launch files under the real `ros2 launch`, which a colcon workspace has and no wheel does."""

import contextlib
import csv
import os
import signal

import psutil
import pytest

pytest.importorskip("ros2launch", reason="needs ros2 launch, which has no wheel")

from ament_index_python import get_packages_with_prefixes
from vmot_ros.msg import TrackArray

needs_rviz = pytest.mark.skipif(
    "rviz2" not in get_packages_with_prefixes(), reason="needs RViz, which has no wheel"
)

SCENARIO = """
period: 0.2
motion: {acceleration_sigma: 1.0}
sensor_defaults: {noise_sigma: 0.1, target_rate: 3, clutter_rate: 0.1, area: [-9, -9, 9, 9]}
sensors: {"y": {position: [0, 0]}, "on": {position: [1, 0]}}
links: [["y", "on"]]
"""


@pytest.fixture
def launch(ros, tmp_path):
    (tmp_path / "site.yaml").write_text(SCENARIO)

    def start(name, *arguments):
        command = ["ros2", "launch", "--noninteractive", "vmot_ros", f"{name}.launch.py"]
        return ros.start([*command, f"scenario:={tmp_path / 'site.yaml'}", *arguments])

    return start


def status(ros, child):
    ros.wait_for(lambda: child.poll() is not None, "ros2 launch to end")
    assert "Traceback" not in ros.output()
    return child.returncode


def test_replay_in_a_namespace_is_tracked_and_ends_by_itself(ros, launch, tmp_path):
    replay, output = tmp_path / "detections.csv", tmp_path / "tracks.csv"
    rows = [f"{k / 5},{s},2.0{n},3" for k in range(1, 11) for s in ("y", "on") for n in range(3)]
    replay.write_text("\n".join(["time,sensor,x,y", *rows]))
    heard = ros.listen(TrackArray, "/lab/on/tracks")
    child = launch("scenario", "namespace:=lab", f"replay:={replay}", f"output:={output}")
    assert status(ros, child) == 0
    with output.open() as stream:
        last = [row for row in csv.DictReader(stream) if float(row["time"]) == 2.0]
    assert sorted(row["sensor"] for row in last) == ["on", "y"]
    assert heard[-1].tracks[0].position.y == pytest.approx(3.0, abs=0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_sensor_runs_alone_until_a_signal(ros, launch, number):
    reports = ros.diagnostics()
    child = launch("sensor", "sensor:=y")
    ros.wait_for(lambda: len(reports) >= 2, "both nodes' diagnostics")
    (node,) = psutil.Process(child.pid).children(recursive=True)
    child.send_signal(number)
    assert status(ros, child) == 0 or number == signal.SIGTERM
    assert sorted(reports) == ["/y/sensor", "/y/tracker"]
    with contextlib.suppress(psutil.NoSuchProcess):
        ros.wait_for(lambda: node.status() == psutil.STATUS_ZOMBIE, "the node to end")


@pytest.mark.parametrize(
    ("name", "argument", "message"),
    [
        ("paper", "rounds:=many", 'rounds:= must be a whole number from 0, not "many"'),
        ("robots", "rviz:=perhaps", 'rviz:= must be true or false, not "perhaps"'),
        ("scenario", "replay:=/absent.csv", "replay:= names /absent.csv, which does not exist"),
        ("sensor", "apart:=true", "sensor:= must name this machine's sensor, one of y, on"),
    ],
)
def test_bad_argument_is_named_before_anything_starts(ros, launch, name, argument, message):
    assert status(ros, launch(name, argument)) != 0
    assert message in ros.output()
    assert "process started" not in ros.output()


def test_a_scene_that_fails_fails_the_launch(ros, launch, tmp_path):
    (replay := tmp_path / "stranger.csv").write_text("time,sensor,x,y\n1,z,0,0\n")
    assert status(ros, launch("scenario", f"replay:={replay}")) == 1
    assert "failed with status 2" in ros.output()


@needs_rviz
def test_an_rviz_that_cannot_start_fails_the_launch(ros, launch):
    no_screen = "launch-prefix:=env QT_QPA_PLATFORM=absent"
    assert status(ros, launch("sensor", "sensor:=y", "rviz:=true", no_screen)) == 1
    assert "rviz2-1 failed with status" in ros.output()


@needs_rviz
@pytest.mark.skipif(not os.environ.get("DISPLAY"), reason="needs a screen")
def test_rviz_ends_with_a_launch_that_is_terminated(ros, launch):
    child = launch("sensor", "sensor:=y", "rviz:=true")
    ros.wait_for(lambda: "OpenGl version" in ros.output(), "RViz")
    processes = psutil.Process(child.pid).children()
    child.terminate()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            ros.wait_for(lambda p=process: p.status() == psutil.STATUS_ZOMBIE, "its children's end")


def test_a_sensor_that_cannot_start_fails_the_launch(ros, launch, tmp_path):
    (parameters := tmp_path / "bad.yaml").write_text("/**: {ros__parameters: {rounds: many}}")
    assert status(ros, launch("sensor", "sensor:=y", f"params_file:={parameters}")) == 1
    assert 'parameter "rounds" must be a whole number' in ros.output()
