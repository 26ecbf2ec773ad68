# Unknown targets that only b sees, so that a has them from b's states and rows alone.
period: 0.25
motion: {acceleration_sigma: 0.3}
targets: {speed_sigma: 1, extent_sigma: 0.1}
fusion: {iterations: 2, rounds: 2, deadline: 30, scan_wait: 30}
sensor_defaults: {noise_sigma: 0.05, target_rate: 3, clutter_rate: 0.3, view: {max_range: 5}}
sensors: {a: {position: [-20, 0]}, b: {position: [5, 0]}}
scene:
  duration: 2
  scripted: [{position: [3, 2], velocity: [1, 0]}, {position: [7, -1], velocity: [-0.3, -0.8]}]
  sensors: {b: {interval: 0.125, scores: true}}
