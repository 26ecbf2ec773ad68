"""A program that was written against a release keeps working: its Python and its commands."""

import json
import math
import shlex
from pathlib import Path

import interfaces
import pytest
from interfaces import missing
from released import (
    FORMAT_1,
    FORMAT_2,
    TEAM,
    each,
    each_entry,
    each_release,
    each_run_with_unknown_targets,
    each_version_of,
    interface,
    results,
    scenario_file,
)
from shared_data import ROOT

import vmot_ros
from vmot_ros.cli.main import main
from vmot_ros.io.resources import config_path


@pytest.fixture
def checkout(release, tmp_path, monkeypatch):
    """A folder whose config/ has the release's scenarios."""
    (tmp_path / "config").symlink_to(release / "scenarios")
    monkeypatch.chdir(tmp_path)


def run_program(release, name):
    exec((release / "programs" / name).read_text("utf-8"), names := {})
    return names


@each_entry(interface, "signatures")
def test_every_released_call_still_binds_to_the_same_parameters(release, name):
    released, today = interface(release)["signatures"][name], interfaces.signature(name)
    ordered = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert [each[:2] for each in today[: len(ordered)]] == [each[:2] for each in ordered]
    defaults = {parameter: default for parameter, _, default in today}
    for parameter, _, default in released:
        assert default in (defaults.pop(parameter), None), parameter
    assert None not in defaults.values(), "a new parameter needs a default"


def test_a_new_agent_has_the_released_attributes():
    assert interfaces.agent_members() == pytest.approx(interface(FORMAT_2)["agent"], rel=0.1)


def test_an_agent_gives_what_a_transport_reads_and_ends_a_track_when_told_of_silence():
    scenario = vmot_ros.load_scenario(FORMAT_2 / "scenarios/crowd.yaml")
    agent, messages, estimates = vmot_ros.Agent(scenario, "a"), [], []
    agent.doubts_jumps = False
    for now in (step / 4 for step in range(1, 9)):
        outputs = [agent.add_scan(vmot_ros.Scan("a", now, [[3, 4]], classes=["car"]), now)]
        while agent.wake_time < now + 0.2:
            outputs.append(agent.tick(agent.wake_time))
        messages += [message for output in outputs for message in output.messages]
        estimates += [estimate for output in outputs for estimate in output.estimates]
    assert len({type(message) for message in messages}) == 2, "statistics, and classes"
    assert all(message.sender == "a" and 0 < message.size <= 1200 for message in messages)
    assert list(estimates[-1].classes) == ["car"]
    assert agent.expire(agent.coast_time / 2).estimates == []
    (aged,) = agent.expire(2 * agent.coast_time).estimates
    assert len(aged.ids) == 0


def test_an_estimate_has_the_correction_of_an_unsure_sensor():
    scenario = vmot_ros.load_scenario(scenario_file(TEAM))
    scans = vmot_ros.read_detections(TEAM / "detections.csv", scenario, TEAM / "poses.csv")
    scans = [scan for scan in scans if scan.time <= 3]
    *_, last = (each for each in vmot_ros.track(scenario, scans) if each.node == "b")
    *_, scan = (each for each in scans if each.sensor == "b")
    correction = last.corrections["b"]
    assert (correction.time, correction.reported) == (scan.time, scan.pose)
    assert math.dist(correction.offset[:2], (0.2, -0.15)) < 0.1  # the scene's pose_error
    assert correction.pose.x == pytest.approx(scan.pose.x + correction.offset.x)
    assert correction.covariance.shape == (3, 3)


@each_release
def test_results_unpack_as_they_did(release):
    truth = vmot_ros.read_truth(release / "pair/truth.csv")
    report = vmot_ros.score(truth, vmot_ros.read_tracks(release / "pair/live.csv"))
    tuples = truth[0], report, report.mean, vmot_ros.gospa([], []), vmot_ros.Pose()
    fields = {type(each).__name__: list(each._fields) for each in tuples}
    assert fields == interface(release)["tuples"]


def test_bad_input_is_still_caught_by_either_released_exception():
    for kind in (vmot_ros.InputError, vmot_ros.VmotError):
        with pytest.raises(kind):
            vmot_ros.parse_scenario("period: 1")


@each_version_of("programs/api_1.py", "scenarios/paper.yaml")
def test_the_papers_program_gives_the_released_error(release, checkout, capsys):
    run_program(release, "api_1.py")
    error = float(capsys.readouterr().out.split()[-1])
    assert error == pytest.approx(results(release)["paper"]["ospa"])
    assert Path("paper.png").read_bytes().startswith(b"\x89PNG")


@each_version_of("programs/api_2.py")
def test_the_program_with_its_own_points_finds_its_target(release, checkout):
    assert run_program(release, "api_2.py")["last"].means[0] == pytest.approx([2, 2, 1, 0], abs=0.1)


@each_version_of("programs/architecture_1.py")
def test_the_program_that_drives_two_agents_brings_them_to_agree(release):
    names = run_program(release, "architecture_1.py")
    assert names["a"].means == pytest.approx(names["b"].means)


@each_release
def test_every_flag_keeps_its_spelling_default_and_choices(release):
    assert missing(interface(release)["flags"], interfaces.flags()) == []


@each_release
def test_every_documented_command_is_accepted(release):
    for line in (line for lines in interface(release)["commands"].values() for line in lines):
        _, command, *words = shlex.split(line)
        assert interfaces.parser_of(command).parse_known_args(words)[1] == [], line


@each_release
def test_the_documented_commands_simulate_track_score_and_plot(release, checkout):
    simulate, *others = (shlex.split(line)[1:] for line in interface(release)["commands"]["api"])
    assert list(map(main, [[*simulate, "--duration", "1"], *others])) == [0] * 4  # a shorter scene
    assert Path("out/tracks.png").read_bytes().startswith(b"\x89PNG")


@each_run_with_unknown_targets
def test_scores_of_the_released_tracks_are_printed_as_they_were(run, capsys):
    files = [str(run / name) for name in ("truth.csv", "tracks.csv")]
    assert main(["score", *files, "--cutoff", "1", "--json"]) == 0
    today, released = (
        json.loads(text, parse_float=lambda number: round(float(number), 9))
        for text in (capsys.readouterr().out, json.dumps(results(run.parent)[run.name]))
    )
    assert missing(released, today) == []


@each("run", [FORMAT_1 / "pair", FORMAT_2 / "pair", TEAM])
def test_a_run_as_a_bag_keeps_its_topics_and_marker_namespaces(run, tmp_path):
    pytest.importorskip("rosbags")
    files = scenario_file(run), run / "detections.csv", "--poses", run / "poses.csv"
    assert main(["track", *map(str, files), "-o", str(bag := tmp_path / "run.mcap")]) == 0
    released = interface(run.parent)["team recording" if run == TEAM else "recording"]
    assert missing(released, interfaces.bag_topics(bag)) == []


@each_release
def test_every_launch_file_keeps_its_arguments_and_their_defaults(release):
    assert missing(interface(release)["launch"], interfaces.launch_arguments(ROOT)) == []


@each_release
def test_every_file_of_config_still_ships(release):
    assert all(config_path(name).stat().st_size for name in interface(release)["names"]["config"])


def test_a_removal_or_a_change_is_noticed_and_an_addition_is_not():
    released = {"a": {"kept": 1, "changed": 2, "removed": 3}}
    assert missing(released, {"a": {"kept": 1, "changed": 4, "added": 5}}) == [
        "/a/removed is gone",
        "/a/changed was 2, and is 4",
    ]
