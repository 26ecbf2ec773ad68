"""vmot nav2, and the rays by which old paths go."""

import numpy as np
import pytest
import yaml

from vmot_ros.cli.main import main
from vmot_ros.types import Pose
from vmot_ros.viewing.footprints import CLEARED_CELLS, clearing_ring

SCENARIO = "period: 0.4\nfusion: relay\nsensors: {a: {input: {topic: /scan}}, b: {origin: unknown}}"
PARAMETERS = """
controller_server: {ros__parameters: {controller_frequency: 20.0, tolerance: 1.0e-10}}
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: chassis
      rolling_window: true
      width: 3
      height: 3
      resolution: 0.05
      plugins: [voxels, halo]
      halo: {plugin: "nav2_costmap_2d::InflationLayer"}
"""
MONITOR = "collision_monitor: {ros__parameters: {observation_sources: [front]}}"


@pytest.fixture
def nav2(tmp_path, monkeypatch):
    """Runs the command with this text as the stock file of a sourced ROS."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path}")
    (tmp_path / "s.yaml").write_text(SCENARIO)
    (folder := tmp_path / "share/nav2_bringup/params").mkdir(parents=True)

    def run(text, *words):
        (folder / "nav2_params.yaml").write_text(text)
        return main(["nav2", "s.yaml", *words])

    return run


def test_the_paths_get_a_layer_before_the_inflation_and_all_else_stays(nav2, tmp_path):
    assert nav2(PARAMETERS + MONITOR, "--sensor", "a", "--namespace", "site") == 0
    text = (tmp_path / "nav2_vmot.yaml").read_text()
    whole, before = yaml.safe_load(text), yaml.safe_load(PARAMETERS)
    costmap = whole["local_costmap"]["local_costmap"]["ros__parameters"]
    layer, monitor = costmap.pop("vmot_layer"), whole.pop("collision_monitor")["ros__parameters"]
    assert costmap["plugins"] == ["voxels", "vmot_layer", "halo"]
    costmap["plugins"].remove("vmot_layer")
    assert whole == before
    sources = [layer[name] for name in layer["observation_sources"].split()]
    assert [(s["topic"], s["sensor_frame"], s["marking"], s["clearing"]) for s in sources] == [
        ("/site/a/predictions", "chassis", True, False),
        ("/site/a/clearing", "chassis", False, True),
    ]
    assert monitor["observation_sources"] == ["front", "vmot"]
    assert monitor["vmot"]["topic"] == "/site/a/clearing"
    assert layer["clearing"]["expected_update_rate"] == monitor["vmot"]["source_timeout"] == 2.0
    assert nav2(text, "--sensor", "a", "--namespace", "/site/", "-o", "again.yaml") == 0
    assert (tmp_path / "again.yaml").read_text() == text


def test_a_file_with_no_collision_monitor_gets_none(nav2, tmp_path):
    (tmp_path / "own.yaml").write_text(PARAMETERS)
    assert nav2(PARAMETERS + MONITOR, "--sensor", "a", "--params", "own.yaml") == 0
    assert "collision_monitor" not in (tmp_path / "nav2_vmot.yaml").read_text()


@pytest.mark.parametrize(
    ("text", "sensor", "cause"),
    [
        (PARAMETERS, "", "--sensor must name"),
        (PARAMETERS, "c", 'no sensor "c"'),
        (PARAMETERS, "b", "own_frame"),
        ("[1, 2]", "a", "lacks local_costmap"),
        ("a: [", "a", "is not YAML"),
        (PARAMETERS.replace("true", "false"), "a", "rolling_window"),
        (PARAMETERS.replace("0.05", "0.01"), "a", "amounts to 300"),
        (PARAMETERS.replace("[voxels, halo]", "halo"), "a", "plugins must be a list"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_would_not_work_is_refused(nav2, tmp_path, capsys, text, sensor, cause):
    assert nav2(text, "--sensor", sensor) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "nav2_vmot.yaml").exists()


def test_a_ray_ends_in_every_cell_on_the_edge_of_the_largest_window():
    """Then the lines from the middle, which lie less than a cell apart, cover the whole."""
    rays = clearing_ring(Pose(500.0, -70.0))[:, :2].astype(np.float32) - (530.0, -20.0)
    half = CLEARED_CELLS / 2
    ends = np.floor(half + (half - 1e-3) * rays / np.abs(rays).max(axis=1, keepdims=True))
    assert len(np.unique(ends, axis=0)) == 4 * (CLEARED_CELLS - 1)
