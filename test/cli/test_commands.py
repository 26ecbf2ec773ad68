"""vmot track, simulate, score and plot."""

import fcntl
import json
import math
import os
import pty
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from shared_data import ROOT

from vmot_ros.cli import progress
from vmot_ros.cli.main import main
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.scenario.reader import load_scenario

SCENARIO = """
period: 0.5
sensor_defaults: {noise_sigma: 0.1, target_rate: 4, clutter_rate: 1, area: [-20, -20, 20, 20]}
sensors: {a: {}, b: {}}
known_targets:
  position_sigma: 0.2
  velocity_sigma: 0.2
  targets: [{id: 1, position: [-5, 0]}, {id: 2, position: [5, 0]}]
scene: {duration: 4}
"""
TRACK = "track s.yaml detections.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(SCENARIO)
    assert vmot("simulate s.yaml -o .") == 0


def vmot(line):
    return main(line.split())


def started(line, **keywords):
    environment = os.environ | {"PYTHONPATH": f"{ROOT}:{os.environ.get('PYTHONPATH', '')}"}
    command = [sys.executable, "-m", "vmot_ros", *line.split()]
    return subprocess.Popen(command, env=environment, **keywords)


def test_simulated_detections_are_tracked_and_scored(capsys):
    assert vmot(f"{TRACK} -o t.csv") == 0
    assert vmot("score truth.csv t.csv --json --cutoff 1 --skip 1") == 0
    report = json.loads(capsys.readouterr().out)
    assert (list(report["nodes"]), report["times"], report["same_ids"]) == (["a", "b"], 6, 1)
    assert (report["mean"]["mota"], report["mean"]["ospa"] < 0.1) == (1, True)
    assert vmot("score t.csv truth.csv --cutoff 1 --skip 1") == 0
    mean = capsys.readouterr().out.splitlines()[-2].split()
    assert mean[:2] == ["mean", f"{report['mean']['ospa']:.3f}"]


def test_each_flag_of_track_changes_the_result_and_a_seed_repeats_it():
    def result(flags):
        assert vmot(f"{TRACK} {flags}") == 0
        return Path("tracks.csv").read_text()

    lossy = "--rounds 1 --loss 0.5"
    flags = ["", "--iterations 1", "--rounds 0", lossy, f"{lossy} --seed 1", "--fusion centralised"]
    results = [result(each) for each in flags]
    assert len(set(results)) == len(flags)
    assert {estimate.node for estimate in read_tracks("tracks.csv")} == {"centre"}
    assert result(lossy) == results[3]


def test_a_gap_of_a_year_in_iso_stamps_is_crossed_at_utm_offsets():
    Path("s.yaml").write_text("period: 0.1\nsensors: {a: {kind: detector, noise_sigma: 0.1}}")
    stamps = [f"{year}-01-01T00:00:0{i / 10}Z" for year in (2023, 2024) for i in range(1, 11)]
    rows = [f"{stamp},a,500000.25,5400000.5" for stamp in stamps]
    Path("detections.csv").write_text("\n".join(["time,sensor,x,y", *rows]))
    assert vmot(TRACK) == 0
    places = {each.time: each.means[0, :2].tolist() for each in read_tracks("tracks.csv")}
    assert places[1672531201] == places[1704067201] == [500000.25, 5400000.5]
    assert len(places) < 200


def test_track_writes_a_bag_for_the_suffix_mcap():
    pytest.importorskip("rosbags")
    assert vmot(f"{TRACK} -o run.mcap") == 0
    assert Path("run.mcap").read_bytes().startswith(b"\x89MCAP")


def test_the_path_seed_keeps_the_truth_while_the_seed_changes_the_detections():
    assert vmot("simulate s.yaml -o other/set --seed 5 --path-seed 0") == 0
    assert Path("other/set/truth.csv").read_text() == Path("truth.csv").read_text()
    assert Path("other/set/detections.csv").read_text() != Path("detections.csv").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("track s.yaml none.csv", "none.csv: cannot be read"),
        ("track s.yaml truth.csv", 'truth.csv, line 1: has no column "sensor"'),
        ("track detections.csv s.yaml", "detections.csv"),
        ("track s.yaml", "s.yaml: is not a bag; give a scenario and its input"),
        (f"{TRACK} --preset people", "--preset is for a bag alone"),
        ("init none.mcap", "none.mcap: no such file"),
        ("init none.mcap -o s.yaml", "s.yaml: exists already"),
        ("init --duration 0", "--duration"),
        (f"{TRACK} --loss 20", "--loss"),
        (f"{TRACK} --iterations 0", "iterations"),
        (f"{TRACK} -o detections.csv", "is also an input"),
        (f"{TRACK} -o no/t.csv", "does not exist"),
        ("simulate s.yaml -o x --duration inf", "duration"),
        ("simulate s.yaml -o s.yaml", "cannot be made"),
        ("score truth.csv detections.csv", 'no column "id"'),
        ("plot --detections detections.csv", "needs --scenario"),
    ],
)
def test_bad_input_gives_status_2_and_one_line_and_changes_no_file(capsys, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    capsys.readouterr()
    assert vmot(line) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_missing_library_is_named(capsys, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("rosbags.")] + ["rosbags"]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "vmot_ros.viewing.recording", raising=False)
    assert vmot(f"{TRACK} -o run.mcap") == 2
    assert "pip install rosbags" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_ends_track_quietly_and_keeps_the_old_output(number):
    Path("tracks.csv").write_text("old")
    before = set(os.listdir())
    slow = f"{TRACK} --fusion consensus --iterations 200 --rounds 2000"
    with started(slow, stderr=subprocess.PIPE, text=True) as process:
        try:
            limit = time.monotonic() + 120
            while not list(Path().glob(".vmot-*/*")) and time.monotonic() < limit:
                time.sleep(0.02)
            process.send_signal(number)
            process.send_signal(number)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors) == (128 + number, "vmot: interrupted\n")
    assert (set(os.listdir()), Path("tracks.csv").read_text()) == (before, "old")


