"""The looks that the check compares, from a sensor's rows."""

import numpy as np

from vmot_ros.numerics.linalg import inverse, largest_variance
from vmot_ros.registration.calibration import Calibration
from vmot_ros.registration.check.history import Look
from vmot_ros.registration.observations import LANDMARK_SUPPORT, PoseEstimate, to_complex
from vmot_ros.tracking.measurement.extent import SIDE_BIAS
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.update.contributions import Contributions


class LookMaker:
    """Cuts some rows into looks, for targets of this `extent_sigma`."""

    def __init__(self, rows: Contributions, extent_sigma: float) -> None:
        self._hits = np.flatnonzero(rows.supports >= LANDMARK_SUPPORT)
        hits = rows.take(self._hits)
        self._ids, self._lags, self._confirmed = hits.ids, hits.lags, hits.confirmed
        self._places = to_complex(hits.places)
        self._variances = largest_variance(inverse(hits.matrices))
        self._side = (SIDE_BIAS * extent_sigma) ** 2

    def look(
        self,
        rows: tuple[int, int],
        time: float,
        model: SensorModel,
        state: tuple[PoseEstimate, Calibration],
    ) -> Look:
        """Of the rows from the first to before the second, in the update at `time`."""
        own = slice(*self._hits.searchsorted(rows).tolist())
        lags = self._lags[own].tolist()
        variances = self._variances[own] + self._side * (model.kind == "points")
        seen = self._ids[own], self._places[own], variances, self._confirmed[own]
        return Look(time - sum(lags) / max(len(lags), 1), state[0], state[1], *seen)
