"""The columns that several CSV files share, and the text of their cells."""

import math
from functools import lru_cache

import numpy as np

from vmot_ros.io.csv.class_cells import class_cell
from vmot_ros.types import BOX_FIELDS, FloatArray, TextArray

COVARIANCE = ("var_x", "cov_xy", "var_y")
EXTENT = ("extent_xx", "extent_xy", "extent_yy")
OBJECT = ("class", *BOX_FIELDS)
SCAN_DETAILS = ("doppler", *OBJECT)
# Micrometres at any offset, and nine digits of a variance of any size.
LENGTH_CELL = ",%.6f"
MATRIX_CELLS = ",%.9g" * 3


def object_cells(classes: TextArray, boxes: FloatArray) -> list[list[str]]:
    return [
        [_class(str(name)), *map(number_cell, box)]
        for name, box in zip(classes, np.asarray(boxes).tolist(), strict=True)
    ]


@lru_cache(maxsize=1024)
def _class(name: str) -> str:
    return label_cell(class_cell(name))


def number_cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value + 0.0:.6f}"


def time_cell(time: float) -> str:
    return np.format_float_positional(time + 0.0, trim="-")


def label_cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\n') else text
