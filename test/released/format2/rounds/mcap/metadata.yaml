rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 183085752
  files:
  - duration:
      nanoseconds: 183085752
    message_count: 48
    path: mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 48
  relative_file_paths:
  - mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 8
    topic_metadata:
      name: /a/detections
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/Detections
      type_description_hash: 
        RIHS01_02ef183f4f469d7cf725569450ec2065ec3fe7df8f813bbaa86d169336126ea4
  - message_count: 8
    topic_metadata:
      name: /a/tracks
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/TrackArray
      type_description_hash: 
        RIHS01_7c0fcce1bc5ac2488aea110d2b4e4b26e5de8f1c77e5a1591660f5c485b74c2d
  - message_count: 32
    topic_metadata:
      name: /b/omega
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/OmegaStatistics
      type_description_hash: 
        RIHS01_7a5946a8063100879b2e06af223cdd0417db8f6b485c1b36e646b9a8ccd71854
  version: 8
