rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 139009773
  files:
  - duration:
      nanoseconds: 139009773
    message_count: 9
    path: mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 9
  relative_file_paths:
  - mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 9
    topic_metadata:
      name: /b/relay
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/RelayStatistics
      type_description_hash: 
        RIHS01_68dfb99b96a2742943c09130613d1ec8b65b1516a30781265116617755c346d7
  version: 8
