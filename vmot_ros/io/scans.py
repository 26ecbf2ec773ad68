"""Scans from a recording, be it a CSV file or bags."""

from collections.abc import Iterator

from vmot_ros.errors import InputError
from vmot_ros.io.bags.finding import Paths, as_paths
from vmot_ros.io.bags.reader import Progress, is_bag, read_bag
from vmot_ros.io.csv.detections import read_detections
from vmot_ros.io.usage import Usage
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.returns import ReturnsListener
from vmot_ros.text import FilePath
from vmot_ros.types import Scan


def read_scans(
    path: Paths,
    scenario: Scenario,
    poses: FilePath | None = None,
    progress: Progress | None = None,
    *,
    usage: Usage | None = None,
    on_returns: ReturnsListener | None = None,
) -> Iterator[Scan]:
    """The scans of a recording, in the order of their `replay_time`.

    A CSV file is read and checked at once; a bag is read as its scans are taken. `on_returns`
    gets all points of each raw scan, some time before that scan is given.
    """
    paths = as_paths(path)
    tables = [each for each in paths if not is_bag(each)]
    if not tables:
        return read_bag(paths, scenario, poses, progress, usage=usage, on_returns=on_returns)
    if len(paths) > 1:
        cause = "is not a bag" if tables[0].exists() else "no such file or folder"
        raise InputError(f"{tables[0]}: {cause}; give one CSV file, or one or more bags")
    scans = read_detections(tables[0], scenario, poses)
    if usage is not None:
        usage.recorded.update(scan.sensor for scan in scans)
        usage.passed.update(usage.recorded)
    return _counted(scans, progress)


def _counted(scans: list[Scan], progress: Progress | None) -> Iterator[Scan]:
    for done, scan in enumerate(scans, 1):
        yield scan
        if progress:
            progress(done, len(scans))
