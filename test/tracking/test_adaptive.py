"""What the presets make of the things that real scenes do."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import all_ids, assert_valid, at, id_near, of

from vmot_ros import Scan, parse_scenario, track
from vmot_ros.tracking.management.birth_map import FIRST_GUESS_TIME, BirthMap
from vmot_ros.tracking.measurement.markov_detection import MarkovRates
from vmot_ros.tracking.motion.social_force import social_force
from vmot_ros.tracking.motion.survival import MEAN_STAY, SurvivalMap
from vmot_ros.tracking.tracks import CONFIRMED, NO_TRACKS, Tracks

METHODS = ["relay", "accelerated", "centralised"]


def people(method="relay", kind="detector", sensors="{a: {}}", more=""):
    return parse_scenario(f"""
period: 0.1
preset: people
fusion: {method}
sensor_defaults: {{kind: {kind}, noise_sigma: 0.05, view: [-10, -10, 10, 10]}}
sensors: {sensors}
{more}
""")


def scans_of(places_at, count, sensors="a", seed=0, repeat=1, sigma=0.05, **details):
    """`places_at(k)` lists what scan k shows, from 1. Each place gives `repeat` points."""
    rng = np.random.default_rng(seed)
    for k in range(1, count + 1):
        places = np.reshape(places_at(k), (-1, 2)).repeat(repeat, axis=0)
        for sensor in sensors:
            more = {key: [value] * len(places) for key, value in details.items()}
            yield Scan(sensor, k / 10, places + rng.normal(0, sigma, places.shape), **more)


def counts(estimates, node=None):
    return [len(each.ids) for each in (of(estimates, node) if node else estimates)]


def standing(*places):
    means = np.hstack([places, np.zeros((len(places), 2))])
    covariances = np.tile(np.eye(4), (len(places), 1, 1))
    return Tracks.new(np.arange(len(places)), means, covariances, 5.0, status=CONFIRMED)


@pytest.mark.parametrize("method", METHODS)
def test_a_scene_that_starts_full_is_not_taken_for_clutter(method):
    crowd = [(x, y) for x in range(-8, 9, 4) for y in range(-6, 7, 4)]
    estimates = list(track(people(method), scans_of(lambda k: crowd, 6)))
    assert counts(estimates)[1:] == [20] * 5
    assert len(all_ids(estimates)) == 20


@pytest.mark.parametrize("method", METHODS)
def test_a_track_ends_as_its_target_leaves_the_view(method):
    def walker(k):
        return [(7 + 0.15 * k, 0)] if 7 + 0.15 * k < 10 else []

    shown = counts(list(track(people(method), scans_of(walker, 40))))
    assert shown[3:19] == [1] * 16
    assert not any(shown[21:])


@pytest.mark.parametrize("method", METHODS)
def test_a_hidden_walker_is_soon_not_reported_but_keeps_the_id(method):
    def walker(k):
        return [] if 20 < k <= 35 else [(0.1 * k, 0)]

    estimates = list(track(people(method), scans_of(walker, 45)))
    shown = counts(estimates)
    assert (shown[20], shown[32], shown[-1]) == (1, 0, 1)
    assert len(all_ids(estimates)) == 1


def markov_rates():
    scenario = people()
    return MarkovRates(scenario.sensors["a"], scenario.tuning("a"))


@pytest.mark.parametrize(("after_a_miss", "exposure"), [(0.8, 1.0), (0.2, 0.25)])
def test_the_chance_of_a_hit_after_a_miss_is_learned(after_a_miss, exposure):
    rng, rates, tracks = np.random.default_rng(0), markov_rates(), standing(*np.zeros((50, 2)))
    hit, certain = np.ones(50, bool), np.ones(50)
    for _ in range(300):
        hit = rng.random(50) < np.where(hit, 0.8, after_a_miss)
        rates.learn_detection(tracks, certain, 1.0 * hit, certain)
    assert rates.detection_probability == pytest.approx(0.8, abs=0.02)
    assert rates.exposure(tracks.ids) == pytest.approx(np.where(hit, 1, exposure), abs=0.07)


def test_a_miss_out_of_view_starts_no_run():
    rates, tracks = markov_rates(), standing((0, 0), (1, 0))
    for _ in range(3):
        rates.learn_detection(tracks, np.ones(2), np.zeros(2), np.array([1.0, 0.0]))
    in_view, outside, unheard_of = rates.exposure(np.array([0, 1, 7]))
    assert in_view < 0.5
    assert outside == unheard_of == 1


def test_targets_are_expected_to_leave_where_others_have():
    exits = SurvivalMap(people().tuning("a"))
    for _ in range(10):
        exits.note(standing((5.0, 5.0), (-5.0, 0.0)))
        exits.note(standing((5.0, 5.0)).changed(unseen=np.array([0.1])))
        exits.note(NO_TRACKS)
    door, room, unvisited = exits.survival(standing((5.0, 5.0), (-5.0, 0.0), (0.0, -9.0)), 1.0)
    assert door < 0.2
    assert room > unvisited == pytest.approx(np.exp(-1 / MEAN_STAY))


def test_one_who_has_coasted_out_through_a_door_is_still_expected_to_have_left():
    exits = SurvivalMap(people().tuning("a"))
    gone = standing((9.0, 5.0)).changed(unseen=np.array([2.0]))
    gone.means[0, 2] = 2.0  # so it was last seen at (5, 5)
    for _ in range(10):
        for tracks in standing((5.0, 5.0)), gone, NO_TRACKS:
            exits.note(tracks)
    assert exits.survival(gone, 1.0) < 0.2


def test_targets_are_expected_where_others_began_and_not_beside_another_track():
    births = BirthMap(people().tuning("a"))
    door, crowd, start = (5.0, 5.0), (-5.0, 0.0), (0.0, -9.0)
    new = standing(door, crowd, (-5.3, 0.0)).changed(tallies=np.outer([3, 3, 50], [1, 0, 0]))
    births.note(standing(start).changed(tallies=new.tallies[:1]))
    for update in range(1, 1000):
        births.note(new if update % 20 == 19 else NO_TRACKS)
    cell_area, seconds = (1.2 * 1.2) ** 2, 100 + FIRST_GUESS_TIME
    expected = [50 / seconds * 0.1 / cell_area, 0, 0]
    assert births.intensity(np.array([door, crowd, start])) == pytest.approx(expected)


def test_two_who_would_meet_give_way_and_the_others_walk_on():
    tracks = standing((-0.1, 0.0), (0.1, 0.0), (3.0, 0.0))
    tracks.means[:, 2:] = [(1, 1), (-1, 1), (1, 0)]
    means = social_force(tracks, 0.1, np.full(len(tracks), 0.5)).means
    assert 0.2 < means[1, 0] - means[0, 0] <= 0.5
    assert 0 <= means[0, 2] < 0.5
    assert means[:2].mean(axis=0) == pytest.approx([0, 0, 0, 1])
    assert means[2] == pytest.approx(tracks.means[2])
    assert social_force(tracks, 0.1, 0.0) is tracks


def test_a_track_learns_to_follow_sharper_turns_than_the_preset_expects():
    def runner(k):  # 4 m/s² towards the middle
        return [(2.25 * np.cos(k / 7.5), 2.25 * np.sin(k / 7.5))]

    def gentle_then_sharp(k):
        return [(2.25, 0.3 * (k - 20) * min(k / 20, 1) ** 0.2)] if k < 20 else runner(k - 20)

    estimates = list(track(people(), scans_of(gentle_then_sharp, 150)))[100:]
    errors = [np.hypot(*(e.means[0, :2] - runner(round(10 * e.time) - 20)[0])) for e in estimates]
    assert counts(estimates) == [1] * 50
    assert np.mean(errors) < 0.12


@pytest.mark.parametrize(("score", "expected"), [(0.3, 0), (0.95, 1), (None, 1)])
def test_a_box_that_keeps_a_low_score_is_no_target_but_one_with_none_is(score, expected):
    details = {} if score is None else {"scores": score}
    assert (
        counts(list(track(people(), scans_of(lambda k: [(1, 1)], 30, **details))))[-1] == expected
    )


def test_a_box_that_is_reported_twice_is_one_person():
    scans = scans_of(lambda k: [(1, 1)] if k < 10 else [(1, 1), (1.1, 1)], 40, sigma=0.01)
    assert len(all_ids(list(track(people(), scans)))) == 1


def test_one_scanner_waits_for_the_confirm_time_and_two_do_not():
    first = {}
    for names, sensors in (("a", "{a: {}}"), ("ab", "{a: {}, b: {}}")):
        scans = scans_of(lambda k: [(1, 1)] * (k > 10), 20, names, repeat=5, sigma=0.15)
        first[names] = counts(list(track(people("relay", "points", sensors), scans)), "a").index(1)
    assert first == {"a": 14, "ab": 10}


def test_the_empty_updates_between_a_slow_scanner_s_scans_are_not_misses():
    scans = list(scans_of(lambda k: [(k / 10, 0)], 60, repeat=5, sigma=0.15))[2::3]
    scenario = people("relay", "points")
    fast, slow = (list(track(replace(scenario, period=each), scans))[-1] for each in (0.1, 0.3))
    assert fast.covariances[0].diagonal() == pytest.approx(slow.covariances[0].diagonal(), rel=0.2)


def test_a_detector_s_track_coasts_alike_under_every_fusion():
    scans = list(scans_of(lambda k: [(k / 10, 0)] * (k <= 30 or k > 35), 36))
    relay, *others = (list(track(people(method), scans))[-1] for method in METHODS)
    for other in others:
        assert other.covariances[0, 2, 2] == pytest.approx(relay.covariances[0, 2, 2], rel=0.2)


def test_a_clump_that_flickers_is_no_person():
    scans = scans_of(lambda k: [(1, 1)] * (k % 2), 40, repeat=5, sigma=0.1)
    assert not all_ids(list(track(people("relay", "points"), scans)))


def test_two_people_abreast_are_two_to_a_team_of_scanners():
    scans = scans_of(lambda k: [(k / 10, 0), (k / 10, 0.7)], 40, "ab", repeat=4, sigma=0.16)
    estimates = list(track(people("relay", "points", "{a: {}, b: {}}"), scans))
    assert counts(estimates, "a")[15:] == [2] * 25


@pytest.mark.parametrize("lag", [0.0, 0.03])
def test_a_lone_detector_gets_the_same_tracks_without_rows_as_with_them(lag):
    rng = np.random.default_rng(1)
    clutter = rng.uniform(-10, 10, (61, 2, 2))

    def scene(k):
        return [(k / 10, 3), (-2, k / 20 - 4), *[(5, 5)] * (k % 7 > 0), *clutter[k]]

    scans = [replace(each, time=each.time - lag) for each in scans_of(scene, 60)]
    direct = list(track(people(), scans))
    with_a_silent_neighbour = of(list(track(people(sensors="{a: {}, b: {}}"), scans)), "a")
    for ours, theirs in zip(direct, with_a_silent_neighbour, strict=True):
        assert ours.ids.tolist() == theirs.ids.tolist()
        assert ours.means == pytest.approx(theirs.means, abs=0.01)
    assert len(direct[-1].ids) == 3


def test_a_team_of_detectors_agrees_on_the_ids_of_a_crowd():
    def crowd(k):
        return [(k / 10 - 5, y) for y in np.arange(-3, 3, 0.7)]

    scenario = people(sensors="{a: {}, b: {}, c: {}}", more="links: [[a, b], [b, c]]")
    estimates = list(track(scenario, scans_of(crowd, 30, "abc")))
    assert {tuple(each.ids) for each in at(estimates, 3.0)} == {tuple(sorted(all_ids(estimates)))}
    assert len(all_ids(estimates)) == 9
    assert id_near(of(estimates, "a")[3], (-4.6, -3)) == id_near(estimates[-1], (-2, -3))


@pytest.mark.parametrize("seed", range(3))
def test_wild_scans_leave_a_preset_s_tracks_valid(seed):
    rng, scans = np.random.default_rng(seed), []
    for time in np.cumsum(rng.choice([0.03, 0.1, 0.1, 0.1, 0.7], 25)):
        count = rng.choice([0, 1, 5, 5, 5, 5, 40, 510])
        points = rng.normal(0, rng.choice([0, 1, 1, 1e6]), (count, 2))
        details = {
            "covariances": np.eye(2) * 10 ** rng.uniform(-12, 8, (count, 1, 1)),
            "scores": rng.choice([0, 0.5, 1, np.nan], count),
            "dopplers": rng.choice([0, 1, -9e4, np.nan], count),
            "classes": rng.choice(["", "car", "person"], count),
        }
        given = {key: value for key, value in details.items() if rng.random() < 0.3}
        scans.append(Scan("ab"[rng.integers(1 + seed % 2)], time, points, **given))
    scenario = people(sensors="{a: {}, b: {}}" if seed % 2 else "{a: {}}")
    estimates = list(track(scenario, scans))
    assert_valid(estimates)
    assert all_ids(estimates)


def test_a_key_that_is_given_wins_over_the_preset():
    targets = people(kind="points", more="targets: {confirm_time: 0, birth_rate: 2}").targets
    assert (targets.confirm_time, targets.birth_rate, targets.adaptive) == (0, 2, True)
    assert people(kind="points").targets.confirm_time > people().targets.confirm_time == 0
