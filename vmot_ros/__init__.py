"""Multi-object tracking across a sensor network with no fusion centre.

The names in `__all__` are the public API. Each is imported on first use, so that a node loads
neither the plotting nor the bag library.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

# In a checkout, the generated vmot_ros.msg lies in another folder of the same package name.
__path__ = extend_path(__path__, __name__)

_PUBLIC = {
    "types": ("Estimate", "Pose", "Scan"),
    "errors": ("InputError", "VmotError"),
    "evaluation.metrics": ("gospa", "ospa", "score"),
    "viewing.plot": ("draw",),
    "io.bags.reader": ("read_bag",),
    "scenario.reader": ("load_scenario", "parse_scenario"),
    "io.csv.detections": ("read_detections",),
    "io.csv.tables": ("read_tracks", "read_truth"),
    "io.csv.track_writer": ("TrackWriter",),
    "network.agent": ("Agent",),
    "scenario.description": ("Scenario", "Truth"),
    "sim.network": ("track",),
    "sim.scene": ("paper_scenario", "simulate"),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
