"""The examples and tables of docs/scenario.md, docs/api.md and docs/architecture.md."""

import re
from dataclasses import fields
from pathlib import Path

import pytest
from interfaces import parser_of
from shared_data import ROOT

import vmot_ros
from vmot_ros import limits
from vmot_ros.cli.main import main
from vmot_ros.io.csv.track_writer import TRACK_COLUMNS
from vmot_ros.network.faults import Faults
from vmot_ros.network.settings import FusionSettings
from vmot_ros.scenario.description import Scene, SceneSensor
from vmot_ros.scenario.reader import KNOWN_TARGET_KEYS, SECTIONS, parse_scenario
from vmot_ros.scenario.sensors import SENSOR_KEYS
from vmot_ros.sim.network import track
from vmot_ros.sim.scene import simulate
from vmot_ros.tracking.additions import Additions
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.tracking.models import TargetModel

SCENARIO_PAGE = (ROOT / "docs/scenario.md").read_text("utf-8")
API_PAGE = (ROOT / "docs/api.md").read_text("utf-8")


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    assert found, f"the page has no {language} example"
    return [pytest.param(text, id=str(i)) for i, text in enumerate(found, 1)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("text", examples(SCENARIO_PAGE, "yaml"))
def test_each_scenario_can_be_simulated_and_tracked(text, caplog):
    scenario = parse_scenario(text)
    assert not caplog.records
    scans = [scan for scan in simulate(scenario).scans if scan.time <= 12 * scenario.period]
    assert any(len(estimate.ids) for estimate in track(scenario, scans))


@pytest.mark.parametrize("code", examples(API_PAGE, "python"))
def test_each_python_example_runs_and_writes_its_file(code, checkout):
    exec(code, {})
    assert {path.name for path in Path().iterdir()} & {"paper.png", "tracks.csv"}


def test_two_agents_driven_by_hand_agree():
    (code,) = examples((ROOT / "docs/architecture.md").read_text("utf-8"), "python")
    names = {}
    exec(code.values[0], names)
    assert names["a"].means == pytest.approx(names["b"].means)


@pytest.mark.parametrize("lines", examples(API_PAGE, "sh"))
def test_the_commands_run(lines, checkout):
    assert {main(line.split()[1:]) for line in lines.splitlines()} == {0}
    assert Path("out/tracks.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", ["method.md", "architecture.md"])
def test_every_file_that_a_page_names_is_there(page):
    paths = re.findall(r"\]\(\.\./([^)#]+)", (ROOT / "docs" / page).read_text("utf-8"))
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_addition_to_the_model_is_described():
    page = (ROOT / "docs/method.md").read_text("utf-8").lower()
    assert [
        f.name for f in fields(Additions) if f"| {f.name.replace('_', ' ')} |" not in page
    ] == []


def test_every_scenario_key_is_described():
    classes = (TargetModel, FusionSettings, Faults, Scene, SceneSensor, Sector)
    keys = {*SECTIONS, *SENSOR_KEYS, *KNOWN_TARGET_KEYS}
    keys |= {field.name for cls in classes for field in fields(cls)} - {"sorts"}
    assert keys - set(re.findall(r"(\w+)[`:]", SCENARIO_PAGE)) == set()


@pytest.mark.parametrize("cls", [TargetModel, Faults, FusionSettings])
def test_the_defaults_are_the_codes(cls):
    stated = dict(re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", SCENARIO_PAGE, re.MULTILINE))
    defaults = {field.name: field.default for field in fields(cls) if field.name in stated}
    assert defaults
    assert {name: float(stated[name]) for name in defaults} == defaults


@pytest.mark.parametrize("command", ["track", "simulate", "score", "plot", "rviz", "nav2"])
def test_every_flag_is_described(command):
    parser = parser_of(command)
    (row,) = re.findall(rf"^\| `vmot {command} .*", API_PAGE, re.MULTILINE)
    flags = set(re.findall(r"[ \[](--?[a-z-]+)", parser.format_usage()))
    assert flags - set(re.findall(r"--?[a-z-]+", row)) == set()


def test_the_public_names_columns_and_limits_are_described():
    assert set(vmot_ros.__all__) - set(re.findall(r"`(\w+)", API_PAGE)) == set()
    assert ",".join(TRACK_COLUMNS) in API_PAGE
    for limit in (limits.MAX_SENSORS, limits.MAX_TRACKS, limits.MAX_POINTS):
        assert f"| {limit:,} |" in API_PAGE
