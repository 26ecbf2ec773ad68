period: 1
sensor_defaults: {noise_sigma: 10, target_rate: 1, clutter_rate: 20, area: [-900, -900, 900, 900]}
sensors:
  a: {}
  b:
    responses: {2: {target_rate: 0.5}}
known_targets:
  time: 0
  position_sigma: 10
  velocity_sigma: 5
  targets:
    - {id: 1, position: [0, 0], velocity: [5, 0]}
    - {id: 2, position: [90, 40], acceleration_sigma: 2, noise_sigma: 20}
