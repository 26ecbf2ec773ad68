"""Where labels go, so that none covers another."""

import numpy as np

from vmot_ros.types import FloatArray, IntArray

LETTER_WIDTH = 0.7  # of a line's height
GAP = 0.3  # of a line's height, between a label and what it names
_SIDES = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_NOTHING = np.empty((0, 2, 2))
MOST_LABELS = 300  # that are tried; no view has room for more


def half_sides(text: str, height: float) -> FloatArray:
    lines = text.split("\n")
    return height / 2 * np.array([LETTER_WIDTH * max(map(len, lines)), len(lines)])


def label_places(
    texts: list[str],
    centres: FloatArray,
    halves: FloatArray,
    height: float,
    first_side: int | IntArray = 1,
    taken: FloatArray = _NOTHING,
) -> dict[int, FloatArray]:
    """The middle of each text that finds room, by its index. Earlier texts choose first.

    A text lies beside the rectangle with these (n, 2) centres and half sides: towards +y if it can,
    or -y if `first_side`, which may be given for each text, is -1. `height` is that of a line, in
    the same unit. `taken` has the (m, 2, 2) middles and half sides of labels already there.
    """
    places: dict[int, FloatArray] = {}
    sides = np.broadcast_to(first_side, len(texts))
    for index, text in enumerate(texts[:MOST_LABELS]):
        half = half_sides(text, height)
        tries = centres[index] + sides[index] * _SIDES * (halves[index] + half + GAP * height)
        covers = (np.abs(tries[:, None] - taken[:, 0]) < half + taken[:, 1]).all(axis=2)
        if len(free := tries[~covers.any(axis=1)]):
            places[index] = free[0]
            taken = np.concatenate([taken, [[free[0], half]]])
    return places
