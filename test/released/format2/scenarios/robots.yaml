# Four robots patrol a hall of 30 m by 20 m, in which people come and go, and two cameras watch its
# ends. Nobody sees more than a quarter of the hall. The rates of detections and clutter are given
# only to the simulator, under `scene`: the trackers learn them.
period: 0.5
fusion: relay
motion:
  acceleration_sigma: 0.15
targets:
  speed_sigma: 0.6
  extent_sigma: 0.15
  coast_time: 2.0

sensors:
  # Laser scanners: several points from each person.
  robot1: &robot
    position: [8, 3]
    noise_sigma: 0.05
    view: {max_range: 7.3, half_angle: 2.7}
  robot2: {<<: *robot, position: [22, 3]}
  robot3: {<<: *robot, position: [22, 17]}
  robot4: {<<: *robot, position: [8, 17]}
  # Detectors: at most one detection of each person, with a score.
  camera1: &camera
    kind: detector
    position: [0, 10]
    range_sigma: 0.2
    bearing_sigma: 0.015
    view: {max_range: 9.9, half_angle: 1.5}
  camera2: {<<: *camera, position: [30, 10], yaw: 3.1416}

links:
  - [robot1, robot2]
  - [robot2, robot3]
  - [robot3, robot4]
  - [robot4, robot1]
  - [camera1, robot1]
  - [camera1, robot4]
  - [camera2, robot2]
  - [camera2, robot3]

scene:
  duration: 60
  area: [0, 0, 30, 20]
  targets: 8
  lifetime: 40
  sensor_defaults: {speed: 0.7, target_rate: 4, detection_probability: 0.9, clutter_rate: 2}
  sensors:
    robot1: {waypoints: [[12, 3], [12, 7], [8, 7]]}
    robot2: {waypoints: [[22, 7], [18, 7], [18, 3]], phase: 0.1}
    robot3: {waypoints: [[18, 17], [18, 13], [22, 13]], phase: 0.2}
    robot4: {waypoints: [[8, 13], [12, 13], [12, 17]], phase: 0.3}
    camera1: {interval: 0.25, scores: true, clutter_rate: 0.5}
    camera2: {interval: 0.4, scores: true, clutter_rate: 0.5}
