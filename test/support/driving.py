"""A simulated robot with a laser scanner or a lidar, which drives among walls, posts and people."""

import math
from dataclasses import asdict, dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sensor_data import Rig, cloud, laser_scan, odometry

from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sensing.sizes import TargetSize

STEP = 0.01  # s between the samples of a path
START = 1000.0  # s, the first stamp
REACH = 10.0  # m
MAST, TALLNESS = 0.8, 1.75  # m, of the lidar and of a person
BODY, LEG = 0.2, 0.06  # m, radii

SCENARIO = parse_scenario(
    """
period: 0.1
preset: people
fusion: relay
sensors:
  s: {noise_sigma: 0.05, view: {max_range: 10}, input: {topic: /scan, pose_topic: /odom}}
"""
)


def rig_for_people(**keys):
    """The input of SCENARIO, with some keys changed."""
    settings = asdict(SCENARIO.inputs["s"]) | keys
    del settings["topic"]
    return Rig(size=TargetSize.of(SCENARIO.targets, SCENARIO.sensors["s"]), **settings)


def outline(*corners):
    return [(*a, *b) for a, b in pairwise(corners)]


def box(left, bottom, right, top):
    return outline((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom))


@dataclass
class Site:
    walls: list = field(default_factory=list)  # x and y of both ends
    posts: list = field(default_factory=list)  # x, y and radius


HALL = Site(box(-6, -4, 14, 4))
FIELD = Site()
CORRIDOR = Site(outline((-30, -1), (60, -1)) + outline((-30, 1), (60, 1)))
# Three rooms with doors a metre wide, and a corridor along them.
OFFICE = Site(
    box(0, 0, 24, 10)
    + outline((0, 8), (2, 8))
    + outline((3, 8), (20, 8))
    + outline((21, 8), (24, 8))
    + outline((8, 0), (8, 2.5))
    + outline((8, 3.5), (8, 8))
    + outline((15, 0), (15, 4.5))
    + outline((15, 5.5), (15, 8))
    + box(4.5, 5, 6, 5.8)
    + box(10, 0.1, 13, 0.7)
    + box(11, 5.5, 11.4, 5.9)
    + box(22, 1, 22.5, 1.5),
    [(x, y, 0.02) for x in (17, 18.2) for y in (2.5, 3.3)]
    + [(x, y, 0.012) for x in (4.6, 5.0) for y in (1.6, 2.0)]
    + [(1.2, 4, 0.15), (13, 3, 0.05), (21.5, 6, 0.2), (12, 9.7, 0.1), (9.5, 4.5, 0.03)],
)
OFFICE_TOUR = [(2.5, 3), (10, 3), (13.5, 5), (20.5, 5), (20.5, 9), (2.5, 9), (2.5, 3)]


class Path:
    """Through rows of time, x, y and, for a robot, yaw, with the corners rounded."""

    def __init__(self, *rows):
        times, *columns = np.transpose(rows).astype(float)
        self.times = np.arange(-1, times[-1] + 2, STEP)
        self.columns = [
            gaussian_filter1d(np.interp(self.times, times, column), 0.15 / STEP, mode="nearest")
            for column in columns
        ]

    def at(self, time):
        return np.array([np.interp(time, self.times, column) for column in self.columns])


def tour(corners, seconds, speed=1.0, turn_rate=1.5, pause=3.0):
    """Round and round, with a turn on the spot at each corner and a pause after each lap."""
    time, yaw, rows = 0.0, 0.0, [(0.0, *corners[0], 0.0)]
    while time < seconds:
        for here, there in pairwise(corners):
            turn = math.remainder(math.atan2(*np.subtract(there, here)[::-1]) - yaw, math.tau)
            time, yaw = time + abs(turn) / turn_rate + STEP, yaw + turn
            rows.append((time, *here, yaw))
            time += math.dist(here, there) / speed
            rows.append((time, *there, yaw))
        time += pause + STEP
        rows.append((time, *corners[-1], yaw))
    return Path(*rows)


