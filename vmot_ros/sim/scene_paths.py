"""The simulated targets: where they appear, how they move and when they go."""

import math
from dataclasses import dataclass

import numpy as np

from vmot_ros.scenario.description import Scenario, Scene
from vmot_ros.sim.scene_defaults import first_given, scene_area, scene_span
from vmot_ros.sim.seeds import MOTION, PRIOR, STARTS, generator
from vmot_ros.types import STAMP_TOLERANCE, FloatArray, IntArray

DEFAULT_TARGETS = 10
# Shares of the area's width and height, from its border.
TURN_BORDER = 0.02  # a confined target aims to have turned by here
FREE_BORDER = 0.08  # from here inwards it is left alone, and new targets appear


@dataclass(frozen=True, eq=False)
class Targets:
    """The simulated targets at one time."""

    ids: IntArray  # (targets,)
    states: FloatArray  # (targets, 4): x, y, vx, vy


class Paths:
    """The targets, one period at a time. Their paths depend on no sensor's scans."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scene = scene = scenario.scene or Scene()
        self._period = scenario.period
        self._start, _ = scene_span(scenario)
        self._area = np.reshape(scene_area(scenario), (2, 2))
        self._starts, self._motion = generator(seed, STARTS), generator(seed, MOTION)
        known, model = scenario.known_targets, scenario.targets
        noise = math.sqrt(min(sensor.noise.max() for sensor in scenario.sensors.values()))
        self._speed_sigma = first_given(scene.speed_sigma, model.speed_sigma, noise / self._period)
        self._sigma = first_given(scene.acceleration_sigma, model.acceleration_sigma)
        bounded = scene.area or all(s.area or s.view for s in scenario.sensors.values())
        self._confined = scene.confined and bool(bounded or not known)

        if known:
            draws = generator(seed, PRIOR).standard_normal((len(known.ids), 4, 1))
            states = known.means + (np.linalg.cholesky(known.covariances) @ draws)[..., 0]
            states[:, :2] += (self._start - known.time) * states[:, 2:]
            self._ids, self._sigmas = known.ids, known.acceleration_sigmas
        else:
            count = int(first_given(scene.targets, 0 if scene.scripted else DEFAULT_TARGETS))
            states = self._draw(count)
            self._ids, self._sigmas = np.arange(1, count + 1), np.full(count, self._sigma)
        if scene.acceleration_sigma is not None:
            self._sigmas = np.full(len(states), self._sigma)
        # Targets with little or no noise still turn, within about a tenth of the area.
        speed_squared = np.mean(states[:, 2:] ** 2) if len(states) else 0.0
        self._least_braking = 5 * speed_squared / (self._area[1] - self._area[0])
        self._survival = math.exp(-self._period / scene.lifetime)
        self._births = len(states) * (1 - self._survival)
        self._scripted_ids = self._ids.max(initial=0) + 1 + np.arange(len(scene.scripted))
        self._next_id = self._ids.max(initial=0) + 1 + len(scene.scripted)
        self._steps, self._before = 0, states
        self._after = self._moved(states)

    def at(self, time: float) -> Targets:
        """The targets at `time`, which must not fall from one call to the next."""
        while time - self._start > (self._steps + 1) * self._period + STAMP_TOLERANCE:
            self._advance()
        states = self._between((time - self._start) / self._period - self._steps)
        ids = self._ids
        for target, script in zip(self._scripted_ids, self._scene.scripted, strict=True):
            start = first_given(script.start, self._start)
            if start - STAMP_TOLERANCE <= time <= script.end + STAMP_TOLERANCE:
                position = np.add(script.position, np.multiply(time - start, script.velocity))
                ids = np.append(ids, target)
                states = np.vstack([states, [*position, *script.velocity]])
        return Targets(ids, states)

    def _draw(self, count: int) -> FloatArray:
        box = self._scene.start_area
        low, high = np.reshape(box, (2, 2)) if box else self._inset(FREE_BORDER)
        positions = self._starts.uniform(low, high, (count, 2))
        return np.hstack([positions, self._starts.normal(0.0, self._speed_sigma, (count, 2))])

    def _inset(self, share: float) -> FloatArray:
        return self._area + share * (self._area[::-1] - self._area)

    def _advance(self) -> None:
        self._steps += 1
        self._before = self._after
        if self._births:
            kept = self._starts.random(len(self._ids)) < self._survival
            count = int(self._starts.poisson(self._births))
            self._ids = np.concatenate([self._ids[kept], self._next_id + np.arange(count)])
            self._sigmas = np.concatenate([self._sigmas[kept], np.full(count, self._sigma)])
            self._before = np.concatenate([self._before[kept], self._draw(count)])
            self._next_id += count
        self._after = self._moved(self._before)

    def _moved(self, states: FloatArray) -> FloatArray:
        """One period of the constant-velocity model, Q = σ² [[τ³/3, τ²/2], [τ²/2, τ]] per axis."""
        tau, (position, velocity) = self._period, np.hsplit(states, 2)
        kick = self._sigmas[:, None] * math.sqrt(tau)
        first, second = self._motion.standard_normal((2, len(states), 2))
        change = kick * first
        if self._confined:
            change += self._braking(position, velocity)
        moved = position + tau * (velocity + change / 2 + kick * second / math.sqrt(12))
        velocity = velocity + change
        if self._confined:
            low, high = np.minimum(self._area[0], position), np.maximum(self._area[1], position)
            velocity = np.where((moved < low) | (moved > high), 0.0, velocity)
            moved = moved.clip(low, high)
        return np.hstack([moved, velocity])

    def _braking(self, position: FloatArray, velocity: FloatArray) -> FloatArray:
        """The change of velocity, in one period, that turns targets away from the border.

        It is about what the motion model's noise gives in a second, or in one longer period, so
        that a tracker can follow the turn. A bounce would throw it off.
        """
        tau, speed = self._period, np.abs(velocity)
        gentle = np.maximum(self._sigmas[:, None] / math.sqrt(max(tau, 1.0)), self._least_braking)
        low, high = self._inset(TURN_BORDER)
        room = np.where(velocity > 0, high - position, position - low) - tau * speed
        needed = np.minimum(speed**2 / (2 * np.maximum(room, 1e-9)), speed / tau)
        low, high = self._inset(FREE_BORDER)
        push = gentle * ((position < low).astype(float) - (position > high))
        return tau * np.where(needed > gentle, -np.sign(velocity) * needed, push)

    def _between(self, share: float) -> FloatArray:
        """States within the period, on the cubic that is the model's mean between its two ends."""
        tau, s = self._period, share
        (p0, v0), (p1, v1) = np.hsplit(self._before, 2), np.hsplit(self._after, 2)
        square, cube = 3 * (p1 - p0) - tau * (2 * v0 + v1), 2 * (p0 - p1) + tau * (v0 + v1)
        position = p0 + s * (tau * v0 + s * (square + s * cube))
        return np.hstack([position, v0 + s * (2 * square + 3 * s * cube) / tau])
