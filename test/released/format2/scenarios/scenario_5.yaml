period: 0.5
sensor_defaults: {noise_sigma: 0.2}
sensors: {a: {}, b: {}, c: {}}
faults:
  loss: 0.2
  crashes: [{sensor: b, start: 5, end: 8}]
  splits: [{sensors: [a], start: 12, end: 15}]
