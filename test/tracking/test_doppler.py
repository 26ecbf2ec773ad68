"""Radial speeds as measurements, and a radar's ghosts."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import all_ids, id_near, of

from vmot_ros import Scan, parse_scenario, track

METHODS = ["relay", "accelerated", "centralised"]


def seen_by(scenario, sensor, time, states, counts, rng, sigma):
    """A scan with so many points of each (x, y, vx, vy), and their exact radial speeds."""
    states = np.repeat(np.reshape(states, (-1, 4)), counts, axis=0)
    rays = states[:, :2] - scenario.sensors[sensor].pose[:2]
    speeds = (rays * states[:, 2:]).sum(axis=1) / np.hypot(*rays.T)
    return Scan(sensor, time, states[:, :2] + rng.normal(0, sigma, rays.shape), dopplers=speeds)


@pytest.mark.parametrize("method", METHODS)
def test_two_radars_give_every_node_the_velocity_long_before_the_places_could(method):
    scenario = parse_scenario(f"""
period: 0.1
fusion: {method}
sensor_defaults: {{noise_sigma: 1, target_rate: 3, clutter_rate: 1, doppler_sigma: 0.1}}
sensors: {{a: {{position: [-50, 0]}}, b: {{position: [0, -50]}}}}
known_targets: {{position_sigma: 1, velocity_sigma: 5, targets: [{{id: 1, position: [0, 0]}}]}}
""")
    rng = np.random.default_rng(0)
    scans = [
        seen_by(scenario, name, time, [3 * time, -4 * time, 3, -4], 3, rng, 1.0)
        for time in (0.1, 0.2)
        for name in "ab"
    ]
    for estimate in list(track(scenario, scans))[-len(scenario.nodes) :]:
        assert estimate.means[0, 2:] == pytest.approx([3, -4], abs=0.2)
        assert estimate.covariances[0, 2, 2] < 0.1**2
    blind = list(track(scenario, [replace(each, dopplers=None) for each in scans]))[-1]
    assert blind.covariances[0, 2, 2] > 2**2


def radar(method="relay"):
    return parse_scenario(
        f"{{period: 0.1, preset: people, fusion: {method}, sensors: {{r: {{noise_sigma: 0.1}}}}}}"
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_faint_copy_of_a_walker_is_a_ghost_and_an_equal_one_is_a_companion(method):
    found = []
    for points in (2, 8):
        scenario, rng, scans = radar(method), np.random.default_rng(0), []
        for k in range(1, 50):
            states = [2 + k / 10, 0, 1, 0, 3 + k / 10, 2.5, 1, 0]
            scans.append(seen_by(scenario, "r", k / 10, states, [8, points * (k > 20)], rng, 0.15))
        found.append(len(all_ids(list(track(scenario, scans)))))
    assert found == [1, 2]


def test_a_wild_speed_does_not_throw_a_track():
    scenario, rng = radar(), np.random.default_rng(0)
    scans = [seen_by(scenario, "r", k / 10, [2 + k / 10, 0, 1, 0], 6, rng, 0.15) for k in range(30)]
    for each in scans[10:]:
        each.dopplers[:2] = [-30, np.nan]
    estimates = of(list(track(scenario, scans)), "r")
    assert estimates[-1].means[0, 2] == pytest.approx(1, abs=0.2)
    assert all_ids(estimates) == {id_near(estimates[-1], (4.9, 0))}
