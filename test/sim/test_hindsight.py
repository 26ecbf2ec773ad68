"""What smoothing makes of a recording's tracks."""

import gc
import math
from dataclasses import fields

import numpy as np
import pytest
from scenes import all_ids, assert_valid, of, with_faults

from vmot_ros import Scan, parse_scenario, read_tracks, track
from vmot_ros.cli.main import main
from vmot_ros.hindsight import smoother
from vmot_ros.hindsight.boxes import smoothed_boxes
from vmot_ros.hindsight.history import History
from vmot_ros.hindsight.verdicts import judged
from vmot_ros.network.record import Record

SIGMA = 0.1  # m


def text_of(sensors="a", kind="detector", fusion="relay", keys=""):
    shared = f"{{kind: {kind}, noise_sigma: {SIGMA}, view: [-20, -20, 40, 20], {keys}}}"
    listed = ", ".join(f"{name}: {{}}" for name in sensors)
    head = f"period: 0.1, preset: people, fusion: {fusion}"
    return f"{{{head}, sensor_defaults: {shared}, sensors: {{{listed}}}}}"


def scans_of(places_at, count=40, sensors="a", each=1, scores_at=None):
    rng = np.random.default_rng(0)
    for k in range(1, count + 1):
        for sensor in sensors:
            places = np.reshape(places_at(k, sensor), (-1, 2)).repeat(each, axis=0)
            scores = scores_at and scores_at(k)
            yield Scan(sensor, k / 10, rng.normal(places, SIGMA), scores=scores)


def walker(*spans):
    """Goes along x at 1 m/s, and is seen in these spans of scans."""
    return lambda k, _: [(k / 10, 0)] * any(first <= k <= last for first, last in spans)


def both(scenario, scans):
    scans = list(scans)
    return [list(track(scenario, scans, smooth=smooth)) for smooth in (False, True)]


def reported(estimates):
    return [round(10 * each.time) for each in estimates if len(each.ids)]


def error(estimates):
    offsets = [each.means[0, :2] - (each.time, 0) for each in estimates if len(each.ids)]
    return math.sqrt(np.mean(np.square(offsets)))


@pytest.mark.parametrize(
    ("sensors", "kind", "fusion"),
    [
        ("a", "detector", "relay"),
        ("a", "points", "relay"),
        ("ab", "detector", "accelerated"),
        ("ab", "points", "relay"),
    ],
)
def test_a_track_runs_from_its_first_detection_to_its_last_and_is_closer(sensors, kind, fusion):
    scenario = parse_scenario(text_of(sensors, kind, fusion))
    each = 6 if kind == "points" else 1
    online, smooth = both(scenario, scans_of(walker((5, 30)), 45, sensors, each))
    assert_valid(smooth)
    assert [(e.node, e.time) for e in smooth] == [(e.node, e.time) for e in online]
    assert all_ids(smooth) == all_ids(online)
    for node in sensors:
        assert reported(of(smooth, node)) == list(range(5, 31))
    assert error(smooth) < 0.8 * error(online)


def test_states_and_covariances_are_those_of_least_squares_over_the_whole_path():
    scenario = parse_scenario("""
period: 1
fusion: centralised
motion: {acceleration_sigma: 0.5}
sensors: {a: {noise_sigma: 1, target_rate: 1, clutter_rate: 0, area: [-99, -99, 99, 99]}}
known_targets: {time: 0, position_sigma: 2, velocity_sigma: 1, targets: [{id: 7, position: [0, 0]}]}
""")
    times, xs = np.arange(1.0, 7.0), np.array([0.4, 1.9, 2.2, 4.1, 4.4, 6.3])
    scans = [Scan("a", time, [[x, 0]]) for time, x in zip(times, xs, strict=True)]
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    prior = 4 + early * late + 0.25 * early**2 * (late / 2 - early / 6)
    gain = prior @ np.linalg.inv(prior + np.eye(6))
    estimates = list(track(scenario, scans, smooth=True))
    assert [each.means[0, 0] for each in estimates] == pytest.approx(gain @ xs, abs=1e-3)
    assert [each.covariances[0, 0, 0] for each in estimates] == pytest.approx(
        gain.diagonal(), abs=1e-3
    )


