"""A sensor whose clock is off keeps its stamps, and is replayed beside the others."""

from pathlib import Path

import numpy as np
import pytest
from sensor_data import pose_array, write_bag

from vmot_ros import Scan, parse_scenario, read_bag, read_detections
from vmot_ros.io.bags.clocks import Recorded, on_one_clock

TIMES = 5000 + np.arange(200) / 10


def team(fusion="relay", origin="null"):
    return parse_scenario(
        f"period: 0.1\nfusion: {fusion}\nsensor_defaults: {{noise_sigma: 0.1}}\nsensors:\n"
        "  a: {input: {topic: /a}}\n  b: {input: {topic: /b}}\n"
        f"  c: {{input: {{topic: /c}}, origin: {origin}}}"
    )


def shifts_of(scans):
    """Each sensor's stamps less its arrivals, to a tenth of a second."""
    return {(s.sensor, None if s.arrival is None else round(s.time - s.arrival, 1)) for s in scans}


@pytest.mark.parametrize(
    ("leads", "shifts"),
    [
        ((0, 0, 3), (None, None, 3)),
        ((-3600, 0, 0), (-3600, None, None)),
        ((7, 0, 90), (None, -7, 83)),
        ((900, 901, 900.2), (None, None, None)),
    ],
    ids=["one", "the first", "all", "none"],
)
def test_bags_times_of_recording_show_the_clocks(tmp_path, caplog, leads, shifts):
    ahead = dict(zip("abc", leads, strict=True))
    rows = [(f"/{s}", t, pose_array(t + ahead[s], [])) for t in TIMES[:8] for s in "abc"]
    scans = list(read_bag(write_bag(tmp_path, rows), team("centralised")))
    assert shifts_of(scans) == set(zip("abc", shifts, strict=True))
    assert [s.replay_time for s in scans] == sorted(s.replay_time for s in scans)
    assert sorted(s.time for s in scans) == pytest.approx(
        sorted(np.add.outer(TIMES[:8], leads).flat)
    )
    assert not caplog.text


def replayed(rows):
    """Each row is a sensor, a stamp and a time of recording."""
    recorded = [Recorded(Scan(s, stamp, []), t) for s, stamp, t in sorted(rows, key=lambda r: r[2])]
    return [item.scan for item in on_one_clock(recorded, "ab")]


@pytest.mark.parametrize(("before", "after"), [(0, 3600), (0, -5), (-40, 0)])
def test_clock_that_steps_is_followed(before, after):
    rows = [("b", t + (before if t < 5010 else after), t) for t in TIMES]
    scans = replayed(rows + [("a", t, t) for t in TIMES])
    assert [s.replay_time for s in scans] == pytest.approx(np.repeat(TIMES, 2), abs=1e-6)
    assert shifts_of(scans) == {("a", None), ("b", before or None), ("b", after or None)}


SOUND = {
    "loop": lambda s, t: (t % 10, t),
    "stall": lambda s, t: (t, 5012 if s == "b" and 5008 < t < 5012 else t),
    "backlog at the start": lambda s, t: (t, max(t, 5002) if s == "b" else t),
    "slow simulation": lambda s, t: (t, 3 * t) if s == "a" or t > 5010 else None,
    "one after the other": lambda s, t: (t, 3 * t) if (s == "a") == (t < 5010) else None,
}


@pytest.mark.parametrize("kind", SOUND)
def test_sound_bag_gets_no_arrival(kind):
    rows = [(s, *times) for t in TIMES for s in "ab" if (times := SOUND[kind](s, t))]
    assert shifts_of(replayed(rows)) == {("a", None), ("b", None)}


def table(folder, shift, seen=0.0, speed=1.0, x_origin=0.0):
    """Three walkers. c stamps `shift` s ahead, and sees them as they are `seen` s later."""
    draw, lines = np.random.default_rng(0).normal, ["time,sensor,x,y"]
    for sensor, ahead, later, left in (
        ("a", 0, 0, 0),
        ("b", 0, 0, 0),
        ("c", shift, seen, x_origin),
    ):
        for time in TIMES[:100]:
            for lane in (0, 3, 6):
                x, y = draw([speed * (1 + lane / 9) * (time - 5000 + later) - left, lane], 0.1)
                lines.append(f"{time + ahead:.3f},{sensor},{x:.3f},{y:.3f}")
    path = Path(folder, "detections.csv")
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    ("shift", "x", "origin"),
    [(5, 0, "null"), (-3600, 0, "null"), (2, 30, "[30, 0, 0]"), (60, 30, "unknown")],
)
def test_tables_detections_show_the_clocks(tmp_path, shift, x, origin):
    path = table(tmp_path, shift, x_origin=x)
    scans = read_detections(path, team(origin=origin))
    assert shifts_of(scans) == {("a", None), ("b", None), ("c", shift)}
    assert [s.replay_time for s in scans] == sorted(s.replay_time for s in scans)
    assert {scan.arrival for scan in read_detections(path, team("accelerated"))} == {None}


@pytest.mark.parametrize(
    "keys",
    [{"shift": 1}, {"shift": 5, "seen": 5}, {"shift": 60, "seen": 60}, {"shift": 60, "speed": 0}],
    ids=["slightly off", "started later", "ran afterwards", "still things"],
)
def test_sensor_that_only_ran_at_another_time_is_left_alone(tmp_path, keys):
    path = table(tmp_path, **keys)
    for origin in ("null", "unknown"):
        assert {scan.arrival for scan in read_detections(path, team(origin=origin))} == {None}
