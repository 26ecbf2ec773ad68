"""The names of classes, and the families that they form."""

import zlib
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from vmot_ros.types import BoolArray, IntArray, TextArray

# A bit for each thing that an object is, so that a cyclist is both a person and a two-wheeler.
NO_FAMILY, PERSON, TWO_WHEELER, VEHICLE = 0, 1, 2, 4
RIDER = PERSON | TWO_WHEELER
_KNOWN_BITS = 3
# Detectors confuse the names within a family, or use different ones for the same thing.
FAMILIES = {
    NO_FAMILY: ("", "unknown"),
    PERSON: ("person", "pedestrian", "people", "human", "adult", "child", "person_sitting"),
    TWO_WHEELER: ("bicycle", "bike", "motorcycle", "motorbike"),
    RIDER: ("cyclist", "motorcyclist", "rider"),
    VEHICLE: ("car", "van", "truck", "bus", "trailer", "vehicle", "construction_vehicle"),
}
_FAMILY_OF = {name: family for family, names in FAMILIES.items() for name in names}


@lru_cache(maxsize=1024)
def family_of(name: str) -> int:
    """A number that the classes of one family share. Any other name is a family of its own."""
    name = name.strip().lower()
    return _FAMILY_OF.get(name, (zlib.crc32(name.encode()) + 1) << _KNOWN_BITS)


def families_of(names: Iterable[str]) -> IntArray:
    return np.array([family_of(name) for name in names], np.int64)


def may_be_one(first: IntArray, second: IntArray) -> BoolArray:
    """Whether things of these families can be the same object."""
    return (first == second) | (first & second & RIDER > 0) | (first == 0) | (second == 0)


def named(classes: TextArray, names: Mapping[str, str]) -> TextArray:
    """The classes, with each number that has one of these `names` replaced by it."""
    return np.array([names.get(each, each) for each in classes.tolist()], np.str_)
