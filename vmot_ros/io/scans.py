"""Scans from a recording, be it a CSV file or a bag."""

from collections.abc import Iterator

from vmot_ros.io.bags.reader import Progress, is_bag, read_bag
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.usage import Usage
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import FilePath
from vmot_ros.types import Scan


def read_scans(
    path: FilePath,
    scenario: Scenario,
    poses: FilePath | None = None,
    progress: Progress | None = None,
    *,
    usage: Usage | None = None,
) -> Iterator[Scan]:
    """The scans of a recording, in time order.

    A CSV file is read and checked at once; a bag is read as its scans are taken.
    """
    if is_bag(path):
        return read_bag(path, scenario, poses, progress, usage=usage)
    scans = read_detections(path, scenario, poses)
    if usage is not None:
        usage.recorded.update(scan.sensor for scan in scans)
        usage.passed.update(usage.recorded)
    return _counted(scans, progress)


def _counted(scans: list[Scan], progress: Progress | None) -> Iterator[Scan]:
    for done, scan in enumerate(scans, 1):
        yield scan
        if progress:
            progress(done, len(scans))
