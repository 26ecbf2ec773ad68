"""A whole Nav2 parameter file, of the user's own and of config/nav2/params.yaml."""

import math
import os
from pathlib import Path
from typing import Any

import yaml

from vmot_ros.errors import InputError
from vmot_ros.io.resources import config_path
from vmot_ros.text import FilePath, open_text
from vmot_ros.viewing.footprints import CLEARED_CELLS

Settings = dict[str, Any]

LAYER, SOURCE = "vmot_layer", "vmot"  # their names in config/nav2/params.yaml
STOCK_FILE = "share/nav2_bringup/params/nav2_params.yaml"
MAX_BYTES = 2**20
SILENT_PERIODS = 5  # after which a sensor counts as dead, if that is longer than the file's time
_COSTMAP = ("local_costmap", "local_costmap", "ros__parameters")
_MONITOR = ("collision_monitor", "ros__parameters")
# Nav2's own defaults, for a file that leaves these out.
_DEFAULTS = {
    "robot_base_frame": "base_link",
    "plugins": ["static_layer", "obstacle_layer", "inflation_layer"],
    "width": 5,
    "height": 5,
    "resolution": 0.1,
}


def stock_file() -> Path:
    """That of the sourced ROS."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, STOCK_FILE)).is_file():
            return path
    raise InputError(
        "no sourced ROS has nav2_bringup; source one, or give Nav2's parameter file with --params"
    )


def nav2_parameters(path: FilePath, tracker: str, period: float) -> str:
    """The text of the file at `path`, with the paths of the tracker in this absolute namespace.

    A file that has them already gets them anew.
    """
    whole, ours = _read(path), _read(config_path("nav2/params.yaml"))
    if (costmap := _section(whole, _COSTMAP)) is None:
        raise InputError(f"{path}: is no parameter file of Nav2: it lacks {'.'.join(_COSTMAP)}")
    settings, layer = _DEFAULTS | costmap, (_section(ours, _COSTMAP) or {})[LAYER]
    _check_window(path, settings)
    for source in ("predictions", "clearing"):
        layer[source] |= {
            "topic": f"{tracker}/{source}",
            "sensor_frame": settings["robot_base_frame"],
        }
    timeout = max(layer["clearing"]["expected_update_rate"], SILENT_PERIODS * float(period))
    layer["clearing"]["expected_update_rate"] = timeout
    names = [name for name in _names(path, settings, "plugins") if name != LAYER]
    kinds = [f"{name} {(_section(costmap, (name,)) or {}).get('plugin')}".lower() for name in names]
    place = next((i for i, kind in enumerate(kinds) if "inflation" in kind), len(names))
    costmap |= {"plugins": [*names[:place], LAYER, *names[place:]], LAYER: layer}
    if monitor := _section(whole, _MONITOR):
        names = [name for name in _names(path, monitor, "observation_sources") if name != SOURCE]
        changes = {"topic": f"{tracker}/clearing", "source_timeout": timeout}
        monitor["observation_sources"] = [*names, SOURCE]
        monitor[SOURCE] = (_section(ours, _MONITOR) or {})[SOURCE] | changes
    return yaml.dump(whole, Dumper=_NoAliases, sort_keys=False, width=math.inf)


class _NoAliases(yaml.SafeDumper):
    """ROS's parser of parameters refuses them."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _read(path: FilePath) -> Any:
    with open_text(path, MAX_BYTES) as stream:
        try:
            return yaml.safe_load(stream)
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            raise InputError(f"{path}: is not YAML: {' '.join(str(error).split())}") from error


def _section(settings: Any, keys: tuple[str, ...]) -> Settings | None:
    for key in keys:
        settings = settings.get(key) if isinstance(settings, dict) else None
    return settings if isinstance(settings, dict) else None


def _names(path: FilePath, settings: Settings, key: str) -> list[str]:
    names = settings.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{path}: {key} must be a list of names")
    return names


def _check_window(path: FilePath, settings: Settings) -> None:
    """Refuse a costmap in which the rays would leave cells uncleared."""
    if settings.get("rolling_window") is not True:
        raise InputError(f"{path}: old paths are cleared only with rolling_window: true")
    *sides, cell = (settings[key] for key in ("width", "height", "resolution"))
    if not all(isinstance(each, int | float) and each > 0 for each in (*sides, cell)):
        raise InputError(f"{path}: width, height and resolution must be numbers above 0")
    # The rays lie farthest apart where they meet a longer side, at its ends.
    if (cells := math.hypot(*sides) ** 2 / (2 * min(sides) * cell)) > CLEARED_CELLS:
        raise InputError(
            f"{path}: old paths are cleared in a square of up to {CLEARED_CELLS} cells a side, and "
            f"the local costmap amounts to {cells:.0f}; make it smaller or coarser"
        )
