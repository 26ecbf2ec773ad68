"""Small scenes for the tests that run real nodes."""

import numpy as np
import yaml

from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.types import Scan

TARGETS = np.array([[-10.0, 0.0], [10.0, 5.0]])


def settings(sensors="abc", known=False, **changes):
    """Sensors in a line. Its deadline is long enough for any machine to keep."""
    result = {
        "period": 0.25,
        "motion": {"acceleration_sigma": 0.3},
        "sensor_defaults": {
            "noise_sigma": 0.2,
            "target_rate": 3,
            "clutter_rate": 2,
            "area": [-30, -30, 30, 30],
        },
        "sensors": {name: {"position": [i, 0]} for i, name in enumerate(sensors)},
        "links": [[sensors[i - 1], sensors[i]] for i in range(1, len(sensors))],
        "fusion": {"iterations": 3, "rounds": 3, "deadline": 30, "scan_wait": 30},
        "scene": {"duration": 1.25},
    }
    targets = [{"position": place, "velocity": [0, 0]} for place in TARGETS.tolist()]
    if known:
        result["known_targets"] = {
            "time": 0,
            "position_sigma": 0.5,
            "velocity_sigma": 0.5,
            "targets": [{"id": i + 1, **target} for i, target in enumerate(targets)],
        }
    else:
        result["scene"] |= {"targets": 0, "scripted": targets}
    for key, value in changes.items():
        result[key] = result[key] | value if key in ("fusion", "scene") else value
    return result


def scenario_of(*sensors, **changes):
    return parse_scenario(yaml.safe_dump(settings(*sensors, **changes)))


def scenario_file(folder, *sensors, **changes):
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(settings(*sensors, **changes)))
    return path


def scan_of(sensor, time):
    """Four points about each of TARGETS."""
    offsets = 0.15 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    return Scan(sensor, time, (TARGETS[:, None] + offsets).reshape(-1, 2))
