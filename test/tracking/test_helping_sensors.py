"""Occlusion, stray boxes, and a camera beside a sharper sensor."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import all_ids, of

from vmot_ros import Pose, Scan, parse_scenario, track
from vmot_ros.tracking import tuning
from vmot_ros.tracking.measurement.occlusion import Opacity, cover
from vmot_ros.tracking.motion.social_force import social_force
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.types import CameraView

VIEW = CameraView([[0, 0], [40, -30], [40, 30]])
TEAM = """
period: 0.1
preset: people
fusion: {method}
sensors:
  lidar: {{kind: detector, noise_sigma: 0.05, even_score: 0.5, view: {{max_range: 15}}}}
  camera: {{even_score: 0.5, input: {{topic: /boxes, camera_info_topic: /info}}}}
"""
LONE = """
period: 0.1
preset: people
sensors: {a: {kind: detector, noise_sigma: 0.15, area: [0, -9, 9, 9]}}
"""


def without(monkeypatch, addition):
    monkeypatch.setattr(tuning, "ALL_ADDITIONS", replace(tuning.ALL_ADDITIONS, **{addition: False}))


def tracks_at(*states):
    covariances = np.tile(1e-4 * np.eye(4), (len(states), 1, 1))
    return Tracks.new(
        np.arange(len(states)), np.array(states, float), covariances, 9.0, status=CONFIRMED
    )


def team_run(lidar, camera, count=30, method="relay", names=None):
    """Each of the two is a list of (x, y, score), or gives that for the number of a scan."""
    scans = []
    for k in range(1, count + 1):
        for sensor, shown in (("lidar", lidar), ("camera", camera)):
            rows = np.reshape(shown(k) if callable(shown) else shown, (-1, 3))
            classes = (names or {}).get(sensor, ["person"] * len(rows))
            scan = Scan(sensor, k / 10, rows[:, :2], scores=rows[:, 2], classes=classes)
            if sensor == "camera":
                noise = [np.outer(p, p) * 0.08**2 + 0.01 * np.eye(2) for p in scan.points]
                scan = replace(scan, covariances=noise, view=VIEW)
            scans.append(scan)
    return list(track(parse_scenario(TEAM.format(method=method)), scans))


def places(estimate):
    return sorted(np.round(estimate.means[:, :2]).tolist())


def test_only_what_stands_behind_a_track_is_covered():
    tracks = tracks_at((4, 1, 0, 0), (7, 1, 0, 0), (7, 3, 0, 0), (-5, 1, 0, 0))
    assert_allclose(cover(tracks, np.full(4, 0.16), Pose(1, 1), 0.0), [0, 1, 0, 0], atol=0.02)


@pytest.mark.parametrize("true", [0.0, 0.8])
def test_opacity_is_learned(true):
    rng, opacity = np.random.default_rng(0), Opacity(is_camera=True)
    for _ in range(200):
        covers = rng.random(10)
        opacity.learn(covers, np.full(10, 0.9), rng.random(10) < 0.9 * (1 - true * covers))
    assert opacity.value == pytest.approx(true, abs=0.06)


def test_person_in_a_shadow_stays_likelier_than_one_who_is_missed_in_the_open(monkeypatch):
    def existence():
        walks = [[(3, 0), (7, 2 - k / 10), (7, 6 - k / 10)] for k in range(1, 22)]
        scans = [Scan("a", k / 10, each[: 3 if k < 20 else 1]) for k, each in enumerate(walks, 1)]
        return list(track(parse_scenario(LONE), scans))[-1].existence

    _, hidden, in_the_open = existence()
    assert 1 - hidden < (1 - in_the_open) / 1.5
    without(monkeypatch, "occlusion")
    assert 1 - existence()[1] > 1.3 * (1 - hidden)


def test_stray_boxes_beside_a_person_start_no_track(monkeypatch):
    def ids():
        strays = {15: [(5.6, 0)], 16: [(5.45, 0.4)]}
        scans = [Scan("a", k / 10, [(5, 0), *strays.get(k, [])]) for k in range(1, 22)]
        camera = LONE.replace("kind: detector", "input: {topic: /a, camera_info_topic: /b}")
        return all_ids(list(track(parse_scenario(camera), scans)))

    assert len(ids()) == 1
    without(monkeypatch, "stray_boxes")
    assert len(ids()) == 2


def test_passers_by_keep_their_speed():
    tracks = tracks_at((0.2, 0.2, 1, 0), (-0.2, -0.2, -1, 0))
    assert_allclose(social_force(tracks, 0.4, np.full(2, 0.5)).means[:, 2], [1, -1])


@pytest.mark.parametrize("method", ["relay", "centralised"])
def test_camera_starts_tracks_only_where_the_lidar_does_not_look(method):
    last = team_run([], [(10, 2, 0.9), (25, -3, 0.9)], 12, method)[-1]
    assert places(last) == [[25, -3]]


def test_camera_starts_tracks_once_the_lidar_has_fallen_silent():
    scenario = parse_scenario(TEAM.format(method="centralised"))
    scans = [Scan("lidar", 0.1, [])]
    scans += [Scan("camera", k / 10, [(10, 2)], [np.diag([0.5, 0.02])]) for k in range(1, 25)]
    assert places(list(track(scenario, scans))[-1]) == [[10, 2]]


@pytest.mark.parametrize("method", ["relay", "accelerated", "centralised"])
def test_camera_confirms_a_weak_box_and_refutes_a_false_one(method):
    true, false, unseen = [(10, 3, 0.45), (12, 0, 0.9)], (10, -3, 0.62), (5, -8, 0.62)
    run = team_run([*true, false, unseen], [(10.6, 3.2, 0.9), (12, 0, 0.9)], method=method)
    assert places(run[-1]) == [[5, -8], [10, 3], [12, 0]]
    assert_allclose(run[-1].means[run[-1].means[:, 1].argmax(), :2], [10, 3], atol=0.05)
    if method == "relay":
        assert_allclose(of(run, "lidar")[-1].means, of(run, "camera")[-1].means, atol=1e-9)
        assert_allclose(of(run, "lidar")[-1].existence, of(run, "camera")[-1].existence)


def test_camera_refutes_nothing_of_a_class_that_it_never_shows():
    lidar, names = [(10, 3, 0.7), (10, -3, 0.62)], {"lidar": ["person", "dog"]}
    assert places(team_run(lidar, [(10, 3, 0.9)], names=names)[-1]) == [[10, -3], [10, 3]]


def test_blind_camera_refutes_nothing():
    assert places(team_run([(10, 3, 0.62)], [])[-1]) == [[10, 3]]
