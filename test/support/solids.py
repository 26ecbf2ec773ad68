"""Simulated clouds of boxes on a ground that may rise, from lidars and depth cameras."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from sensor_data import Rig, cloud, odometry

from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sim.network import track

PERSON, CHILD, CAR, LORRY = (0.4, 0.4, 1.75), (0.3, 0.3, 1.0), (4.5, 1.8, 1.5), (16.0, 2.5, 3.8)
PERIOD = 0.2  # s


def solid(x, y, size, z=0.0):
    """The two corners of a box that stands at this place."""
    low = np.array([x - size[0] / 2, y - size[1] / 2, z])
    return low, low + size


def walls(half):
    along, across = (2 * half, 0.2, 3.0), (0.2, 2 * half, 3.0)
    return [solid(0, y, along) for y in (-half, half)] + [
        solid(x, 0, across) for x in (-half, half)
    ]


def _rays(azimuths, elevations):
    azimuths, elevations = np.radians(np.broadcast_arrays(azimuths, elevations)).reshape(2, -1)
    level = np.cos(elevations)
    return np.column_stack([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])


def spinning(_):
    return _rays(np.arange(-180, 180, 0.75), np.arange(-17, 8, 1.5)[:, None])


def non_repeating(random):
    return _rays(random.uniform(-180, 180, 12_000), random.uniform(-20, 10, 12_000))


def camera(_):
    return _rays(np.arange(-35, 35, 0.7), np.arange(-26, 26, 0.7)[:, None])


@dataclass
class Scene:
    solids_at: object  # from the time to a list of solids
    pattern: object = spinning
    height: float = 1.5  # m, of the sensor above the ground
    pitch: float = 0.0  # rad by which it looks down, which no message says
    speed: float = 0.0  # m/s along x
    slope: float = 0.0  # of the ground from x = 0 on
    noise: object = lambda ranges: 0.01
    rain: float = 0.0  # the share of the beams that meet a drop
    reach: float = 40.0

    def ground(self, x):
        return self.slope * max(x, 0.0)

    def messages(self, seconds):
        random = np.random.default_rng(0)
        for time in (np.arange(round(seconds / PERIOD)) * PERIOD).tolist():
            x = self.speed * time
            origin, rise = np.array([x, 0, self.ground(x) + self.height]), np.arctan(self.slope)
            rays = self.pattern(random)
            ranges = self._cast(
                origin, Rotation.from_euler("y", self.pitch - rise * (x > 0)).apply(rays), time
            )
            ranges = ranges + random.normal(0, 1, len(ranges)) * self.noise(ranges)
            drops = np.where(
                random.random(len(ranges)) < self.rain, random.uniform(0.5, 6, len(ranges)), np.inf
            )
            ranges = np.fmin(ranges, drops)
            yield "pose", odometry(time + 1, origin, (0, -rise * (x > 0), 0))
            yield "data", cloud(time + 1, (rays * ranges[:, None])[ranges < self.reach])

    def _cast(self, origin, rays, time):
        with np.errstate(all="ignore"):
            flat = -origin[2] / rays[:, 2]
            risen = (self.slope * origin[0] - origin[2]) / (rays[:, 2] - self.slope * rays[:, 0])
            hits = [np.where(each > 0, each, 1e3) for each in (flat, risen)]
            for corners in self.solids_at(time):
                first, second = ((corner - origin) / rays for corner in corners)
                enters, leaves = np.minimum(first, second).max(1), np.maximum(first, second).min(1)
                hits.append(np.where((enters > 0) & (enters < leaves), enters, 1e3))
        return np.min(hits, axis=0)

    def run(self, seconds, preset="people", posed=True, **keys):
        """The estimates, of which the first is at 1 s in the scene's time, and the warnings."""
        scenario = parse_scenario(
            f"{{period: {PERIOD}, preset: {preset}, sensors: {{s: {{noise_sigma: 0.05}}}}}}"
        )
        keys |= {"pose_topic": "/odom"} if posed else {"mount": (0, 0, self.height, 0, 0, 0)}
        rig = Rig(size=TargetSize.of(scenario.targets, scenario.sensors["s"]), **keys)
        scans = [
            scan
            for role, message in self.messages(seconds)
            if posed or role == "data"
            for scan in rig.send(message, role)
        ]
        scans += rig.pipeline.tick(np.inf)
        return list(track(scenario, scans)), rig.warnings


def ids_in(estimates):
    return {track_id for estimate in estimates for track_id in estimate.ids.tolist()}
