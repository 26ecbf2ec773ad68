period: 0.2
sensors:
  rover: {kind: detector, noise_sigma: 0.1, view: {max_range: 15}}
scene:
  duration: 10
  scripted:
    - {position: [-5, 2], velocity: [1, 0]}
    - {position: [4, -3], start: 3, end: 8}
  sensors:
    rover: {waypoints: [[6, 0]], interval: 0.1, clutter_rate: 1, scores: true}
