period: 0.1
fusion: {method: relay, range: 5}
sensor_defaults: {kind: detector, noise_sigma: 0.1, view: {max_range: 7}}
sensors: {west: {position: [0, 0]}, middle: {position: [12, 0]}, east: {position: [24, 0]}}
links: [[west, middle], [middle, east]]
