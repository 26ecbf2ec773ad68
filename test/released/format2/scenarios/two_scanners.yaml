# People seen by two laser scanners, back to back on a robot that stands still. Each has its own
# tracker, and a person keeps one id from one view to the other. The tuning is people_laser.yaml's.
period: 0.1
frame: base_link
fusion: relay

motion:
  acceleration_sigma: 1.0
targets:
  speed_sigma: 1.0
  extent_sigma: 0.16
  separation: 0.4
  birth_rate: 0.001
  confirm_time: 0.4
  coast_time: 1.0
  memory_time: 2.0

sensor_defaults:
  noise_sigma: 0.05
  target_rate: 4
  clutter_rate: 2
  detection_probability: 0.6
  view: {max_range: 5.6, half_angle: 2.09}   # m, rad
  input:
    type: LaserScan
    min_range: 0.15
    min_points: 3

sensors:
  front:
    position: [0.23565, -0.0005]
    input: {topic: /front_scan}
  rear:
    position: [-0.23832, 0.00542]
    yaw: 3.14159265
    input: {topic: /rear_scan}
links:
  - [front, rear]
