import vmot_ros

scenario = vmot_ros.parse_scenario(
    "{period: 1, sensor_defaults: {noise_sigma: 1}, sensors: {a: {}, b: {}}}"
)
agents = {name: vmot_ros.Agent(scenario, name) for name in "ab"}
for now in range(1, 9):
    outputs = [agents[name].add_scan(vmot_ros.Scan(name, now, [[now, 0]]), now) for name in "ab"]
    for output in outputs:
        for message in output.messages:
            outputs.append(agents["b" if message.sender == "a" else "a"].receive(message, now))

a, b = (estimate for output in outputs for estimate in output.estimates)
assert len(a.ids) == 1 and a.ids == b.ids
