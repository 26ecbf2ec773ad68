"""Columns of equal length, and the search of a sorted one."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from vmot_ros.types import BoolArray, IntArray

T = TypeVar("T", bound="Table")


class Table:
    """A dataclass whose fields are arrays with one row for each item, such as a track."""

    def take(self: T, rows: IntArray | BoolArray) -> T:
        if rows.dtype == bool:
            rows = rows.nonzero()[0]
        return type(self)(*[column.take(rows, 0) for column in vars(self).values()])

    def changed(self: T, **columns: np.ndarray) -> T:
        """A copy with other columns, made far more quickly than by dataclasses.replace."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **columns)
        return copy

    def join(self: T, other: T) -> T:
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, columns))

    @classmethod
    def joined(cls: type[T], tables: Sequence[T]) -> T:
        return cls(*map(np.concatenate, zip(*(vars(t).values() for t in tables), strict=True)))


def locate(ids: IntArray, wanted: IntArray) -> tuple[IntArray, BoolArray]:
    """The row in ascending `ids` of each wanted id, and whether it is there at all."""
    if not len(ids):
        return np.zeros(wanted.shape, np.int64), np.zeros(wanted.shape, bool)
    rows = np.minimum(ids.searchsorted(wanted), len(ids) - 1)
    return rows, ids[rows] == wanted
