import math
from dataclasses import replace

import pytest
import yaml
from small_site import SITE

from vmot_ros.cli.main import main
from vmot_ros.io.resources import config_path
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.viewing.painter import Painter
from vmot_ros.viewing.rviz import rviz_config


def displays(config):
    """{(kind, topic): whether it is on}."""
    return {
        (each["Class"].split("/")[1], each.get("Topic", {}).get("Value")): each["Enabled"]
        for each in yaml.safe_load(config)["Visualization Manager"]["Displays"]
    }


@pytest.mark.parametrize(("view", "name"), [("paper", "paper"), ("room", "people_laser")])
def test_a_ready_file_is_its_scenarios(view, name):
    scenario = load_scenario(config_path(f"{name}.yaml"))
    fitted = rviz_config(scenario, scenario.nodes[:1], list(scenario.inputs))
    assert yaml.safe_load(config_path(f"{view}.rviz").read_text()) == yaml.safe_load(fitted)


def test_a_fitted_file_has_the_scenarios_frame_nodes_and_area():
    config = rviz_config(SITE, SITE.nodes)
    assert displays(config) == {
        ("Grid", None): True,
        ("TF", None): True,
        ("MarkerArray", "/scene/markers"): True,
        ("MarkerArray", "/evaluator/markers"): True,
        ("MarkerArray", "/mast/markers"): True,
        ("MarkerArray", "/rover/markers"): False,
        ("PointCloud2", "/mast/predictions"): False,
    }
    settings = yaml.safe_load(config)
    manager = settings["Visualization Manager"]
    camera, grid = manager["Views"]["Current"], manager["Displays"][0]
    assert manager["Global Options"]["Fixed Frame"] == "site"
    assert (camera["Focal Point"], camera["Distance"]) == ({"X": 50, "Y": 40, "Z": 0}, 130)
    assert (grid["Cell Size"], grid["Plane Cell Count"]) == (10, 20)
    assert "rviz_common/Views" in [panel["Class"] for panel in settings["Panels"]]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (InputSettings("scan", "LaserScan", tf=True), {("LaserScan", "/rover/scan"): True}),
        (InputSettings("/cloud", "PointCloud2"), {("PointCloud2", "/cloud"): False}),
        (InputSettings("/x", tf=True), {("LaserScan", "/x"): False, ("PointCloud2", "/x"): False}),
        (InputSettings("/people", "PoseArray", tf=True), {}),
    ],
)
def test_a_real_sensors_scan_is_on_where_rviz_can_place_it(settings, expected):
    scenario = replace(SITE, inputs={"rover": settings})
    live, replayed = (displays(rviz_config(scenario, ["rover"], s)) for s in (["rover"], []))
    assert dict(live.items() - replayed.items()) == expected


@pytest.mark.parametrize(
    ("keys", "live", "namespace", "followed"),
    [
        ("", [], "", "vmot/a"),
        ("input: {topic: scan, pose_topic: odom}", ["a"], "site", "vmot/site/a"),
        ("input: {topic: scan, tf: true}", ["a"], "", "base_link"),
        ("input: {topic: scan, tf: true, frame: lidar}", ["a"], "", "lidar"),
        ("input: {topic: scan, tf: true}", [], "/site/", "vmot/site/a"),
        ("input: {topic: scan}", ["a"], "", "<Fixed Frame>"),
        ("position: [3, 4]", [], "", "<Fixed Frame>"),
        ("area: [0, 0, 9, 9]", [], "", "<Fixed Frame>"),
    ],
)
def test_the_camera_follows_a_robot_that_the_scenario_does_not_place(
    keys, live, namespace, followed
):
    sensor = f"{{noise_sigma: 1, view: {{max_range: 5, half_angle: 1}}, {keys}}}"
    scenario = parse_scenario(f"{{period: 1, sensors: {{a: {sensor}}}}}")
    manager = yaml.safe_load(rviz_config(scenario, ["a"], live, namespace))["Visualization Manager"]
    camera = manager["Views"]["Current"]
    assert camera["Target Frame"] == followed
    if followed != "<Fixed Frame>":
        assert (camera["Focal Point"], camera["Distance"]) == ({"X": 0, "Y": 0, "Z": 0}, 13)


def test_the_opening_view_holds_the_name_of_a_sensor_at_its_edge():
    sensor = "{noise_sigma: 1, position: [5, 10], area: [0, 0, 10, 10]}"
    scenario = parse_scenario(f"{{period: 1, sensors: {{a: {sensor}}}}}")
    manager = yaml.safe_load(rviz_config(scenario, ["a"]))["Visualization Manager"]
    camera = manager["Views"]["Current"]
    top = camera["Focal Point"]["Y"] + camera["Distance"] * math.tan(math.radians(45 / 2))
    (name,) = [shape for shape in Painter(scenario).network() if shape.namespace == "names"]
    assert name.pose.y + name.scale[2] / 2 < top


def test_the_command_writes_a_file_for_any_names_frame_and_namespace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    front = "{input: {topic: /front/scan, type: LaserScan, tf: true}}"
    (tmp_path / "s.yaml").write_text(
        f"{{period: 1, frame: odom, sensors: {{a: {{}}, b: {front}}}}}"
    )
    assert main(["rviz", "s.yaml", "--sensor", "b", "--namespace", "site"]) == 0
    text = (tmp_path / "scenario.rviz").read_text()
    shown = {topic for (_, topic), is_on in displays(text).items() if is_on}
    assert {"/site/b/markers", "/front/scan"} <= shown
    assert "/site/a/markers" not in shown
    assert "Fixed Frame: odom" in text
    assert main(["rviz", "s.yaml", "--sensor", "c"]) == 2
