period: 0.1
preset: people
fusion: relay
frame: map
sensors:
  laser:
    noise_sigma: 0.05
    view: {max_range: 10, half_angle: 2.35}
    input:
      topic: /scan
      tf: true
      map_topic: /map
      background_margin: 0.25    # more than the error of localisation
