# Five robots that see each other by camera, as in UTIAS MRCLAM. Give their poses with --poses.
period: 0.25
fusion: relay
motion:
  acceleration_sigma: 0.05
targets:
  speed_sigma: 0.1
sensor_defaults:
  kind: detector
  range_sigma: 0.12
  bearing_sigma: 0.015
  view: {max_range: 7, half_angle: 0.59}
sensors:
  robot1: {}
  robot2: {}
  robot3: {}
  robot4: {}
  robot5: {}
