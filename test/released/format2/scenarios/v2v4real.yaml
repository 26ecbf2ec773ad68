# Two cars, each with a lidar detector of vehicles, as in V2V4Real. Positions are in car0's frame.
period: 0.1
fusion: relay
motion:
  acceleration_sigma: 4.0
targets:
  speed_sigma: 12
  separation: 2.0
  birth_rate: 1
  confirm_probability: 0.2
  min_quality: 3.3
  group_distance: 8
  coast_time: 0.5
  memory_time: 2.5
sensor_defaults:
  kind: detector
  noise_sigma: 0.55
  area: [-100, -40, 100, 40]
  clutter_rate: 20
  even_score: 0.16
sensors:
  car0: {is_target: true}    # car1 sees it, at the origin
  car1: {}
