"""The pose errors of several sensors, estimated together.

A sensor at the reported position p sees a target at the arm a from it. Corrected, the target is at

    r a + f (p − ref) + q

where ref is the sensor's newest reported position and q is the true one. The turn f is that of its
whole map, as with odometry; r is f and a turn of the sensor itself, as with a crooked mounting. The
two differ only for a sensor that moves, and the data tell them apart.

The place is linear in (r, f, q). All matches therefore add up to one quadratic form, exactly,
however wrong the estimate was when they came. The priors enter only when it is solved.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vmot_ros.numerics.table import Table
from vmot_ros.registration.observations import ComplexArray, Observations, PoseEstimate, by_sensor
from vmot_ros.registration.pattern import Pattern
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray, IntArray

X, Y, MOUNT, MAP = range(4)  # a sensor's errors: of its position in m, and its two turns in rad
R, F, Q = range(3)  # the places of r, f and q in a row
MATCH_DISCOUNT = 2.0  # a match counts so many times less, since a detector's errors repeat
CONVERGED_STEP = 1e-3  # of a step, in σ of the priors
MOST_STEPS = 20
TO_OFFSET = np.array([[1.0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 1]])  # errors to (dx, dy, dyaw)


@dataclass(eq=False)
class Sightings(Table):
    """Sightings as linear terms in a PoseGraph's unknowns, for its present references."""

    members: IntArray
    frames: IntArray  # the same for sightings of one time
    terms: ComplexArray  # (sightings, 3): the factors of r, f and q
    variances: FloatArray  # m² per axis
    headings: FloatArray  # rad, the sensor's reported yaw
    kinds: IntArray

    def __len__(self) -> int:
        return len(self.members)


class Matches(NamedTuple):
    """Pairs of sightings that two sensors made of one target."""

    first: Sightings
    second: Sightings
    weights: FloatArray  # how much each counts, from 0 to 1