def test_progress_is_a_bar_on_a_terminal_and_a_rare_line_in_a_log(capsys, monkeypatch):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    shown = b""
    with started(TRACK, stderr=terminal), open(screen, "rb", buffering=0) as stream:
        os.close(terminal)
        with suppress(OSError):  # a terminal ends with an error
            while chunk := stream.read(4096):
                shown += chunk
    assert b"tracking" in shown
    monkeypatch.setattr(progress, "FIRST_PROGRESS", 0.0)
    monkeypatch.setattr(progress, "PROGRESS_INTERVAL", 1000.0)
    capsys.readouterr()
    assert vmot(TRACK) == 0
    line, _ = capsys.readouterr().err.splitlines()
    assert line.startswith("tracking: 12%, about ")  # the second of 16 scans


def test_the_time_left_does_not_count_the_reading_before_the_first_step(capsys, monkeypatch):
    with progress.progress_bar("tracking") as show:
        for now, done in ((1e9, 1), (1e9 + 10, 11)):
            monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda now=now: now))
            show(done, 100)
    assert capsys.readouterr().err == "tracking: 11%, about 01:29 left\n"


@pytest.mark.parametrize(("preset", "hints"), [("", 1), ("preset: people", 0)])
def test_a_scenario_with_no_preset_is_told_of_them_once(capsys, preset, hints):
    assert vmot(TRACK) == 0  # its targets are known
    assert "preset" not in capsys.readouterr().err
    Path("s.yaml").write_text(f"period: 0.5\n{preset}\nsensors: {{a: {{}}, b: {{}}}}")
    assert vmot("track s.yaml --fusion centralised detections.csv") == 0
    assert capsys.readouterr().err.count('"preset: people" or "preset: vehicles"') == hints


def test_a_run_whose_trackers_drop_nearly_all_scans_fails_and_keeps_its_output(capsys, monkeypatch):
    monkeypatch.setattr("vmot_ros.network.timing.pacing.MOST_SCANS", 5)
    Path("s.yaml").write_text("period: 100\nfusion: relay\nsensors: {a: {noise_sigma: 1}}")
    Path("detections.csv").write_text(
        "time,sensor,x,y\n" + "".join(f"{t},a,1,1\n" for t in range(1, 81))
    )
    assert vmot(TRACK) == 1
    assert "only 5 of its 80 scans were used: the trackers dropped 75" in capsys.readouterr().err
    assert Path("tracks.csv").read_text().startswith("time,sensor,id")


def test_simulated_scores_are_logits_for_a_sensor_that_gives_those():
    def scores(key):
        sensor = f"{{kind: detector, noise_sigma: 0.1, area: [0, 0, 9, 9], logit_scores: {key}}}"
        scene = "{duration: 3, targets: 2, sensor_defaults: {scores: true}}"
        Path("s.yaml").write_text(f"period: 1\nsensors: {{a: {sensor}}}\nscene: {scene}")
        assert vmot("simulate s.yaml -o .") == 0
        scans = read_detections("detections.csv", load_scenario("s.yaml"))
        return [score for scan in scans for score in scan.scores]

    assert scores("true") == pytest.approx(plain := scores("false"), abs=1e-5)
    assert plain


def test_track_prints_the_poses_to_put_in_the_scenario(capsys):
    Path("s.yaml").write_text("""
period: 0.2
fusion: relay
sensor_defaults: {kind: detector, noise_sigma: 0.05, view: {max_range: 8}}
sensors: {a: {}, b: {position: [6, 1], yaw: 3.1, position_sigma: 0.5, yaw_sigma: 0.1}}
scene: {duration: 8, targets: 4, area: [0, -4, 6, 4], sensors: {b: {pose_error: [0.4, -0.3, 0.1]}}}
""")
    assert vmot("simulate s.yaml -o .") == vmot(TRACK) == 0
    *_, correction, _, pose = capsys.readouterr().err.splitlines()
    assert correction.startswith("b: corrected by (0.")
    found = yaml.safe_load(pose)["b"]
    assert found["position"] == pytest.approx([6.4, 0.7], abs=0.05)
    assert found["yaw"] == pytest.approx(3.2 - math.tau, abs=0.015)
