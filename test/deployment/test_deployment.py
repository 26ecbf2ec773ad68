"""Which processes a scenario needs, and with what parameters."""

import os
from pathlib import Path

import pytest
from live_support import scenario_of

from vmot_ros.deployment.launch_arguments import COMMON_ARGUMENTS, Arguments
from vmot_ros.deployment.processes import Options, default_speed, network_processes, robot_processes
from vmot_ros.errors import InputError
from vmot_ros.io.resources import config_path
from vmot_ros.scenario.reader import load_scenario, parse_scenario

PATH = Path("scenario.yaml")
ROBOTS = parse_scenario(
    """
    period: 0.1
    sensor_defaults: {noise_sigma: 0.1}
    sensors: {front: {input: {topic: /scan}}, relay: {}}
    """
)


def labels(scenario, **options):
    return [process.label for process in network_processes(PATH, scenario, Options(**options))]


def test_a_sensors_two_nodes_share_a_process_unless_asked_apart():
    assert labels(scenario_of("a")) == ["a/sensor_tracker", "evaluator", "scene"]
    assert labels(scenario_of("a"), apart=True, evaluator=False) == [
        "a/sensor",
        "a/tracker",
        "scene",
    ]


def test_centralised_fusion_has_one_tracker():
    found = labels(scenario_of("ab"), fusion="centralised")
    assert found[:3] == ["a/sensor", "b/sensor", "centre/tracker"]


def test_real_inputs_need_no_scene_and_a_replay_takes_their_place():
    assert labels(ROBOTS) == ["front/sensor_tracker", "relay/tracker", "evaluator"]
    *sensors, _, scene = network_processes(PATH, ROBOTS, Options(replay=Path("walk.bag")))
    assert [process.parameters["from_scene"] for process in sensors] == [True, True]
    assert scene.parameters["replay"] == str(Path.cwd() / "walk.bag")


@pytest.mark.parametrize(("rviz", "stays"), [("true", True), ("false", False)])
def test_the_evaluator_outlasts_a_scene_only_for_rviz(rviz, stays):
    defaults = {name: default for name, (default, _) in COMMON_ARGUMENTS.items()}
    options = Arguments(defaults | {"rviz": rviz}).options()
    *_, evaluator, _ = network_processes(PATH, scenario_of("a"), options)
    assert evaluator.parameters["keep_running"] is stays


def test_one_robot_runs_only_its_own_nodes():
    (process,) = robot_processes(PATH, ROBOTS, "front", Options())
    assert (process.label, process.parameters["from_scene"]) == ("front/sensor_tracker", False)
    with pytest.raises(InputError, match='no sensor "rear", only front, relay'):
        robot_processes(PATH, ROBOTS, "rear", Options())


OPEN = """
period: 0.1
fusion: relay
links: open
sensor_defaults: {noise_sigma: 0.3, origin: unknown, input: {topic: people, type: PoseArray}}
"""


@pytest.mark.parametrize("listed", ["", "sensors:", "sensors: {door: {noise_sigma: 0.5}}"])
def test_a_robot_that_an_open_file_does_not_list_gets_the_defaults(listed):
    scenario = parse_scenario(OPEN + listed, joining="rover")
    rover = scenario.sensors["rover"]
    assert (rover.kind, rover.origin) == ("detector", "unknown")
    assert rover.noise[0, 0] == pytest.approx(0.3**2)
    assert scenario.neighbours("rover") == (("door",) if "door" in listed else ())
    (process,) = robot_processes(PATH, scenario, "rover", Options())
    assert (process.label, process.parameters["from_scene"]) == ("rover/sensor_tracker", False)


def test_a_robot_that_an_open_file_lists_keeps_its_own_keys():
    scenario = parse_scenario(OPEN + "sensors: {door: {noise_sigma: 0.5}}", joining="door")
    assert scenario.sensors["door"].noise[0, 0] == 0.25


def test_the_launch_arguments_admit_an_unlisted_robot_only_to_an_open_file(tmp_path):
    arguments = Arguments({"scenario": str(path := tmp_path / "site.yaml")})
    path.write_text(OPEN)
    assert list(arguments.scenario(joining="rover")[1].sensors) == ["rover"]
    path.write_text(OPEN.replace("links: open", "sensors: {door: {}}"))
    with pytest.raises(InputError, match='no sensor "rover", only door'):
        robot_processes(*arguments.scenario(joining="rover"), "rover", Options())


@pytest.mark.parametrize(
    ("listed", "name", "fusion", "cause"),
    [
        ("", "", None, "lists no sensors, so it serves only to start one robot by its name"),
        ("", "robot-1", None, "robot-1 is a name that ROS forbids"),
        ("sensors: [door]", "rover", None, "sensors must be a mapping"),
        ("sensors: {door: {}}", "centre", None, 'there is no sensor "centre", only door'),
        ("sensors: {door: {}}", "rover", "centralised", "a centre reads only the sensors that"),
    ],
)
def test_a_robot_that_cannot_join_is_told_why(listed, name, fusion, cause):
    with pytest.raises(InputError, match=cause):
        robot_processes(
            PATH, parse_scenario(OPEN + listed, joining=name), name, Options(fusion=fusion)
        )


def test_on_two_cores_the_default_runs_in_real_time_and_consensus_slower(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    paper = load_scenario(config_path("paper.yaml"))
    assert default_speed(paper) == 1
    assert 0.05 < default_speed(paper.with_fusion("consensus")) < 0.3
