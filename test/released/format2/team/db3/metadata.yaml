rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 899006097
  files:
  - duration:
      nanoseconds: 899006097
    message_count: 203
    path: db3.db3
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 203
  relative_file_paths:
  - db3.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 20
    topic_metadata:
      name: /a/detections_detailed
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/DetailedDetections
      type_description_hash: 
        RIHS01_6a603bba04d6b55fec2a9ebceed99299164db1ffd1c803dc4704c091c98791fa
  - message_count: 20
    topic_metadata:
      name: /b/detections_detailed
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/DetailedDetections
      type_description_hash: 
        RIHS01_6a603bba04d6b55fec2a9ebceed99299164db1ffd1c803dc4704c091c98791fa
  - message_count: 40
    topic_metadata:
      name: /c/detections_detailed
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/DetailedDetections
      type_description_hash: 
        RIHS01_6a603bba04d6b55fec2a9ebceed99299164db1ffd1c803dc4704c091c98791fa
  - message_count: 20
    topic_metadata:
      name: /b/tracks_detailed
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/DetailedTracks
      type_description_hash: 
        RIHS01_efbfea90531070bd0534eb5245bb29a659caa8017361dd4b004b9a9703d9dfcd
  - message_count: 68
    topic_metadata:
      name: /b/relay
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/RelayStatistics
      type_description_hash: 
        RIHS01_68dfb99b96a2742943c09130613d1ec8b65b1516a30781265116617755c346d7
  - message_count: 15
    topic_metadata:
      name: /b/descriptions
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/TrackDescriptions
      type_description_hash: 
        RIHS01_ad259a0d7f1dffe5d4f7b78025237412b37e3a427885ebb140fb0e2da1beb565
  - message_count: 20
    topic_metadata:
      name: /b/correction
      offered_qos_profiles: ''
      serialization_format: cdr
      type: vmot_ros/msg/PoseCorrection
      type_description_hash: 
        RIHS01_007837c50b4ac028aa9caf9f61580bc7335f88e8652303bb1cd410b13df77beb
  version: 8
