"""What lies in `input.mask` is ignored, and a miss there counts for nothing."""

import numpy as np
import pytest
from sensor_data import Rig, pose_array, walk

from vmot_ros.errors import InputError
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sim.network import track
from vmot_ros.types import Scan


def masked(mask, others=""):
    return parse_scenario(
        "period: 0.1\npreset: people\nfusion: relay\nsensors:\n"
        f"  s: {{noise_sigma: 0.05, input: {{topic: /scan, type: PoseArray, mask: {mask}}}}}\n"
        + others
    )


@pytest.mark.parametrize(
    ("mask", "areas"),
    [
        ("[0, 0, 2, 3]", [6]),
        ("[[0, 0], [2, 0], [0, 3]]", [3]),
        ("[[0, 0, 2, 3], [[0, 0], [2, 0], [0, 3]]]", [6, 3]),
        ("[[[0, 0], [2, 0], [0, 3]]]", [3]),
        ("[]", []),
        ("null", []),
    ],
)
def test_mask_is_one_shape_or_a_list_of_them(mask, areas):
    assert [shape.area for shape in masked(mask).inputs["s"].mask] == areas


@pytest.mark.parametrize(
    "mask", ["3", "[1, 2, 3]", "[2, 0, 1, 3]", "{max_range: 2}", "[[0, 0]]", "[[]]"]
)
def test_what_is_no_shape_is_refused_with_the_key(mask):
    with pytest.raises(InputError, match=r"input\.mask"):
        masked(mask)


def test_points_and_objects_are_masked_in_the_worlds_frame():
    mask = masked("[10, 0, 20, 9]").inputs["s"].mask
    rig = Rig(at=(10, 0, 0), mask=mask)
    points = np.concatenate([scan.points for message in walk() for scan in rig.send(message)])
    assert -0.1 < points[:, 1].max() <= 0
    objects = Rig(at=(10, 0, 0), mask=mask).points(pose_array(1, [(1, 1, 0), (1, -1, 0)]))
    assert objects.tolist() == [[11, -1]]


def walker(sensor):
    return [Scan(sensor, step / 10, [[0.0, step / 10 - 2]]) for step in range(40)]


def test_track_is_not_reported_on_into_the_mask():
    places = [y for e in track(masked("[-5, 0, 5, 5]"), walker("s")) for y in e.means[:, 1]]
    assert -0.2 < max(places) < 0.15


def test_masked_sensor_does_not_count_against_what_another_sees_there():
    scenario = masked("[-5, -5, 5, 5]", "  t: {noise_sigma: 0.05, kind: detector}")
    blind = [Scan("s", scan.time, []) for scan in walker("s")]
    both = sorted(walker("t") + blind, key=lambda scan: scan.time)
    with_it, without = (list(track(scenario, scans))[-1] for scans in (both, walker("t")))
    assert with_it.existence == pytest.approx(without.existence, abs=1e-9)
    assert len(with_it.ids) == 1
