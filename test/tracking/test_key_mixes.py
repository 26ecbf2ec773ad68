"""Any mix of the documented keys tracks a plain walker, is refused, or says why it cannot."""

import math
import random

import numpy as np
import pytest
import yaml
from scenes import all_ids

from vmot_ros import InputError, Scan, parse_scenario, track

# Values at the edge of each key's range, though none contradicts the walker.
EDGES = {
    "targets": {
        "adaptive": [True, False],
        "separation": [0, 5],
        "extent_sigma": [0, 0.3],
        "birth_rate": [1e-9],
        "confirm_probability": [1e-4],
        "confirm_time": [0, 1],
        "min_quality": [-9, 1.5],
        "group_distance": [9],
        "coast_time": [0, math.inf],
        "memory_time": [0, math.inf],
        "exit_time": [0],
        "personal_space": [5],
    },
    "sensor_defaults": {
        "detection_probability": [1],
        "clutter_rate": [0],
        "view": [None],
        "min_score": [0.9],
        "even_score": [1e-4],
        "score_gain": [0, 20],
        "classes": [["person"]],
        "position_sigma": [1],
    },
    "fusion": {"iterations": [1, 2], "rounds": [1], "range": [0], "lag": [0.01], "scan_wait": [0]},
}


def run(keys, kind="points", names="a", score=None, speed=1.0, scans=30):
    keys = {"period": 0.1, "sensors": {name: {} for name in names}, **keys}
    sensor = {"kind": kind, "noise_sigma": 0.05, "view": [-10, -10, 10, 10]}
    keys["sensor_defaults"] = sensor | keys.get("sensor_defaults", {})
    rng, count = np.random.default_rng(0), 5 if kind == "points" else 1
    scores = None if score is None else [score] * count
    walker = [
        Scan(name, k / 10, rng.normal([speed * k / 10, 0], 0.05, (count, 2)), scores=scores)
        for k in range(1, scans + 1)
        for name in names
    ]
    return list(track(parse_scenario(yaml.safe_dump(keys)), walker))


def assert_one_track(estimates, x=3.0):
    assert len(all_ids(estimates)) == 1
    assert estimates[-1].means[:, :2] == pytest.approx(np.array([[x, 0]]), abs=0.2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_a_random_mix_works_or_is_refused_for_its_method(seed):
    rng = random.Random(seed)
    method = rng.choice(["relay", "accelerated", "centralised"])
    keys = {"preset": rng.choice([None, "people", "vehicles"]), "fusion": {"method": method}}
    for section, key in rng.sample([(name, key) for name in EDGES for key in EDGES[name]], 5):
        keys.setdefault(section, {})[key] = rng.choice(EDGES[section][key])
    sensor = rng.choice([("points", None), ("detector", None), ("detector", 0.95)])
    given = keys, sensor[0], rng.choice(["a", "ab"]), sensor[1]
    fusion, unsure = keys["fusion"], "position_sigma" in keys.get("sensor_defaults", {})
    if (method != "relay" and fusion.keys() & {"lag", "range"}) or (
        unsure and method == "accelerated"
    ):
        with pytest.raises(InputError, match="needs the"):
            run(*given)
    else:
        assert_one_track(run(*given))


@pytest.mark.parametrize("kind", ["points", "detector"])
@pytest.mark.parametrize("preset", ["people", "vehicles"])
def test_a_preset_without_its_additions_still_reports_what_has_no_scores(preset, kind):
    assert_one_track(run({"preset": preset, "targets": {"adaptive": False}}, kind))


@pytest.mark.parametrize("kind", ["points", "detector"])
@pytest.mark.parametrize(
    "keys",
    [
        {"targets": {"speed_sigma": 0}, "fusion": "relay"},
        {"targets": {"speed_sigma": 0}, "fusion": "centralised"},
        {"targets": {"coast_time": 0, "memory_time": 0}},
        {"fusion": {"method": "accelerated", "iterations": 1}},
    ],
)
def test_keys_at_their_least_leave_a_standing_person_one_id(keys, kind):
    assert_one_track(run({"preset": "people", **keys}, kind, "ab", speed=0), x=0)


@pytest.mark.parametrize(
    ("targets", "score", "key"),
    [
        ({}, 0.55, "min_quality"),
        ({"confirm_probability": 0.999999, "birth_rate": 5}, None, "confirm_probability"),
        ({}, 0.95, None),
    ],
)
def test_a_key_that_holds_back_every_track_is_named(targets, score, key, caplog):
    estimates = run({"preset": "people", "targets": targets}, "detector", score=score, scans=60)
    assert len(all_ids(estimates)) == (key is None)
    assert [key in record.getMessage() for record in caplog.records] == [True] * bool(key)
