# The keys that no other scenario of either release has.
period: 0.2
preset: vehicles
targets: {exit_time: 0.6, adaptive: false, personal_space: 0.7}
fusion: {method: relay}
sensors:
  radar:
    noise_sigma: 0.3
    position_sigma: 0.4
    yaw_drift: 0.002
    own_frame: true
    body_radius: 1.5
    responses: {7: {noise_sigma: 0.4}, 8: {noise_covariance: [[0.09, 0.02], [0.02, 0.16]]}}
    input:
      topic: cloud
      type: PointCloud2
      doppler_field: velocity
      stamps: arrival
      pose_topic: amcl_pose
      pose_hold: .inf
  camera:
    noise_sigma: 0.2
    position: [10, 0]
    logit_scores: true
    classes: [Car, truck]
    is_target: true
    input: {topic: /boxes, type: Detection3DArray}
  lidar:
    position: [0, 10]
    input: {topic: /livox/lidar, type: CustomMsg}
known_targets:
  position_sigma: 1
  velocity_sigma: 1
  targets:
    - {id: 7, position: [3, 4], position_sigma: 2, velocity_sigma: 0.5, target_rate: 4}
    - {id: 8, position: [-3, 4], noise_covariance: [[0.04, 0.01], [0.01, 0.09]]}
scene:
  duration: 3
  sensor_defaults: {detection_probability: 0.8}
  sensors:
    radar:
      phase: 0.05
      target_rate: 2
      position_drift: 0.03
      yaw_drift: 0.01
      jumps: [{time: 1, by: [0.5, -0.5, 0.1]}]
