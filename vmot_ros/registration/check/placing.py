"""Finding where a sensor's own frame lies in another's, with no first guess."""

import cmath
import math
from dataclasses import replace

import numpy as np

from vmot_ros.registration.calibration import Calibration, composed
from vmot_ros.registration.check import searches
from vmot_ros.registration.check.comparison import LAG, MOTION, SCALES, X, Y
from vmot_ros.registration.check.history import MEMORY, History
from vmot_ros.registration.check.offsets import LEAST_LAG
from vmot_ros.registration.check.relation import SURE_SIGMAS, loose_prior
from vmot_ros.types import Pose

# The σ that a placement may have, at the sensor: in σ of two sightings' difference, and in rad.
PLACED_SHIFT, PLACED_TURN = 0.8, 0.025
SCALE_SIGMA = 0.01  # a larger error cannot be told from a shift, and is learned afterwards


def placed(own: History, calibration: Calibration, other: History) -> Calibration | None:
    """The calibration that puts a sensor in the frame of an `other`, if their targets show one."""
    theirs, ours = other.window(), own.window()
    if not (len(theirs.ids) and len(ours.ids)):
        return None
    prior = loose_prior(theirs, ours)
    prior[SCALES] = SCALE_SIGMA
    if (fit := searches.find_motion(theirs, ours, MEMORY, prior)) is None:
        return None
    sigmas = np.sqrt(np.linalg.inv(fit.normal_equations()[0] + np.diag(prior**-2)).diagonal())
    noise = math.sqrt(np.median(fit.variances))
    if math.hypot(sigmas[X], sigmas[Y]) > PLACED_SHIFT * noise or sigmas[-1] > PLACED_TURN:
        return None
    x, y, turn = fit.difference[MOTION].tolist()
    shift = complex(x, y) + fit.pivot * (1 - cmath.rect(1, turn))
    origin = composed(Pose(shift.real, shift.imag, turn), _present_origin(own, calibration))
    lag = float(fit.difference[LAG])
    return replace(
        calibration,
        clock=calibration.clock + lag * (abs(lag) > max(LEAST_LAG, SURE_SIGMAS * sigmas[LAG])),
        frame=other.newest.calibration.frame,
        origin=origin._replace(yaw=math.remainder(origin.yaw, math.tau)),
    )


def _present_origin(own: History, calibration: Calibration) -> Pose:
    """Its origin, with the correction that the Aligner has added to that."""
    estimate = own.newest.estimate
    x, y, _ = estimate.reported
    shift = complex(*estimate.pose[:2]) - cmath.rect(1, estimate.offset.yaw) * complex(x, y)
    return composed(Pose(shift.real, shift.imag, estimate.offset.yaw), calibration.origin or Pose())