class PoseGraph:
    """Its members' errors, their covariance, and all matches so far as one quadratic form."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.poses: list[PoseEstimate] = []  # the newest of each member
        self.errors = np.zeros((0, 4))
        self.covariance = np.zeros((0, 4, 0, 4))
        self.references: ComplexArray = np.zeros(0, complex)
        self._origin = 0j  # q is counted from here, or rounding would ruin it far from zero
        self._drifts = np.zeros((0, 4))  # per √s
        self._form: ComplexArray = np.zeros((0, 0), complex)  # its value is the matches' χ²

    def follow(self, observed: Observations, model: SensorModel) -> None:
        """Move a sensor's reference to its newest position. A stranger becomes a member."""
        if observed.sensor not in self.names:
            self._admit(observed, model)
        member = self.names.index(observed.sensor)
        if observed.estimate.epoch != self.poses[member].epoch:
            self._forget(member)
        self.poses[member] = observed.estimate
        if step := observed.position - self.references[member]:
            self.references[member] = observed.position
            f, q = 3 * member + F, 3 * member + Q
            self._form[:, f] -= step * self._form[:, q]
            self._form[f] -= step.conjugate() * self._form[q]
            shift = (np.exp(1j * self.errors[member, MAP]) - 1) * step
            self.errors[member, :2] += shift.real, shift.imag

    def drift(self, seconds: float) -> None:
        """Let the errors walk for so long."""
        if not self._drifts.any():
            return
        count, members = len(self.names), np.arange(len(self.names))
        steps = self._drifts * np.sqrt(seconds)
        slopes = np.zeros((count, 3, count, 3), complex)
        turns = self._values(self.errors)
        slopes[members, Q, members, 0] = steps[:, X]
        slopes[members, R, members, 1] = steps[:, MOUNT]
        slopes[members, :Q, members, 2] = steps[:, MAP, None] * turns[:, :Q]
        noise = slopes.reshape(3 * count, -1)
        noise = noise[:, noise.any(axis=0)]
        cross = self._form @ noise
        inner = np.eye(noise.shape[1]) + noise.conj().T @ cross
        form = self._form - cross @ np.linalg.solve(inner, cross.conj().T)
        self._form = (form + form.conj().T) / 2

    def drop(self, name: str) -> None:
        member = self.names.index(name)
        self._forget(member)
        kept = np.arange(len(self.names)) != member
        self._form = self._form[np.ix_(kept.repeat(3), kept.repeat(3))]
        self.covariance = self.covariance[kept][:, :, kept]
        self.errors, self._drifts = self.errors[kept], self._drifts[kept]
        self.references = self.references[kept]
        del self.names[member], self.poses[member]

    def sightings(self, observations: Sequence[Observations], frames: Sequence[int]) -> Sightings:
        members = by_sensor([self.names.index(each.sensor) for each in observations], observations)
        terms = np.ones((len(members), 3), complex)
        terms[:, R] = np.concatenate([each.arms for each in observations])
        terms[:, F] = by_sensor([each.position for each in observations], observations)
        terms[:, F] -= self.references[members]
        variances = np.concatenate([each.variances for each in observations])
        headings = by_sensor([each.estimate.reported.yaw for each in observations], observations)
        kinds = np.concatenate([each.kinds for each in observations])
        numbers = by_sensor(frames, observations)
        return Sightings(members, numbers, terms, variances, headings, kinds)

    def places(self, sightings: Sightings) -> ComplexArray:
        """Where the sightings are, by the present estimate."""
        values = self._values(self.errors)[sightings.members]
        return (sightings.terms * values).sum(axis=1) + self._origin

    def pattern(self, own: list[Observations], model: SensorModel) -> tuple[Sightings, Pattern]:
        """One member's sightings in some frames, and their pattern by the present estimate."""
        sightings = self.sightings(own, range(len(own)))
        positions = self.places(sightings.changed(terms=sightings.terms * (0, 1, 1)))
        yaws = sightings.headings + self.errors[sightings.members, MOUNT:].sum(axis=1)
        columns = sightings.frames, self.places(sightings), sightings.variances, sightings.kinds
        return sightings, Pattern(*columns, positions, yaws, model)

    def is_current(self, observed: Observations) -> bool:
        """Whether it is a member's, and from after the last time that its error changed."""
        if observed.sensor not in self.names:
            return False
        return observed.estimate.epoch == self.poses[self.names.index(observed.sensor)].epoch

    def between(self, one: str, other: str, place: complex) -> FloatArray:
        """As `relative`, for one pair."""
        first, second = (np.array([self.names.index(name)]) for name in (one, other))
        return self.relative(first, second, np.array([place]))[0]

    def relative(self, first: IntArray, second: IntArray, places: ComplexArray) -> FloatArray:
        """Covariances (n, 3, 3) of what remains between two members: a shift at a place, and a
        turn."""
        members = np.stack([first, second], axis=1)
        arms = places[:, None] - (self._values(self.errors)[members, Q] + self._origin)
        slopes = np.tile(TO_OFFSET, (len(places), 2, 1, 1))
        slopes[:, :, 0, MOUNT:] = -arms.imag[..., None]
        slopes[:, :, 1, MOUNT:] = arms.real[..., None]
        slopes[:, 1] *= -1
        slopes = slopes.swapaxes(1, 2).reshape(-1, 3, 8)
        rows = (4 * members[:, :, None] + np.arange(4)).reshape(-1, 8)
        flat = self.covariance.reshape(self.errors.size, -1)
        return slopes @ flat[rows[:, :, None], rows[:, None, :]] @ slopes.swapaxes(1, 2)

    def add(self, matches: Matches) -> None:
        first, second, weights = matches
        terms = np.hstack([first.terms, -second.terms])
        terms *= np.sqrt(weights / (MATCH_DISCOUNT * (first.variances + second.variances)))[:, None]
        members = np.stack([first.members, second.members], axis=1)
        rows = (3 * members[:, :, None] + np.arange(3)).reshape(-1, 6)
        products = terms.conj()[:, :, None] * terms[:, None, :]
        np.add.at(self._form, (rows[:, :, None], rows[:, None, :]), products)

    def solve(self) -> None:
        """The likeliest errors, by Gauss-Newton steps from the last, and their covariance."""
        count = len(self.names)
        priors = self._priors()
        scaled = np.divide(self.errors, priors, out=np.zeros_like(priors), where=priors > 0).ravel()
        identity, members = np.eye(4 * count), np.arange(count)
        slopes = np.zeros((count, 3, count, 4), complex)
        slopes[members, Q, members, :2] = priors[:, :2] * (1, 1j)
        for _ in range(MOST_STEPS):
            values = self._values(priors * scaled.reshape(-1, 4))
            slopes[members, R, members, MOUNT:] = 1j * values[:, R, None] * priors[:, MOUNT:]
            slopes[members, F, members, MAP] = 1j * values[:, F] * priors[:, MAP]
            jacobian = slopes.reshape(3 * count, -1)
            pull = self._form @ values.ravel()
            curvature = (jacobian.conj().T @ self._form @ jacobian).real
            step = np.linalg.solve(curvature + identity, (jacobian.conj().T @ pull).real + scaled)
            scaled = scaled - step
            if np.abs(step).max() < CONVERGED_STEP:
                break
        self.errors = priors * scaled.reshape(-1, 4)

        # Gauss-Newton takes the noise of one standing target for a baseline that shows the turn.
        # The second derivatives take that away again.
        second_order = (values.conj() * pull.reshape(-1, 3)).real
        blocks = second_order[:, R, None, None] * priors[:, MOUNT:, None] * priors[:, None, MOUNT:]
        blocks[:, 1, 1] += second_order[:, F] * priors[:, MAP] ** 2
        exact = curvature.reshape(count, 4, count, 4).copy()
        exact[members, MOUNT:, members, MOUNT:] -= blocks
        strengths, axes = np.linalg.eigh(exact.reshape(4 * count, -1))
        axes *= priors.reshape(-1, 1)
        covariance = axes / (1 + strengths.clip(min=0.0)) @ axes.T
        self.covariance = covariance.reshape(count, 4, count, 4)

    def _priors(self) -> FloatArray:
        doubts = [(each.position_doubt, each.yaw_doubt) for each in self.poses]
        return split_doubts(*np.transpose(doubts))

    def _values(self, errors: FloatArray) -> ComplexArray:
        """(members, 3): r, f and q."""
        values = np.empty((len(errors), 3), complex)
        values[:, F] = np.exp(1j * errors[:, MAP])
        values[:, R] = np.exp(1j * errors[:, MOUNT]) * values[:, F]
        values[:, Q] = self.references - self._origin + errors[:, X] + 1j * errors[:, Y]
        return values

    def _admit(self, observed: Observations, model: SensorModel) -> None:
        if not self.names:
            self._origin = observed.position
        self.names.append(observed.sensor)
        self.poses.append(observed.estimate)
        self.references = np.append(self.references, observed.position)
        self.errors = np.pad(self.errors, ((0, 1), (0, 0)))
        self.covariance = np.pad(self.covariance, ((0, 1), (0, 0), (0, 1), (0, 0)))
        self._form = np.pad(self._form, (0, 3))
        drifts = split_doubts(np.array([model.position_drift]), np.array([model.yaw_drift]))
        self._drifts = np.vstack([self._drifts, drifts])

    def _forget(self, member: int) -> None:
        """Cut a member loose. What it has shown of the others' relation to each other stays."""
        own = slice(3 * member, 3 * member + 3)
        cross = self._form[:, own]
        form = self._form - cross @ np.linalg.pinv(cross[own], 1e-10, True) @ cross.conj().T
        form[own], form[:, own] = 0.0, 0.0
        self._form = (form + form.conj().T) / 2
        self.errors[member] = 0.0


def split_doubts(position: FloatArray, yaw: FloatArray) -> FloatArray:
    """σ (n, 4) of the errors. The map of a sensor whose position is exact cannot be turned."""
    share = np.where(position > 0, 0.5, 0.0)
    return np.column_stack([position, position, yaw * np.sqrt(1 - share), yaw * np.sqrt(share)])
