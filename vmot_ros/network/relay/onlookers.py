"""Onlookers: sensors that look where a track has just been proposed, and proposed nothing there.

They had not heard of it when they weighed their scans, so they sent no miss. Among many sensors,
two false points often fall together, and those misses are what tells them from a newcomer.
"""

import numpy as np

from vmot_ros.tracking.management.ids import age
from vmot_ros.tracking.step import Step
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import BoolArray, IntArray


def is_unopposed(step: Step, rows: Contributions, track: IntArray, least: float) -> BoolArray:
    """False for each new track whose log-odds would not reach `least` with its onlookers' misses.

    Those who have a row for the nearest older track are taken to look at the new one alike.
    """
    prior, means = step.prior, step.posterior.means
    margins = prior.log_odds + step.posterior.evidence - least
    is_new, unopposed = age(prior.ids, step.index) == 0, np.ones(len(prior), bool)
    if not len(new := (is_new & (margins > 0)).nonzero()[0]):
        return unopposed
    older = np.unique(track[~is_new[track]])
    for each in new.tolist() if len(older) else ():
        nearest = older[np.hypot(*(means[older, :2] - means[each, :2]).T).argmin()]
        silent = (track == nearest) & ~np.isin(rows.origins, rows.origins[track == each])
        unopposed[each] = margins[each] + rows.absences[silent].sum() > 0
    return unopposed
