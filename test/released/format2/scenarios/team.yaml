# A chain a - b - c with unknown targets. b drives, and is unsure of its pose; c is a radar that
# scans twice a period. a cannot see the last two targets. No machine misses a wait this long.
period: 0.25
motion: {acceleration_sigma: 0.3}
targets: {speed_sigma: 1, extent_sigma: 0.1, separation: 0.4}
fusion: {method: relay, iterations: 2, lag: 0.75, deadline: 30, scan_wait: 30}
sensor_defaults: {kind: detector, noise_sigma: 0.05, detection_probability: 0.9, clutter_rate: 0.3}
sensors:
  a: {position: [0, 0], view: {max_range: 6}, noise_covariance: [[0.003, 0.001], [0.001, 0.002]]}
  b: {position: [5, 0], view: {max_range: 7}, position_sigma: 0.3, yaw_sigma: 0.05}
  c:
    position: [12, 1]
    yaw: 3
    view: {max_range: 6, half_angle: 1.4}
    kind: points
    target_rate: 2
    range_sigma: 0.05
    bearing_sigma: 0.03
    doppler_sigma: 0.2
links: [[a, b], [b, c]]
scene:
  duration: 5
  scripted:
    - {position: [1, 2], velocity: [0.5, 0.1]}
    - {position: [4, -3], velocity: [-0.5, 0.2]}
    - {position: [2, -0.5], velocity: [0, 0.3], end: 2}
    - {position: [8, 3], velocity: [0.3, -0.4]}
    - {position: [10, -2], velocity: [-0.5, 0], start: 1}
  sensors:
    a: {scores: true, covariances: true}
    b: {scores: true, covariances: true, waypoints: [[7, 1]], speed: 0.3, pose_error: [0.2, -0.15, 0.03]}
    c: {interval: 0.125}
