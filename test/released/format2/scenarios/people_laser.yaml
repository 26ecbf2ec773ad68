# People seen by one level laser scanner that stands still, at leg or waist height.
# docs/robots.md explains the keys, and what to change for other sensors and moving robots.
period: 0.1                  # s between updates: the scanner's own period
frame: laser                 # the tracks' frame; with the scanner at the origin, the scan's own
fusion: relay

motion:
  acceleration_sigma: 1.0
targets:
  speed_sigma: 1.0           # m/s
  extent_sigma: 0.16         # m, the spread of one person's points: both legs
  separation: 0.4            # m; two tracks closer than this are one person
  birth_rate: 0.001
  confirm_time: 0.4          # s; false returns come in clumps, but seldom for this long
  coast_time: 1.0            # s for which a hidden person is still reported
  memory_time: 2.0           # s for which a hidden person keeps the id

sensors:
  laser:
    noise_sigma: 0.05
    target_rate: 4
    clutter_rate: 2
    detection_probability: 0.6   # people hide each other
    input:
      topic: /scan
      type: LaserScan
      min_range: 0.15        # m; nearer returns are the housing, or error codes
      min_points: 3          # fewer beams than this are an edge or a speck
