"""The manual's links, and those of its examples and tables that need no ROS."""

import re
from dataclasses import fields
from pathlib import Path

import pytest
from interfaces import parser_of
from shared_data import ROOT

import vmot_ros
from vmot_ros import limits
from vmot_ros.cli.main import COMMANDS, main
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
COMMANDS_PAGE = (ROOT / "docs/commands.md").read_text("utf-8")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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


@pytest.mark.parametrize("lines", examples(COMMANDS_PAGE, "sh"))
def test_the_commands_run(lines, checkout):
    assert {main(line.split()[1:]) for line in lines.splitlines()} == {0}
    assert Path("out/tracks.png").read_bytes().startswith(b"\x89PNG")


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def links(page):
    """The file and the anchor of each link that stays in the repository."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert links(page)
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [(path, name) for path, name in links(page) if name and name not in anchors(path)] == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert {page.resolve() for page in others} <= {path for path, _ in links(readme)}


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


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_described_and_no_other(command):
    section = COMMANDS_PAGE.split(f"\n## `vmot {command}")[1].split("\n## ")[0]
    flags = set(re.findall(r"[ \[](--?[a-z][a-z-]*)", parser_of(command).format_usage()))
    assert flags == set(re.findall(r"`(--?[a-z][a-z-]*)", section))


def test_the_public_names_columns_and_limits_are_described():
    assert set(vmot_ros.__all__) - set(re.findall(r"`(\w+)", API_PAGE)) == set()
    assert ",".join(TRACK_COLUMNS) in API_PAGE
    for limit in (limits.MAX_SENSORS, limits.MAX_TRACKS, limits.MAX_POINTS):
        assert f"| {limit:,} |" in API_PAGE
