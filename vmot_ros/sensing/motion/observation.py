"""One scan, as the motion detector takes it."""

from dataclasses import dataclass

from vmot_ros.sensing.places import Planar
from vmot_ros.sensing.preprocessing.polar import Polar
from vmot_ros.types import BoolArray


@dataclass(frozen=True, eq=False)
class Observation:
    """Points and directions are in the sensor's level frame. Masks are of the returns."""

    time: float  # s
    pose: Planar  # of that frame, as the poses give it
    height: float  # m, the z of its origin
    returns: Polar
    empty: Polar  # the beams that say that nothing lies within reach
    blocked: Polar  # those that met something too close to judge
    reach: float  # m, as the driver states it; may be infinite
    is_object: BoolArray  # neither ground, nor higher than a target
    is_wanted: BoolArray | None  # within the user's limits; the others form segments of their own
    is_moving: BoolArray | None  # by its Doppler speed
    is_flat: bool  # whether all is taken to lie in one level plane
    is_sparse: bool  # whether the points are a radar's or a detector's, which lie on no beams
    is_deskewed: bool