@dataclass
class Drive:
    site: Site
    robot: Path
    people: tuple = ()  # of Path
    legs: bool = False  # whether the scanner sees two legs of each, or the body
    beams: int = 360
    view: float = math.tau  # rad
    rings: int = 0  # of a lidar, 2° apart; 0 is a laser scanner
    period: float = 0.1  # s between scans
    sweep: float = 0.09  # s
    timed: bool = True  # whether the messages say when each beam was measured
    range_noise: float = 0.015  # m
    dropouts: float = 0.0  # share of the beams that give no return
    grazing: float = 0.0  # rad to a wall, below which it gives no return
    no_return: float = math.inf  # what the driver writes then
    drift: float = 0.0  # of each metre and radian, and radians a metre
    pose_noise: float = 0.0  # m, and a fifth of it in rad
    stamp_error: float = 0.0  # s by which scans are stamped late
    jumps: tuple = ()  # of the pose: time, x, y and yaw
    seed: int = 0

    def __post_init__(self):
        self._random = np.random.default_rng(self.seed)
        x, y, yaw = self.robot.columns
        steps, turns = np.diff(x + 1j * y, prepend=x[0] + 1j * y[0]), np.diff(yaw, prepend=yaw[0])
        error = np.cumsum(self.drift * (turns + np.abs(steps) / 2))
        for time, *_, turn in self.jumps:
            error += turn * (self.robot.times >= time)
        place = x[0] + 1j * y[0] + np.cumsum((1 + self.drift) * steps * np.exp(1j * error))
        for time, right, up, _ in self.jumps:
            place += (right + 1j * up) * (self.robot.times >= time)
        self._odometry = place.real, place.imag, yaw + error

    def believed(self, time):
        return np.array([np.interp(time, self.robot.times, row) for row in self._odometry])

    def truth(self, time):
        """The people's (n, 2) places in the odometry's frame, `time` seconds into the drive."""
        (x, y, yaw), (at_x, at_y, heading) = self.robot.at(time), self.believed(time)
        places = np.array([complex(*person.at(time)) for person in self.people]) - complex(x, y)
        places = places * np.exp(1j * (heading - yaw)) + complex(at_x, at_y)
        return np.column_stack([places.real, places.imag])

    def messages(self, seconds):
        """Role, time of arrival and message: two poses a period, and scans once complete."""
        for tick in range(-2, round(2 * seconds / self.period) + 2):
            time = tick * self.period / 2
            noise = self._random.normal(0, self.pose_noise, 3) * (1, 1, 0.2)
            x, y, yaw = self.believed(time) + noise
            yield "pose", START + time, odometry(START + time, (x, y, 0), (0, 0, yaw))
            if tick >= 2 and tick % 2 == 0:
                yield "data", START + time, self.scan(time - self.period)

    def scans(self, rig, seconds):
        for role, now, message in self.messages(seconds):
            yield from rig.send(message, role, now)

    def scan(self, time):
        shares = np.arange(self.beams) / self.beams
        angles, delays = self.view * (shares - 0.5), self.sweep * shares
        times = time - self.stamp_error + delays
        x, y, yaw = self.robot.at(times)
        origins, rays = x + 1j * y, np.exp(1j * (yaw + angles))
        scenery = self._to_walls(origins, rays)
        for *centre, radius in self.site.posts:
            scenery = np.fmin(scenery, _to_disc(origins, rays, complex(*centre), radius))
        people = self._to_people(origins, rays, times)
        if self.rings:
            return self._cloud(time, scenery, people, angles, delays)
        ranges = self._measured(np.fmin(scenery, people))
        ranges[np.isnan(ranges)] = self.no_return
        message = laser_scan(START + time, ranges, angles[0], self.view / self.beams)
        message.time_increment = self.timed * self.sweep / self.beams
        return message

    def _cloud(self, time, scenery, people, angles, delays):
        slopes = np.tan(np.radians(2 * np.arange(self.rings) - self.rings + 1))[:, None]
        level = np.fmin(scenery, np.where(slopes < 0, -MAST / slopes, np.inf))
        level = np.fmin(level, np.where(MAST + slopes * people < TALLNESS, people, np.inf))
        level = self._measured(level)
        points = np.stack([level * np.cos(angles), level * np.sin(angles), level * slopes], axis=-1)
        layout = [(name, "<f4") for name in ("x", "y", "z", "time")]
        times = np.tile(delays * self.timed, self.rings)
        return cloud(START + time, points.reshape(-1, 3), layout, time=times)

    def _measured(self, ranges):
        ranges = ranges + self._random.normal(0, self.range_noise, ranges.shape)
        heard = (ranges < REACH) & (self._random.random(ranges.shape) >= self.dropouts)
        return np.where(heard, ranges, np.nan)

    def _to_walls(self, origins, rays):
        if not self.site.walls:
            return np.full(len(rays), np.inf)
        starts, ends = np.array(self.site.walls, float).view(complex).T[:, :, None]
        starts, ends = (starts - origins) / rays, (ends - origins) / rays
        with np.errstate(all="ignore"):
            hits = (starts.real * ends.imag - ends.real * starts.imag) / (ends - starts).imag
        hits[~((starts.imag * ends.imag <= 0) & (hits > 0))] = np.inf
        nearest = hits.argmin(axis=0), np.arange(len(rays))
        steep = np.abs(np.sin(np.angle((ends - starts)[nearest]))) >= math.sin(self.grazing)
        return np.where(steep, hits[nearest], np.inf)

    def _to_people(self, origins, rays, times):
        ranges = np.full(len(rays), np.inf)
        for person in self.people:
            centre, ahead = (np.dot([1, 1j], person.at(times + lead)) for lead in (0, 0.1))
            discs = [(centre, BODY)]
            if self.legs:
                stride = 2.5 * (ahead - centre) * np.sin(math.tau * times)
                stance = 0.1j * np.exp(1j * np.angle(ahead - centre + 1e-4))
                discs = [(centre + side * (stride + stance), LEG) for side in (1, -1)]
            for place, radius in discs:
                ranges = np.fmin(ranges, _to_disc(origins, rays, place, radius))
        return ranges


def _to_disc(origins, rays, centre, radius):
    offset = (centre - origins) / rays
    inside = radius**2 - offset.imag**2
    hit = offset.real - np.sqrt(np.abs(inside))
    return np.where((inside > 0) & (hit > 0), hit, np.inf)
