"""Consensus that carries on across iterations, with momentum, and that heals lost messages.

    x = Ω + Σ flow_j        z ← z + β Δz + g (1 + β) x        flow_j ← W (z_j − z)

Only the potential z is sent. The same recursion runs on the constant 1, and the estimate is x over
that. Each node may then choose its own β and g, and what is still in transit is allowed for.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmot_ros.network.rounds.message import Message
from vmot_ros.network.rounds.mixing import Mixer, align
from vmot_ros.numerics.linalg import all_semidefinite, is_semidefinite
from vmot_ros.tracking.update import omega
from vmot_ros.types import FloatArray, IntArray

LONGEST_GAP = 8  # rounds of silence after which a link's flow stays as it is for the scan
LEAST_SHARE = 0.05  # of the constant 1; below it, an estimate of the average is mostly error
MOST_NEGATIVE = 0.1  # of a result's Ω1, against its positive part; more means that it still swings
SMOOTHING = (0.8, 0.5)  # times β: the weights of the two rounds before the last, in a result


def link_weight(own_degree: int, neighbour_degree: int) -> float:
    """Weight of one link, the same at both ends. On sparse graphs it beats Metropolis's."""
    return 2 / max(own_degree + neighbour_degree, 2)


@dataclass(eq=False, slots=True)
class _Flow:
    """What one link has brought in since the scan began: strength × (theirs − ours)."""

    strength: float
    ids: IntArray
    theirs: FloatArray
    ours: FloatArray
    weight: float  # the flow of the constant 1
    round: int  # in which it was set
    late: bool  # whether the message that set it had missed its round


class Accelerated(Mixer):
    """The recursion above, at one node and for one scan."""

    def __init__(self, ids: IntArray, local: FloatArray) -> None:
        super().__init__(ids, local)
        self.beta, self.gain = 0.0, 1.0
        self._potential = self._step = np.zeros_like(local)
        self._weight_step = 0.0
        self._share = 1.0  # x for the constant 1
        self._recent: deque[tuple[FloatArray, float]] = deque(maxlen=len(SMOOTHING))
        self._flows: dict[str, _Flow] = {}
        self._rounds = 0  # of this iteration

    def restart(self, local: FloatArray) -> None:
        if local.shape[1] > self.local.shape[1]:
            self.reshape(self.ids, local.shape[1])
        local = omega.widen(local, self.local.shape[1])
        self.average = self.average + (local - self.local)
        self.local = local
        self._recent.clear()
        self._rounds = 0

    def reshape(self, ids: IntArray, width: int) -> None:
        stack = np.stack([self._potential, self._step, self.local, self.average])
        self._potential, self._step, self.local, self.average = align(ids, width, self.ids, stack)
        self.ids = ids
        self._recent.clear()

    def expect_late(self, neighbour: str, strength: float) -> None:
        """Count what is sent on this link as in transit from the first round on."""
        nothing = np.zeros_like(self.local)
        self._flows[neighbour] = _Flow(strength, self.ids, nothing, nothing, 0.0, -1, late=True)

    def offer(self) -> FloatArray:
        beta, push = self.beta, self.gain * (1 + self.beta)
        self._step = beta * self._step + push * self.average
        self._weight_step = beta * self._weight_step + push * self._share
        self._potential = self._potential + self._step
        self.weight += self._weight_step
        # Overshoot can leave Ω1 indefinite, which neighbours refuse. Any change to z keeps the sum.
        if not all_semidefinite(self._potential):
            impossible = ~is_semidefinite(self._potential[:, omega.MATRIX])
            for columns in (omega.MATRIX, omega.VECTOR, omega.LAG_COLUMNS):
                self._potential[impossible, columns] = self._step[impossible, columns] = 0.0
        return self._potential

    def accepts(self, message: Message, round_: int) -> bool:
        """Whether a message is recent enough to mix.

        Potentials drift apart while a link is silent, and joining them late would be a shock.
        """
        if flow := self._flows.get(message.sender):
            return round_ - min(flow.round, message.round) <= LONGEST_GAP
        return round_ <= min(LONGEST_GAP, message.round + 1)

    def mix(self, heard: Sequence[Message], degree: int, round_: int) -> None:
        ours, width = self._potential, self.local.shape[1]
        for message in heard:
            strength = link_weight(degree, message.degree)
            weight = strength * (message.weight - self.weight)
            self._flows[message.sender] = _Flow(
                strength,
                self.ids,
                self._rows(message),
                ours,
                weight,
                round_,
                message.round < round_,
            )
        terms, factors, share = [self.local, ours], [1.0, 0.0], 1.0
        for flow in self._flows.values():
            if flow.round == round_:
                factors[1] -= flow.strength
            else:
                if flow.ids is not self.ids or flow.ours.shape[1] != width:
                    pair = np.stack([flow.theirs, flow.ours])
                    flow.theirs, flow.ours = align(self.ids, width, flow.ids, pair)
                    flow.ids = self.ids
                # A lost message leaves the flow as it was. On a slow link that would oscillate, so
                # there what has been sent counts as gone until the answer comes, as in push-sum.
                if flow.late and round_ - flow.round <= LONGEST_GAP:
                    flow.ours = flow.ours + self._step
                    flow.weight -= flow.strength * self._weight_step
                terms.append(flow.ours)
                factors.append(-flow.strength)
            terms.append(flow.theirs)
            factors.append(flow.strength)
            share += flow.weight
        if self._rounds:
            self._recent.appendleft((self.average, self._share))
        self._rounds += 1
        self.average = np.dot(factors, np.array(terms).reshape(len(terms), -1)).reshape(ours.shape)
        self._share = share

    def result(self) -> FloatArray | None:
        """The estimate of the mean, or None while it still swings.

        Momentum makes neighbours swing against each other; three rounds' mean cancels that.
        """
        total, share, count = self.average, self._share, 1.0
        for factor, (average, earlier_share) in zip(SMOOTHING, self._recent, strict=False):
            total = total + factor * self.beta * average
            share += factor * self.beta * earlier_share
            count += factor * self.beta
        traces = total[:, 0] + total[:, 2]
        swings = -traces.clip(max=0).sum() > MOST_NEGATIVE * traces.clip(min=0).sum()
        return None if swings or share < LEAST_SHARE * count else total / share
