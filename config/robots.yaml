# Four robots patrol a hall of 30 m by 20 m, in which people come and go, and two cameras watch its
# ends. Nobody sees more than a quarter of the hall. The rates of detections and clutter are given
# only to the simulator, under `scene`: the trackers learn them.
period: 0.5
motion:
  acceleration_sigma: 0.2
targets:
  speed_sigma: 0.7
  extent_sigma: 0.15

sensors:
  # Laser scanners: several points from each person.
  robot1: &robot
    position: [7, 4]
    noise_sigma: 0.05
    view: {max_range: 7.5, half_angle: 2.4}
  robot2: {<<: *robot, position: [23, 4]}
  robot3: {<<: *robot, position: [23, 16]}
  robot4: {<<: *robot, position: [7, 16]}
  # Detectors: at most one detection of each person, with a score.
  camera1: &camera
    kind: detector
    position: [0, 10]
    range_sigma: 0.2
    bearing_sigma: 0.015
    view: {max_range: 12, half_angle: 1.0}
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
    robot1: {waypoints: [[12, 4], [12, 7], [7, 7]]}
    robot2: {waypoints: [[23, 7], [18, 7], [18, 4]], phase: 0.1}
    robot3: {waypoints: [[18, 16], [18, 13], [23, 13]], phase: 0.2}
    robot4: {waypoints: [[7, 13], [12, 13], [12, 16]], phase: 0.3}
    camera1: {interval: 0.25, scores: true, clutter_rate: 0.5}
    camera2: {interval: 0.4, scores: true, clutter_rate: 0.5}
