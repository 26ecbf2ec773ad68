"""Links that are too slow for rounds, and known targets that were lost."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import at, small_paper, with_faults

from vmot_ros import parse_scenario, score, simulate, track
from vmot_ros.network.faults import Faults
from vmot_ros.sim.network import Network
from vmot_ros.sim.radio import Radio

RING = """
period: 0.1
targets: {speed_sigma: 1}
sensor_defaults: {kind: detector, noise_sigma: 0.1, view: {max_range: 8}}
sensors: {a: {}, b: {position: [7, 0]}, c: {position: [7, 7]}, d: {position: [0, 7]}}
links: [[a, b], [b, c], [c, d], [d, a]]
scene: {duration: 4, targets: 8, area: [-2, -2, 9, 9], sensor_defaults: {clutter_rate: 0.5}}
"""


def motas(scene, estimates, skip):
    return np.array(
        [n.mota for n in score(scene.truth, estimates, gate=0.5, skip=skip).nodes.values()]
    )


@pytest.mark.parametrize("delay", [0.05, 0.075, 0.2])
def test_on_slow_links_rounds_are_no_worse_than_tracking_alone_and_relay_is_advised(delay, caplog):
    scenario = parse_scenario(RING)
    scene = simulate(scenario)
    alone = motas(scene, track(replace(scenario, links=()), scene.scans), 2)
    assert not caplog.records
    linked = motas(scene, track(with_faults(scenario, delay=delay), scene.scans), 2)
    assert (linked >= alone - 0.02).all()
    (record,) = caplog.records
    assert '"fusion: relay" would serve better' in record.getMessage()


def test_a_link_that_was_set_aside_is_used_again_once_it_is_fast():
    scenario = parse_scenario(RING)
    scene, network = simulate(scenario), Network(with_faults(scenario, delay=0.06))
    estimates, sizes = [], []
    for estimate in network.run(scene.scans):
        estimates.append(estimate)
        if (estimate.node, estimate.time) == ("a", 1.0):
            sizes.append(network.agents["a"].health.live_sensors)
            network._radio = Radio(Faults(), scenario.period, 0)
    assert [*sizes, network.agents["a"].health.live_sensors] == [1, 4]
    assert not network.agents["a"].health.neighbours_slow
    assert len({tuple(estimate.ids) for estimate in at(estimates, 4)}) == 1


@pytest.mark.parametrize(
    "fusion",
    [("centralised",), ("accelerated", 3, 4), ("consensus", 3, 6), ("average", 3, 6), ("relay",)],
)
def test_a_known_target_that_is_far_from_its_track_is_found_again_under_its_id(fusion):
    scenario, _ = small_paper(sensors=4, links=5, targets=5, scans=20)
    sensors = {name: replace(model, target_rate=3) for name, model in scenario.sensors.items()}
    scenario = replace(scenario, sensors=sensors)
    scene, known = simulate(scenario), scenario.known_targets
    astray = known.means + np.outer(known.ids == 2, [13_000, 0, 0, 0])
    scenario = replace(scenario, known_targets=replace(known, means=astray))
    estimates = list(track(scenario.with_fusion(*fusion), scene.scans))
    assert len(at(estimates, 20)) == (1 if fusion == ("centralised",) else 4)
    for estimate in at(estimates, 20):
        assert estimate.means[:, :2] == pytest.approx(scene.truth[-1].positions, abs=20)
        assert (estimate.existence == 1).all()


def test_a_known_target_that_has_left_every_view_does_not_jump_to_clutter():
    scenario = parse_scenario(
        """
        period: 1
        motion: {acceleration_sigma: 0.01}
        sensors: {a: {noise_sigma: 1, target_rate: 3, clutter_rate: 30, view: [-50, -50, 50, 50]}}
        known_targets:
          position_sigma: 1
          velocity_sigma: 0.1
          targets: [{id: 1, position: [0, 0], velocity: [5, 0]}]
        scene: {duration: 100, confined: false}
        """
    )
    *_, last = track(scenario, simulate(scenario).scans)
    assert last.means[0, 0] > 400
