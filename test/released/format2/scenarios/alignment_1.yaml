period: 0.1
fusion: relay
sensor_defaults: {kind: detector, noise_sigma: 0.1, view: {max_range: 8}}
sensors:
  ceiling: {position: [0, 0]}                           # exact, so it anchors the frame
  door: {position: [6, 1], yaw: 3.1, position_sigma: 0.5, yaw_sigma: 0.1}
  rover: {position_sigma: 0.5, yaw_sigma: 0.05, position_drift: 0.05}