@pytest.mark.parametrize(("back", "ids"), [(36, 1), (46, 2)], ids=["a gap", "two pieces"])
def test_one_who_is_hidden_for_a_while_has_one_whole_track(back, ids):
    online, smooth = both(parse_scenario(text_of()), scans_of(walker((1, 20), (back, 65)), 65))
    assert len(all_ids(online)) == ids
    assert len(reported(online)) < 60
    assert len(all_ids(smooth)) == 1
    assert reported(smooth) == list(range(1, 66))
    assert error(smooth) < SIGMA
    variances = [each.covariances[0, 0, 0] for each in smooth]
    assert variances[(20 + back) // 2] > 2 * variances[10]


@pytest.mark.parametrize(("log_odds", "rows"), [(-2.0, 10), (2.0, 12)])
def test_a_sighting_after_the_last_report_counts_as_far_as_the_target_exists(log_odds, rows):
    updates, zeros = np.arange(12), np.zeros(12)
    path = History(*[zeros] * len(fields(History))).changed(
        updates=updates,
        means=np.zeros((12, 4)),
        sorts=0 * updates,
        log_odds=np.where(updates < 10, 5.0, log_odds),
        is_reported=updates < 10,
        is_in_view=updates >= 0,
        is_seen=updates != 10,
        is_missed=updates == 10,
    )
    (kept,) = judged([path], 40, 30, parse_scenario(text_of()).tuning("a"))
    assert len(kept) == rows


def test_one_who_comes_the_other_way_is_not_joined():
    def places(k, _):
        return [(k / 10, 0)] * (k <= 20) + [(9.2 - k / 10, 0)] * (k >= 46)

    smooth = list(track(parse_scenario(text_of()), scans_of(places, 65), smooth=True))
    assert len(all_ids(smooth)) == 2
    assert reported(smooth) == [*range(1, 21), *range(46, 66)]


def test_a_box_that_stands_and_scores_well_only_for_a_moment_is_dropped():
    def scores(k):
        return [0.9, 0.9 if 10 <= k <= 13 else 0.35]

    scans = scans_of(lambda k, _: [(k / 10, 0), (5, 5)], scores_at=scores)
    online, smooth = both(parse_scenario(text_of(keys="even_score: 0.5")), scans)
    assert len(all_ids(online)) == 2
    assert len(all_ids(smooth)) == 1
    assert error(smooth) < SIGMA


def test_a_node_that_hears_late_of_a_track_starts_it_with_the_others():
    scenario = with_faults(
        parse_scenario(text_of("ab", keys="detection_probability: 0.5")), delay=0.25
    )
    scans = [s for s in scans_of(walker((5, 40)), 40, "ab") if s.sensor == "a"]
    scans += [Scan("b", k / 10, np.empty((0, 2))) for k in range(1, 41)]
    online, smooth = both(scenario, sorted(scans, key=lambda scan: scan.time))
    assert reported(of(online, "b"))[0] > 6
    assert reported(of(smooth, "b"))[0] == reported(of(smooth, "a"))[0] == 5


def test_a_long_recording_is_smoothed_in_flat_memory_and_without_seams(monkeypatch):
    monkeypatch.setattr(smoother, "MARGIN_TIME", 0.0)  # which leaves 3 s
    spans = (1, 75), (101, 300)  # the gap lies across the end of the first block
    estimates, held = [], []
    for estimate in track(parse_scenario(text_of()), scans_of(walker(*spans), 300), smooth=True):
        estimates.append(estimate)
        if len(estimates) in (91, 181):
            held.append(sum(type(each) is Record for each in gc.get_objects()))
    assert 0 < held[0] == held[1] <= 60
    assert len(all_ids(estimates)) == 1
    assert reported(estimates) == list(range(1, 301))
    assert np.abs(np.diff([each.means[0, 0] for each in estimates]) - 0.1).max() < 0.04


def test_each_pass_of_a_recording_that_loops_is_smoothed_by_itself():
    scans = list(scans_of(walker((5, 30)), 40))
    smooth = list(track(parse_scenario(text_of()), scans * 2, smooth=True))
    assert reported(smooth) == [*range(5, 31)] * 2


def test_a_recording_with_no_track_gives_its_empty_updates():
    smooth = list(track(parse_scenario(text_of()), scans_of(walker(), 5), smooth=True))
    assert [len(each.ids) for each in smooth] == [0] * 5


def test_a_box_gets_one_size_and_a_heading_that_turns_evenly_through_flips():
    rng, headings = np.random.default_rng(0), np.linspace(2.5, 3.5, 60)
    boxes = np.column_stack([np.tile([4.5, 1.8, math.nan], (60, 1)), headings, np.ones(60)])
    boxes += rng.normal(0, 0.1, boxes.shape)
    boxes[::5, 3] -= math.pi
    boxes[7, 0], boxes[30:35] = 12.0, math.nan
    result = smoothed_boxes(boxes, np.ones(boxes.shape), 0.1)
    assert result[:, [0, 1, 4]] == pytest.approx(np.tile([4.5, 1.8, 1], (60, 1)), abs=0.08)
    assert np.isnan(result[:, 2]).all()
    assert np.abs(np.angle(np.exp(1j * (result[:, 3] - headings)))).max() < 0.15


def test_the_command_writes_smoothed_tracks_with_their_classes_boxes_and_scores(tmp_path):
    rows = [
        f"{k / 10},a,{k / 10},0,person,0.5" if k <= 20 else f"{k / 10},a,,,," for k in range(1, 31)
    ]
    (table := tmp_path / "d.csv").write_text("\n".join(["time,sensor,x,y,class,length", *rows]))
    (file := tmp_path / "s.yaml").write_text(text_of())
    assert main(["track", str(file), str(table), "--smooth", "-o", str(tmp_path / "t.csv")]) == 0
    estimates = read_tracks(tmp_path / "t.csv")
    assert reported(estimates) == list(range(1, 21))
    first = estimates[0]
    assert first.means[0] == pytest.approx([0.1, 0, 1, 0], abs=0.05)
    assert (first.classes[0], first.boxes[0, 0]) == ("person", 0.5)
    assert 0.5 < first.scores[0] == estimates[-1].scores[0] <= 1


def test_a_node_reports_smoothed_tracks_in_its_own_frame():
    scenario = parse_scenario(text_of(keys="origin: [3, 0, 0], own_frame: true"))
    scans = scans_of(walker((1, 20)), 20)
    assert error(list(track(scenario, scans, smooth=True))) < SIGMA
