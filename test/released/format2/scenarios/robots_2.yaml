period: 0.1
preset: people
fusion: relay
sensors:
  camera:
    noise_sigma: 0.15
    view: {max_range: 8, half_angle: 1.0}
    input: {topic: /people, type: PoseArray}
