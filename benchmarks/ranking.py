"""How well a track's score, and its existence, rank true tracks above false ones.

python benchmarks/ranking.py [SET ...]

It needs ../shared. A figure is the area under the ROC curve: the chance that a true row of the
first node's tracks ranks above a false one. Rows are ranked by their own values, and then by their
track's mean.
"""

from collections.abc import Iterator

import numpy as np
from ablation import Run, report_sets, runs_of
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import mannwhitneyu

from vmot_ros import read_truth, track

DATA = ("kitti/car", "kitti/ped", "v2v4real", "mvdet")
NOWHERE = np.empty((0, 2))


def rows_of(run: Run) -> Iterator[tuple[int, bool, float, float]]:
    """Each reported row's id, whether it is true, and its existence and score as in a file."""
    ignore = run.folder / "ignore.csv"
    ignored = {round(f.time, 3): f.positions for f in read_truth(ignore)} if ignore.exists() else {}
    truth = {round(f.time, 3): f.positions for f in read_truth(run.folder / "truth.csv")}
    for each in track(run.scenario, run.scans):
        if each.node != run.scenario.nodes[0] or (time := round(each.time, 3)) not in truth:
            continue
        apart = cdist(each.means[:, :2], truth[time])
        rows, targets = linear_sum_assignment(np.where(apart <= run.gate, apart, 1e6))
        is_true = np.isin(np.arange(len(each.ids)), rows[apart[rows, targets] <= run.gate])
        is_excused = (cdist(each.means[:, :2], ignored.get(time, NOWHERE)) <= run.gate).any(axis=1)
        for row in np.flatnonzero(is_true | ~is_excused):
            yield each.ids[row], is_true[row], *np.round([each.existence[row], each.scores[row]], 6)


def area(is_true: np.ndarray, values: np.ndarray) -> float:
    wins = mannwhitneyu(values[is_true], values[~is_true]).statistic
    return wins / is_true.sum() / (~is_true).sum()


def report(name: str) -> None:
    rows = [(f"{run.folder} {one}", *rest) for run in runs_of(name) for one, *rest in rows_of(run)]
    names, is_true, *columns = map(np.array, zip(*rows, strict=True))
    tracks = np.unique(names, return_inverse=True)[1]
    for label, values in zip(("existence", "score"), columns, strict=True):
        means = (np.bincount(tracks, values) / np.bincount(tracks))[tracks]
        print(
            f"{name}, {label}: rows {area(is_true, values):.2f}, tracks {area(is_true, means):.2f}"
        )


if __name__ == "__main__":
    report_sets(__doc__, DATA, report)
