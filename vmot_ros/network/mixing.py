"""The fusion schemes: how one node turns its neighbours' rows into the network's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmot_ros.core import omega
from vmot_ros.core.linalg import is_semidefinite, pack, unpack
from vmot_ros.core.tracks import locate
from vmot_ros.core.types import FloatArray, IntArray
from vmot_ros.network.graph import metropolis_weight
from vmot_ros.network.message import MOMENT_WIDTH, Message

LONGEST_GAP = 8  # rounds of silence after which a link's flow stays as it is for the scan
LEAST_WEIGHT = 0.05  # below it, an estimate of the average is mostly error
GAP_PER_SIZE = 3.5  # the spectral gap of a planar graph is about this / (nodes × hops)
LOSSLESS_MOMENTUM = 0.62  # the most that is stable when a rare message is lost
MOMENTUM_PER_LOSS = 1.5  # how fast that falls with the share of lost messages


def momentum(nodes: int, hops: int, rounds: int, loss: float) -> float:
    """Two-tap consensus's best β for a graph of this size, cut back for few rounds and for loss."""
    gap = min(GAP_PER_SIZE / (nodes * max(hops, 1)), 1.0)
    root = math.sqrt(gap * (2 - gap))
    patient = max(0.55, 1 - 3.2 / rounds)  # the momentum's own ringing must die within `rounds`
    stable = LOSSLESS_MOMENTUM - MOMENTUM_PER_LOSS * loss if loss > 0.01 else 1.0
    return max(min((1 - root) / (1 + root), patient, stable), 0.0)


def align(ids: IntArray, width: int, source_ids: IntArray, source: FloatArray) -> FloatArray:
    """The rows of `source` for `ids`, in `width` columns, with zero for what it lacks."""
    if source.shape[1] == width and ids.tobytes() == source_ids.tobytes():
        return source
    aligned = np.zeros((len(ids), width))
    rows, found = locate(source_ids, ids)
    aligned[found, : source.shape[1]] = source[rows[found], :width]
    return aligned


class Mixer(ABC):
    """One scan's rounds at one node. A round is `offer`, then `mix` with what was heard."""

    def __init__(self, ids: IntArray, local: FloatArray) -> None:
        self.ids = ids
        self.local = local  # (tracks, columns), this node's own rows
        self.average = local  # its estimate of the mean of all nodes' rows
        self.weight = 0.0

    def restart(self, local: FloatArray) -> None:
        """Begin an iteration, with new rows of this node's own."""
        self.local = self.average = local

    def reshape(self, ids: IntArray, width: int) -> None:
        """Follow a change in the tracks, or make room for more columns."""
        self.local, self.average = (
            align(ids, width, self.ids, rows) for rows in (self.local, self.average)
        )
        self.ids = ids

    def offer(self, beta: float) -> FloatArray:
        """The rows to send in this round."""
        return self.average

    def accepts(self, message: Message, round_: int) -> bool:
        return message.round == round_

    @abstractmethod
    def mix(self, heard: Sequence[Message], degree: int, round_: int) -> None: ...

    def result(self) -> FloatArray | None:
        """The estimate of the mean, or None if there is none worth using."""
        return self.average

    def _rows(self, message: Message) -> FloatArray:
        return align(self.ids, self.local.shape[1], message.ids, message.rows)


class Consensus(Mixer):
    """The paper's: x ← x + Σ W (x_j − x), from the local statistics in each iteration."""

    def mix(self, heard: Sequence[Message], degree: int, round_: int) -> None:
        weights = [metropolis_weight(degree, message.degree) for message in heard]
        average = (1 - sum(weights)) * self.average
        for weight, message in zip(weights, heard, strict=True):
            average += weight * self._rows(message)
        self.average = average


class MomentAverage(Mixer):
    """The paper's baseline: the same rounds, on each track's first and second moments.

    Rows hold central moments, which keep their precision far from the origin.
    """

    def mix(self, heard: Sequence[Message], degree: int, round_: int) -> None:
        heard = [m for m in heard if m.width == MOMENT_WIDTH and np.array_equal(m.ids, self.ids)]
        weights = [metropolis_weight(degree, message.degree) for message in heard]
        self.average = mix_moments(
            np.array([1 - sum(weights), *weights]),
            np.array([self.average, *(message.rows for message in heard)]),
        )


def to_moments(means: FloatArray, covariances: FloatArray) -> FloatArray:
    return np.hstack([means, pack(covariances)])


