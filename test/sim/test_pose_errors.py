import numpy as np
import pytest

from vmot_ros import parse_scenario, simulate


def scans_of(keys="", behaviour="", seconds=4, seed=0):
    scenario = parse_scenario(f"""
period: 1
fusion: relay
sensors:
  a: {{kind: detector, noise_sigma: 1e-6, detection_probability: 1, clutter_rate: 0, {keys}}}
scene: {{duration: {seconds}, scripted: [{{position: [4, 0]}}], sensors: {{a: {{{behaviour}}}}}}}
""")
    return simulate(scenario, seed).scans


def test_a_fixed_sensor_that_is_turned_left_sees_things_to_its_right():
    scans = scans_of(behaviour="pose_error: [1, 0, 1.5708], jumps: [{time: 3, by: [1, 0, 0]}]")
    expected = [[0, -3], [0, -3], [0, -2], [0, -2]]
    np.testing.assert_allclose([scan.points[0] for scan in scans], expected, atol=1e-4)
    assert all(scan.pose is None for scan in scans)


def test_a_robot_keeps_its_route_and_reports_it_wrongly():
    scan = scans_of(behaviour="waypoints: [[0, 20]], pose_error: [0.5, 0, 0]", seconds=8)[-1]
    assert scan.pose == pytest.approx((-0.5, 8, np.pi / 2))
    np.testing.assert_allclose(scan.points, [[3.5, 0]], atol=1e-4)


def test_errors_have_the_sensors_own_sigma_and_drift():
    runs = [scans_of("position_sigma: 2, position_drift: 1", seconds=6, seed=s) for s in range(100)]
    points = np.array([[scan.points[0] for scan in scans] for scans in runs]) - (4, 0)
    assert np.mean(points[:, 0] ** 2) == pytest.approx(2**2 + 1, rel=0.25)
    assert np.mean((points[:, 5] - points[:, 0]) ** 2) == pytest.approx(5, rel=0.25)
