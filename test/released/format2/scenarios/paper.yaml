# The experiment of Li, Gan and Godsill (arXiv 2309.00807): 20 sensors, 50 targets, 50 scans.
# The paper gives the rates, the noise and the motion. The graph, the area and the prior are ours.
period: 1.0
motion:
  acceleration_sigma: 5.0

sensor_defaults:
  noise_sigma: 10.0
  target_rate: 1.0
  clutter_rate: 100
  area: [-2900, -2500, 2900, 2600]

scene:
  duration: 50
  seed: 10                  # the same paths for each --seed of the measurements
  confined: false           # these paths stay in the area by themselves; others may not
  # Without known_targets, the same targets come from these three keys.
  targets: 50
  start_area: [-750, -750, 750, 750]
  speed_sigma: 10.0

sensors:
  s00: {position: [840, -244]}
  s01: {position: [76, 283]}
  s02: {position: [-556, -522]}
  s03: {position: [275, -861]}
  s04: {position: [537, 470]}
  s05: {position: [699, -605]}
  s06: {position: [185, -528]}
  s07: {position: [974, -42]}
  s08: {position: [-294, 228]}
  s09: {position: [-296, -29]}
  s10: {position: [-622, -384]}
  s11: {position: [-108, -346]}
  s12: {position: [543, -142]}
  s13: {position: [488, 52]}
  s14: {position: [-600, 718]}
  s15: {position: [-282, 170]}
  s16: {position: [269, 511]}
  s17: {position: [429, -104]}
  s18: {position: [-467, -466]}
  s19: {position: [972, -379]}

links: [  # the 60 shortest; no two sensors are more than 4 links apart
  [s00, s05], [s00, s07], [s00, s12], [s00, s13], [s00, s17], [s00, s19],
  [s01, s04], [s01, s08], [s01, s09], [s01, s12], [s01, s13], [s01, s15],
  [s01, s16], [s01, s17], [s02, s09], [s02, s10], [s02, s11], [s02, s18],
  [s03, s05], [s03, s06], [s03, s11], [s04, s12], [s04, s13], [s04, s16],
  [s04, s17], [s05, s06], [s05, s07], [s05, s12], [s05, s17], [s05, s19],
  [s06, s11], [s06, s12], [s06, s17], [s07, s12], [s07, s13], [s07, s17],
  [s07, s19], [s08, s09], [s08, s11], [s08, s14], [s08, s15], [s08, s16],
  [s09, s10], [s09, s11], [s09, s15], [s09, s18], [s10, s11], [s10, s18],
  [s11, s15], [s11, s17], [s11, s18], [s12, s13], [s12, s17], [s12, s19],
  [s13, s16], [s13, s17], [s13, s19], [s14, s15], [s16, s17], [s17, s19]]

known_targets:  # leave this out, and the network has to find the targets
  time: 0.0
  position_sigma: 10.0
  velocity_sigma: 5.0
  targets:
    - {id: 1, position: [734.92, -236.08], velocity: [2.49, 2.79]}
    - {id: 2, position: [287.75, -26.66], velocity: [6.59, 6.78]}
    - {id: 3, position: [-673.41, -400.55], velocity: [-12.21, 21.53]}
    - {id: 4, position: [-735.80, 350.22], velocity: [-10.87, -18.04]}
    - {id: 5, position: [-212.24, 300.44], velocity: [-30.61, -11.14]}
    - {id: 6, position: [-23.17, 268.64], velocity: [-11.08, -3.48]}
    - {id: 7, position: [203.73, -390.40], velocity: [0.74, -12.00]}
    - {id: 8, position: [-42.49, 76.15], velocity: [8.88, 6.32]}
    - {id: 9, position: [495.27, 132.33], velocity: [-1.97, -8.33]}
    - {id: 10, position: [706.65, 598.08], velocity: [-2.21, -3.96]}
    - {id: 11, position: [-420.32, 685.36], velocity: [4.47, -11.35]}
    - {id: 12, position: [288.24, -565.94], velocity: [8.46, -16.14]}
    - {id: 13, position: [-383.53, 193.50], velocity: [12.36, -10.60]}
    - {id: 14, position: [196.98, 78.99], velocity: [22.07, -11.31]}
    - {id: 15, position: [612.34, 570.11], velocity: [8.33, 2.54]}
    - {id: 16, position: [-362.74, 51.54], velocity: [1.93, -5.85]}
    - {id: 17, position: [-497.29, 291.54], velocity: [-0.30, -12.71]}
    - {id: 18, position: [676.17, -256.80], velocity: [-7.37, 16.92]}
    - {id: 19, position: [12.03, 517.81], velocity: [12.66, -0.55]}
    - {id: 20, position: [-400.68, -88.38], velocity: [0.40, -10.75]}
    - {id: 21, position: [10.63, -697.93], velocity: [-16.44, 19.80]}
    - {id: 22, position: [-147.36, 527.98], velocity: [14.41, 8.20]}
    - {id: 23, position: [289.34, 3.15], velocity: [14.56, 13.23]}
    - {id: 24, position: [76.63, 585.31], velocity: [-23.04, -12.11]}
    - {id: 25, position: [-476.41, 527.90], velocity: [1.15, -7.31]}
    - {id: 26, position: [133.87, 302.61], velocity: [-26.92, -4.50]}
    - {id: 27, position: [-232.89, -125.31], velocity: [1.69, 19.51]}
    - {id: 28, position: [-296.81, -686.56], velocity: [4.26, 4.61]}
    - {id: 29, position: [-9.88, 709.64], velocity: [7.77, -10.53]}
    - {id: 30, position: [598.10, 29.20], velocity: [6.14, 21.25]}
    - {id: 31, position: [-588.26, 455.70], velocity: [-6.90, 9.91]}
    - {id: 32, position: [-103.24, -42.87], velocity: [-5.00, -13.19]}
    - {id: 33, position: [-604.49, -464.71], velocity: [18.86, 3.67]}
    - {id: 34, position: [-233.12, -341.91], velocity: [4.31, 10.30]}
    - {id: 35, position: [-474.64, 656.16], velocity: [16.97, -16.93]}
    - {id: 36, position: [-597.98, 118.02], velocity: [11.09, -1.51]}
    - {id: 37, position: [-562.67, 18.62], velocity: [21.11, -7.22]}
    - {id: 38, position: [722.58, 652.72], velocity: [17.93, -0.14]}
    - {id: 39, position: [182.47, 690.24], velocity: [6.09, -3.33]}
    - {id: 40, position: [162.13, 747.01], velocity: [-0.50, 11.17]}
    - {id: 41, position: [-148.91, -693.16], velocity: [-11.81, -0.71]}
    - {id: 42, position: [36.67, -136.13], velocity: [29.05, -7.45]}
    - {id: 43, position: [113.91, -265.01], velocity: [12.64, -12.07]}
    - {id: 44, position: [218.63, 449.45], velocity: [1.09, -2.21]}
    - {id: 45, position: [-162.22, -158.91], velocity: [5.32, -0.91]}
    - {id: 46, position: [-302.32, 269.63], velocity: [0.51, 7.76]}
    - {id: 47, position: [-122.98, -155.40], velocity: [14.12, 4.71]}
    - {id: 48, position: [55.56, -229.87], velocity: [3.82, -12.36]}
    - {id: 49, position: [280.38, -269.47], velocity: [-12.26, -2.73]}
    - {id: 50, position: [-680.17, 215.23], velocity: [-8.81, 13.02]}