def from_moments(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    return rows[:, :4], unpack(rows[:, 4:])


def mix_moments(weights: FloatArray, rows: FloatArray) -> FloatArray:
    """The moments (tracks, 14) of the mixture of (nodes, tracks, 14) with (nodes,) weights."""
    mixed = np.tensordot(weights, rows, 1)
    offsets = (rows[:, :, :4] - mixed[:, :4]).swapaxes(0, 1)
    mixed[:, 4:] += pack((offsets.swapaxes(1, 2) * weights) @ offsets)
    return mixed


@dataclass(eq=False)
class _Flow:
    """What one link has brought in since the scan began."""

    rows: FloatArray
    weight: float
    strength: float  # the link's Metropolis weight
    round: int  # in which it was last set
    late: bool  # whether the message that set it had missed its round


class Accelerated(Mixer):
    """Consensus that carries on across iterations, with momentum, and that heals lost messages.

        x = Ω + Σ flow_j        z ← z + β Δz + (1 + β) x        flow_j ← W (z_j − z)

    Only the potential z is sent. The same recursion runs on the constant 1, and the estimate is x
    over that: each node may then choose its own β, and what is still in transit is allowed for.
    """

    def __init__(self, ids: IntArray, local: FloatArray) -> None:
        super().__init__(ids, local)
        self._potential = self._step = self._inflow = np.zeros_like(local)
        self._weight_step = 0.0
        self._share = 1.0  # x for the constant 1
        self._flows: dict[str, _Flow] = {}

    def restart(self, local: FloatArray) -> None:
        if local.shape[1] > self.local.shape[1]:
            self.reshape(self.ids, local.shape[1])
        self.local = omega.widen(local, self.local.shape[1])
        self.average = self.local + self._inflow

    def reshape(self, ids: IntArray, width: int) -> None:
        flows = self._flows.values()
        stack = np.stack([self._potential, self._step, self._inflow, *(f.rows for f in flows)])
        rows, found = locate(self.ids, ids)
        aligned = np.zeros((len(stack), len(ids), width))
        aligned[:, found, : stack.shape[2]] = stack[:, rows[found]]
        self._potential, self._step, self._inflow, *others = aligned
        for flow, flow_rows in zip(flows, others, strict=True):
            flow.rows = flow_rows
        super().reshape(ids, width)

    def expect_late(self, neighbour: str, strength: float) -> None:
        """Count what is sent on this link as in transit from the first round on."""
        self._flows[neighbour] = _Flow(np.zeros_like(self.local), 0.0, strength, -1, late=True)

    def offer(self, beta: float) -> FloatArray:
        self._step = beta * self._step + (1 + beta) * self.average
        self._weight_step = beta * self._weight_step + (1 + beta) * self._share
        self._potential = self._potential + self._step
        self.weight += self._weight_step
        # Overshoot can leave Ω1 indefinite, which neighbours refuse. Any change to z keeps the sum.
        possible = is_semidefinite(self._potential[:, omega.MATRIX])
        if not possible.all():
            for columns in (omega.MATRIX, omega.VECTOR, omega.LAG_COLUMNS):
                self._potential[~possible, columns] = self._step[~possible, columns] = 0.0
        return self._potential

    def accepts(self, message: Message, round_: int) -> bool:
        """Potentials drift apart while a link is silent, and joining them late would be a shock."""
        flow = self._flows.get(message.sender)
        return round_ - (flow.round if flow else 0) <= LONGEST_GAP and (
            round_ - message.round <= (LONGEST_GAP if flow else 1)
        )

    def mix(self, heard: Sequence[Message], degree: int, round_: int) -> None:
        for message in heard:
            strength = metropolis_weight(degree, message.degree)
            rows = self._rows(message) - self._potential
            rows *= strength
            weight = strength * (message.weight - self.weight)
            late = message.round < round_
            self._flows[message.sender] = _Flow(rows, weight, strength, round_, late)
        inflow, self._share = np.zeros(self.local.shape), 1.0
        for flow in self._flows.values():
            # A lost message leaves the flow as it was. On a slow link that would oscillate, so
            # there what has been sent counts as gone until the answer comes, as in push-sum.
            if flow.late and 0 < round_ - flow.round <= LONGEST_GAP:
                flow.rows = flow.rows - flow.strength * self._step
                flow.weight -= flow.strength * self._weight_step
            inflow += flow.rows
            self._share += flow.weight
        self._inflow = inflow
        self.average = self.local + inflow

    def result(self) -> FloatArray | None:
        return self.average / self._share if self._share > LEAST_WEIGHT else None
