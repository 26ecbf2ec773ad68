"""The sizes of serialised messages, as ROS 2 counts them. Offsets start behind the header."""

from collections.abc import Iterable

import numpy as np

HEADER = 4  # bytes


def after_numbers(offset: int, size: int, count: int = 1) -> int:
    """The offset behind `count` numbers of `size` bytes, aligned to their size."""
    return offset + -offset % size + count * size


def after_text(offset: int, text: str) -> int:
    return after_numbers(offset, 4) + len(text.encode()) + 1


def after_arrays(offset: int, arrays: Iterable[np.ndarray]) -> int:
    """Each has its length before it."""
    for array in arrays:
        offset += -offset % 4 + 4
        offset += -offset % array.itemsize + array.nbytes
    return offset
