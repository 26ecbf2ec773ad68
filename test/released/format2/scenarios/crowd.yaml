# b runs alone. Its targets fill several parts, and lie so far off that places need the fine columns.
period: 0.25
targets: {speed_sigma: 0.5, birth_rate: 5, separation: 0.4}
fusion: {method: relay, range: 12.5, deadline: 0.05}
sensor_defaults: {kind: detector, noise_sigma: 0.005, clutter_rate: 0.1, view: {max_range: 80}}
sensors: {a: {}, b: {position: [100, -50]}}
