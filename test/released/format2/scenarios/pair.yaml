# Two sensors and two known targets. The waits are so long that no machine misses one.
period: 0.25
motion: {acceleration_sigma: 0.3}
fusion: {iterations: 2, rounds: 2, deadline: 30, scan_wait: 30}
sensor_defaults: {noise_sigma: 0.2, target_rate: 3, clutter_rate: 2, area: [-30, -30, 30, 30]}
sensors:
  a: {position: [0, 0]}
  b: {position: [4, 0], kind: detector, detection_probability: 0.9}
known_targets:
  position_sigma: 0.5
  velocity_sigma: 0.5
  targets:
    - {id: 1, position: [-10, 0], velocity: [1, 0]}
    - {id: 2, position: [10, 5], velocity: [0, -1]}
scene:
  duration: 1
  sensors:
    b: {waypoints: [[8, 0]], scores: true, covariances: true}
