period: 0.1
sensor_defaults: {noise_sigma: 0.1}
sensors:
  ceiling: {view: [0, 0, 10, 6]}                    # xmin, ymin, xmax, ymax
  door: {view: [[0, 0], [4, 0], [4, 2], [0, 5]]}    # a polygon's corners, in order
  camera:                                           # a sector, which moves and turns with its sensor
    view: {max_range: 7, half_angle: 0.6, min_range: 0.5}
    kind: detector
    range_sigma: 0.12
    bearing_sigma: 0.01
