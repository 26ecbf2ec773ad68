period: 0.2
preset: people
fusion: relay
frame: map
sensor_defaults:
  noise_sigma: 0.05
  view: {max_range: 10, half_angle: 2.35}
  input: {topic: scan, tf: true, map_topic: /map, background_margin: 0.25}
sensors:
  robot_0: {input: {tf_topic: /robot_0/tf}}
  robot_1: {input: {tf_topic: /robot_1/tf}}
links:
  - [robot_0, robot_1]
