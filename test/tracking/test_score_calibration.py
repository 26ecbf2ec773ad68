"""What scores mean is learned from a detector's stream."""

import numpy as np
import pytest
from scipy.special import expit, logit

from vmot_ros import Scan, parse_scenario, track
from vmot_ros.tracking.measurement.scans import noise_of
from vmot_ros.tracking.measurement.score_calibration import ScoreCalibration

HOMES = np.array([[x, y] for x in (5.0, 15.0) for y in (5.0, 15.0)])


def scenario(keys=""):
    sensor = f"{{kind: detector, noise_sigma: 0.05, view: [0, 0, 40, 40], {keys}}}"
    return parse_scenario(f"{{period: 0.1, preset: people, sensors: {{a: {sensor}}}}}")


def stream(true, false, *, sigma=1.0, seen=0.95, count=150, name=None, start=0, seed=0):
    """Four walkers, and four false boxes a scan; their scores' log-odds have these means."""
    rng = np.random.default_rng(seed)
    for index in range(start + 1, start + count + 1):
        places = (HOMES + np.array([0.05 * index, 0]))[rng.random(4) < seen]
        points = np.vstack([rng.normal(places, 0.05), rng.uniform(0, 40, (4, 2))])
        scores = expit(rng.normal([true] * len(places) + [false] * 4, sigma))
        yield Scan("a", index / 10, points, scores=scores, classes=name and [name] * len(points))


def calibrated(scans, keys=""):
    team = scenario(keys)
    model = team.sensors["a"]
    calibration = ScoreCalibration(model, team.tuning("a"))
    odds = [calibration.log_odds(scan, noise_of(scan, model, model.pose)) for scan in scans]
    return calibration.curves, odds


@pytest.mark.parametrize(("true", "false", "sigma"), [(5, 2, 1), (-1, -2, 0.35), (1.5, -1.5, 1)])
def test_the_even_score_is_found_midway_between_like_modes(true, false, sigma):
    curve = calibrated(stream(true, false, sigma=sigma))[0][""]
    assert curve.even == pytest.approx((true + false) / 2, abs=0.15 * (true - false))


def test_each_class_has_its_own_curve():
    cars, people = stream(5, 2, name="car"), stream(-1, -4, name="person", seed=1)
    scans = [
        Scan(
            "a",
            one.time,
            np.vstack([one.points, other.points + 3]),
            scores=np.append(one.scores, other.scores),
            classes=np.append(one.classes, other.classes),
        )
        for one, other in zip(cars, people, strict=True)
    ]
    curves = calibrated(scans)[0]
    assert [curves["car"].even, curves["person"].even] == pytest.approx([3.5, -2.5], abs=0.5)


@pytest.mark.parametrize("even", [0.5, 0.9])
def test_a_given_even_score_is_kept(even):
    scans = list(stream(5, 2, sigma=0.3, count=30))
    odds = calibrated(scans, f"even_score: {even}")[1]
    assert odds[-1] == pytest.approx(logit(scans[-1].scores) - logit(even))


def test_a_given_gain_is_kept_and_zero_ignores_the_scores():
    assert calibrated(stream(5, 2, count=30), "score_gain: 3")[0][""].gain == 3
    assert not np.concatenate(calibrated(stream(5, 2, count=30), "score_gain: 0")[1]).any()


@pytest.mark.parametrize(
    ("true", "false", "sigma", "seen"),
    [(-1, -2.5, 0.3, 0.95), (2, 2, 0, 0.95), (2, 2, 1, 0.7), (2, 2, 0, 0.7)],
    ids=["modest", "constant", "meaningless, with many misses", "constant, with many misses"],
)
def test_the_walkers_are_reported_whatever_the_scores_are_like(true, false, sigma, seen):
    estimates = list(track(scenario(), stream(true, false, sigma=sigma, seen=seen, count=80)))
    assert np.mean([len(each.ids) for each in estimates[30:]]) == pytest.approx(4, abs=0.4)


def test_the_walkers_are_found_again_after_all_scores_have_dropped():
    scans = [*stream(5, 2, count=60), *stream(0, -3, count=140, start=60)]
    assert len(list(track(scenario(), scans))[-1].ids) == 4
