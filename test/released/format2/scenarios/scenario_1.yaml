period: 0.1
sensor_defaults: {noise_sigma: 0.2}
sensors:
  left: {position: [0, 0]}
  right: {position: [8, 0]}
