"""The Rauch–Tung–Striebel smoother, and the states between two that are known."""

import numpy as np

from vmot_ros.hindsight.history import History
from vmot_ros.numerics.linalg import transform
from vmot_ros.types import BoolArray, FloatArray

State = tuple[FloatArray, FloatArray]  # means (n, 4) and covariances (n, 4, 4)

LEAP = 8.0  # σ of its prediction, from which a state was put there anew, and not filtered
_POSITION, _VELOCITY = np.diag([1.0, 1.0, 0.0, 0.0]), np.diag([0.0, 0.0, 1.0, 1.0])
_SHIFT = np.eye(4, k=2)


def carried(state: State, seconds: FloatArray, sigmas: FloatArray) -> tuple[State, FloatArray]:
    """Each state so many seconds later, or if negative earlier; and each transition F."""
    (means, covariances), time = state, seconds[:, None, None]
    transitions = np.eye(4) + time * _SHIFT
    noise = time**2 / 3 * _POSITION + time / 2 * (_SHIFT + _SHIFT.T) + _VELOCITY
    noise *= np.abs(time) * np.square(sigmas)[:, None, None]
    spreads = transitions @ covariances @ transitions.swapaxes(1, 2) + noise
    return (transform(transitions, means), spreads), transitions


def smoothed(history: History, is_followed: BoolArray) -> History:
    """With each state given all its track's later ones. A row `is_followed` by its track's next.

    x ← x + G (x′ − F x) and P ← P + G (P′ − P⁻) Gᵀ, with G = P Fᵀ (P⁻)⁻¹ and P⁻ = F P Fᵀ + Q.
    """
    rows, means, covariances = is_followed.nonzero()[0], history.means, history.covariances
    rows = rows[np.argsort(history.updates[rows], kind="stable")]
    state, seconds = (means[rows], covariances[rows]), history.times[rows + 1] - history.times[rows]
    (expected, spreads), transitions = carried(state, seconds, history.sigmas[rows])
    precisions, shifts = _inverse(spreads), means[rows + 1] - expected
    is_filtered = (shifts * transform(precisions, shifts)).sum(axis=1) < LEAP**2
    gains = state[1] @ transitions.swapaxes(1, 2) @ precisions * is_filtered[:, None, None]
    backs = gains.swapaxes(1, 2)
    # What does not depend on the later state is worked out for all updates at once.
    bases, rests = state[0] - transform(gains, expected), state[1] - gains @ spreads @ backs
    means, covariances = means.copy(), covariances.copy()
    edges = [0, *(np.flatnonzero(np.diff(history.updates[rows])) + 1).tolist(), len(rows)]
    for own in map(slice, edges[-2::-1], edges[:0:-1]):
        later, gain = rows[own] + 1, gains[own]
        means[rows[own]] = bases[own] + (gain @ means[later, :, None])[..., 0]
        covariances[rows[own]] = rests[own] + gain @ covariances[later] @ backs[own]
    return history.changed(means=means, covariances=_symmetric(covariances))


def fused(one: State, other: State) -> State:
    """What two independent estimates of the same states say together."""
    gains = one[1] @ _inverse(one[1] + other[1])
    return one[0] + transform(gains, other[0] - one[0]), _symmetric(gains @ other[1])


def distances(one: State, other: State) -> FloatArray:
    """The squared Mahalanobis distance between two independent estimates of each state."""
    offsets = one[0] - other[0]
    return (offsets * transform(_inverse(one[1] + other[1]), offsets)).sum(axis=1)


def _inverse(covariances: FloatArray) -> FloatArray:
    try:
        return np.asarray(np.linalg.inv(covariances), np.float64)
    except np.linalg.LinAlgError:  # as for a known target whose velocity is exact
        return np.asarray(np.linalg.pinv(covariances, hermitian=True), np.float64)


def _symmetric(matrices: FloatArray) -> FloatArray:
    return (matrices + matrices.swapaxes(1, 2)) / 2
