"""A row of five detectors under relay fusion, and a way to drive their agents by hand."""

from vmot_ros import parse_scenario, simulate

RING = "links: [[a, b], [b, c], [c, d], [d, e], [e, a]]"
LINE = "links: [[a, b], [b, c], [c, d], [d, e]]"
LANES = [{"position": [x, y], "velocity": [0.5, 0]} for x in (1, 8, 17, 27, 36) for y in (-2, 2)]


def corridor(links="", fusion="relay", duration=4, targets=LANES):
    """Five detectors, 10 m apart, of which each sees only its own stretch and a little more."""
    places = ", ".join(f"{name}: {{position: [{10 * i}, 0]}}" for i, name in enumerate("abcde"))
    scenario = parse_scenario(
        f"""
        period: 0.1
        fusion: {fusion}
        motion: {{acceleration_sigma: 0.5}}
        targets: {{speed_sigma: 1}}
        sensor_defaults: {{kind: detector, noise_sigma: 0.1, view: {{max_range: 7}}}}
        sensors: {{{places}}}
        {links}
        scene: {{duration: {duration}, scripted: {targets}, sensor_defaults: {{clutter_rate: 0.3}}}}
        """
    )
    return scenario, simulate(scenario)


def converse(agents, scans, now, reaches=lambda sender, receiver: True):
    """Drive the agents by hand through one scan, as another transport would."""
    outputs = [agents[each.sensor].add_scan(each, now) for each in scans]
    estimates, end = [], now + 0.099
    while True:
        for output in outputs:
            estimates += output.estimates
            for message in output.messages:
                others = [n for n in agents if n != message.sender and reaches(message.sender, n)]
                outputs.extend(agents[name].receive(message, now) for name in others)
        now = min(agent.wake_time for agent in agents.values())
        if now > end:
            return estimates
        outputs = [agent.tick(now) for agent in agents.values() if agent.wake_time <= now]


def drive(agents, scene, start, end, **more):
    """The estimates of the scans numbered from `start` to `end`."""
    return [
        estimate
        for frame in scene.truth[start:end]
        for estimate in converse(
            agents, [each for each in scene.scans if each.time == frame.time], frame.time, **more
        )
    ]
