"""An RViz configuration for any scenario."""

import copy
from collections.abc import Sequence

import yaml

from vmot_ros.io.resources import config_path
from vmot_ros.scenario import Scenario
from vmot_ros.viewing.markers import scene_square

VIEW_PIXELS = 750  # the height of the picture in the window that config/paper.rviz opens


def rviz_config(scenario: Scenario, nodes: Sequence[str]) -> str:
    """config/paper.rviz with the scenario's frame and area, and a display for each of `nodes`.

    Only the first is switched on, as a node builds its markers only for a subscriber. The topics
    are relative, and so follow RViz into a namespace.
    """
    config = yaml.safe_load(config_path("paper.rviz").read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    *shared, tracks = manager["Displays"]
    for display in shared:
        display["Topic"]["Value"] = display["Topic"]["Value"].lstrip("/")
    manager["Displays"] = shared
    for node in nodes:
        display = copy.deepcopy(tracks)
        display["Name"] = f"Tracks at {node}"
        display["Enabled"] = display["Value"] = node == nodes[0]
        display["Topic"]["Value"] = f"{node}/markers"
        manager["Displays"].append(display)
    (x, y), side = scene_square(scenario)
    manager["Global Options"]["Fixed Frame"] = scenario.frame
    manager["Views"]["Current"].update(X=float(x), Y=float(y), Scale=VIEW_PIXELS / side)
    return yaml.safe_dump(config)
