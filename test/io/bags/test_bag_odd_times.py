"""A recording's odd stamps reach no tracker, and its odd clocks are named."""

import numpy as np
import pytest
from sensor_data import pose_array, write_bag

from vmot_ros import Scan, parse_scenario, track
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.nodes.conversion.scans import to_detections

TIMES = 100 + np.arange(1, 21) / 10


@pytest.mark.parametrize("route", ["as given", "sorted", "bag"])
@pytest.mark.parametrize("odd", [3.0, 2e9])
def test_one_odd_stamp_leaves_the_tracks_and_their_times(tmp_path, caplog, route, odd):
    scenario = parse_scenario("period: 0.1\nsensors: {s: {kind: detector, noise_sigma: 0.1}}")
    scans = [Scan("s", odd if k == 12 else t, [[t, 0]]) for k, t in enumerate(TIMES.tolist())]
    if route == "sorted":
        scans.sort(key=lambda scan: scan.time)
    if route == "bag":
        rows = [("/s/detections", k / 10, to_detections(s, "map")) for k, s in enumerate(scans)]
        scans = read_bag(write_bag(tmp_path, rows), scenario)
    estimates = list(track(scenario, scans))
    assert [estimate.time for estimate in estimates] == pytest.approx(TIMES)
    assert len({track_id for estimate in estimates for track_id in estimate.ids}) == 1
    assert "dropped" in caplog.text


def test_sensor_on_its_own_clock_is_named_with_the_key_that_mends_it(tmp_path, caplog):
    rows = [(f"/{s}", t, pose_array(t - 90 * (s == "b"), [])) for t in TIMES for s in "ab"]
    bag = write_bag(tmp_path, rows)
    text = "period: 1\nsensors: {a: {input: {topic: /a}}, b: {input: {topic: /b, stamps: %s}}}"
    times = [scan.time for scan in read_bag(bag, parse_scenario(text % "arrival"))]
    assert times == pytest.approx(np.repeat(TIMES, 2))
    assert not caplog.text
    list(read_bag(bag, parse_scenario(text % "header")))
    assert '"b" has a clock of its own, set `stamps: arrival`' in caplog.text
