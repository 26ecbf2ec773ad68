# What Nav2 needs in order to keep clear of the predicted paths. It is a part of a parameter file:
# "vmot nav2" adds it to the stock file or to yours, with your topics, frame and period.
# docs/nav2.md gives the reasons.
local_costmap:
  local_costmap:
    ros__parameters:
      plugins: [voxel_layer, vmot_layer, inflation_layer]
      vmot_layer:                       # a layer of its own, which is wiped at each update
        plugin: nav2_costmap_2d::ObstacleLayer
        enabled: true
        combination_method: 1           # the maximum, so that the other layers' obstacles stay
        min_obstacle_height: -1000.0
        max_obstacle_height: 1000.0
        observation_sources: predictions clearing
        predictions:
          topic: /robot_0/predictions
          data_type: PointCloud2
          sensor_frame: base_link       # or ranges would count from the world frame's origin
          marking: true
          clearing: false
          obstacle_max_range: 100.0
          min_obstacle_height: -1000.0  # the tracks lie in a plane, wherever the robot's floor is
          max_obstacle_height: 1000.0
        clearing:
          topic: /robot_0/clearing
          data_type: PointCloud2
          sensor_frame: base_link
          marking: false
          clearing: true
          raytrace_max_range: 100.0
          min_obstacle_height: -1000.0
          max_obstacle_height: 1000.0
          expected_update_rate: 1.0     # s of silence after which the controller stops

collision_monitor:                      # Jazzy's; it also stops the recovery behaviours
  ros__parameters:
    observation_sources: [scan, vmot]
    vmot:                               # its points are far away: only its silence counts
      type: pointcloud
      topic: /robot_0/clearing
      source_timeout: 1.0
      enabled: true
