import vmot_ros

scenario = vmot_ros.parse_scenario("""
period: 0.1
sensor_defaults: {kind: detector, noise_sigma: 0.1, view: [-10, -10, 10, 10]}
sensors: {left: {}, right: {}}
""")
scans = (
    vmot_ros.Scan(sensor, step / 10, [[step / 10, 2.0]])
    for step in range(1, 21)
    for sensor in ("left", "right")
)
with vmot_ros.TrackWriter("tracks.csv") as writer:
    for estimate in vmot_ros.track(scenario, scans):
        writer.write(estimate)

last = vmot_ros.read_tracks("tracks.csv")[-1]
assert abs(last.means[0] - [2.0, 2.0, 1.0, 0.0]).max() < 0.1
