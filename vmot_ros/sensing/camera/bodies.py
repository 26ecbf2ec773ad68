"""The usual size of each class of object, by which its box in an image tells its range."""

import math
from functools import lru_cache
from typing import NamedTuple

from vmot_ros.tracking.measurement.classes import family_of


class Body(NamedTuple):
    """An upright object that faces any way. Lengths are in metres."""

    height: float
    height_sigma: float
    width: float  # of its box
    width_sigma: float  # of the logarithm of that
    depth: float  # from its nearest point on the ground to its middle
    depth_sigma: float


PERSON = Body(1.7, 0.11, 0.58, 0.25, 0.2, 0.08)
UNKNOWN_BODY = Body(*[math.nan] * 6)
_LORRY = Body(3.2, 0.6, 5.0, 0.55, 3.5, 1.5)
_BY_NAME = {
    "child": Body(1.25, 0.25, 0.42, 0.3, 0.15, 0.07),
    "person_sitting": Body(1.25, 0.15, 0.7, 0.3, 0.3, 0.12),
    "van": Body(2.1, 0.3, 3.2, 0.4, 2.3, 0.6),
    **dict.fromkeys(("truck", "bus", "trailer", "construction_vehicle"), _LORRY),
}
_BY_FAMILY = {
    family_of("person"): PERSON,
    family_of("cyclist"): Body(1.73, 0.12, 1.1, 0.5, 0.6, 0.25),
    family_of("bicycle"): Body(1.1, 0.2, 1.1, 0.5, 0.6, 0.25),
    family_of("car"): Body(1.53, 0.14, 2.7, 0.4, 2.0, 0.4),
}


@lru_cache(maxsize=1024)
def body_of(name: str) -> Body:
    """That of a class; UNKNOWN_BODY if its name does not tell."""
    return _BY_NAME.get(name.strip().lower()) or _BY_FAMILY.get(family_of(name), UNKNOWN_BODY)
