"""The classes that a detector reports choose the preset."""

import numpy as np
import pytest
import yaml
from sensor_data import boxes, write_bag

from vmot_ros import parse_scenario, read_bag
from vmot_ros.autoconfig.drafting import draft_for_bag


def bag_of(folder, names):
    """Each message has one box, of the next of these classes."""
    rows = []
    for index, name in enumerate(names):
        item = (2 + index / 20, 0, 1), 0.5, [(0.9, (0, 0, 0), np.zeros((3, 3)))]
        time = 100 + index / 10
        rows.append(("/objects", time, boxes(item, time=time, frame="map", names=[name])))
    return write_bag(folder, rows)


@pytest.mark.parametrize(
    ("names", "asked", "preset"),
    [
        (["Car", "truck"] * 5, None, "vehicles"),
        (["person"] * 9 + ["car"], None, "people"),
        (["pedestrian", "car"] * 5, None, "mixed"),
        (["bicycle"] * 10, None, "mixed"),
        (["chair"] * 10, None, "people"),
        (["car"] * 10, "people", "people"),
    ],
)
def test_the_preset_suits_the_classes_unless_one_is_asked_for(tmp_path, names, asked, preset):
    assert yaml.safe_load(draft_for_bag(bag_of(tmp_path, names), asked))["preset"] == preset


def test_numeric_classes_get_a_line_that_names_them_once_filled_in(tmp_path):
    bag = bag_of(tmp_path, ["2"] * 10)
    text = draft_for_bag(bag).replace("# class_names: {2: NAME}", "class_names: {2: car}")
    assert {name for scan in read_bag(bag, parse_scenario(text)) for name in scan.classes} == {
        "car"
    }
