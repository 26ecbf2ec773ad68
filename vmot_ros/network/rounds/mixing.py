"""How one node turns its neighbours' rows into the network's: the paper's two schemes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from vmot_ros.network.graph import metropolis_weight
from vmot_ros.network.rounds.message import MOMENT_WIDTH, Message
from vmot_ros.numerics.linalg import pack, unpack
from vmot_ros.numerics.table import locate
from vmot_ros.types import FloatArray, IntArray


def align(ids: IntArray, width: int, source_ids: IntArray, source: FloatArray) -> FloatArray:
    """`source` (…, rows, columns) for `ids` and in `width` columns, with zero for what it lacks."""
    if source.shape[-1] == width and ids.tobytes() == source_ids.tobytes():
        return source
    if not len(source_ids):
        return np.zeros((*source.shape[:-2], len(ids), width))
    rows, found = locate(source_ids, ids)
    aligned = source.take(rows, axis=-2) * found[:, None]
    if source.shape[-1] >= width:
        return aligned[..., :width]
    return np.concatenate([aligned, np.zeros((*aligned.shape[:-1], width - source.shape[-1]))], -1)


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

    def offer(self) -> FloatArray:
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
        rows = np.array([self.average, *map(self._rows, heard)])
        mixed = np.dot([1 - sum(weights), *weights], rows.reshape(len(rows), -1))
        self.average = mixed.reshape(self.average.shape)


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
