period: 0.1
preset: people
fusion: relay
sensors:
  lidar:
    noise_sigma: 0.05
    input:
      topic: /points
      mount: [0, 0, 1.5, 0, 0, 0]
      min_height: 0.2
      max_height: 2.2
      min_points: 5
