"""Scans from ROS 1 or ROS 2 bags, through the same pipeline as the live topics."""

import heapq
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from vmot_ros.errors import InputError
from vmot_ros.io.bags.binding import bind
from vmot_ros.io.bags.clocks import Recorded, on_one_clock
from vmot_ros.io.bags.finding import Paths, find_bags, listed
from vmot_ros.io.bags.folder import METADATA, is_bag_file
from vmot_ros.io.bags.lineup import Span, line_up
from vmot_ros.io.bags.opening import opened
from vmot_ros.io.bags.order import in_stamp_order
from vmot_ros.io.bags.scans import scans_in
from vmot_ros.io.bags.sources import fixed_poses, sources_in
from vmot_ros.io.clocks import replayed_earlier
from vmot_ros.io.usage import Usage
from vmot_ros.network.settings import ALIGNING
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.returns import ReturnsListener
from vmot_ros.sensing.sources import Source
from vmot_ros.sensing.timing.intake import RESTAMP_ADVICE
from vmot_ros.text import FilePath
from vmot_ros.types import Scan

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

Progress = Callable[[int, int], object]  # takes how much has been read, and the total

OTHER_CLOCK = 5.0  # s between two sensors' stamps at one moment, which no delay explains
FIRST_SCANS = 9  # of a bag, which tell how its stamps lie to its times of recording

_log = logging.getLogger(__name__)


class _Part(NamedTuple):
    """An open bag, and what is read of it."""

    bag: "BagFile"
    problems: Problems
    sources: dict[str, list[Source]]  # by sensor


def is_bag(path: FilePath) -> bool:
    """Whether a path names a bag. It goes by the name alone; a folder can be nothing else."""
    path = Path(path)
    return is_bag_file(path) or path.name == METADATA or path.is_dir()


def read_bag(
    path: Paths,
    scenario: Scenario,
    poses: FilePath | None = None,
    progress: Progress | None = None,
    *,
    usage: Usage | None = None,
    on_returns: ReturnsListener | None = None,
) -> Iterator[Scan]:
    """Stream the scans of all the scenario's sensors, in the order of their `replay_time`.

    `path` is a bag, a folder of bags, or a list of those. A sensor is read from its `input`, or
    else from a recording of its `detections`. `poses` is a table of poses, for the sensors that
    have neither tf nor a pose topic.
    """
    usage, fixed = usage or Usage(), fixed_poses(scenario, poses)
    with ExitStack() as stack:
        parts = _open(path, scenario, stack)
        for bag, _, sources in parts:
            usage.recorded.update({name: bag.counts[own[0].topic] for name, own in sources.items()})
        of_files = [set(part.problems.by_kind) for part in parts]  # these cost no counted scan
        meter, streams = _Meter(parts, progress), []
        for bag, problems, sources in parts:
            stream = scans_in(bag, scenario, sources, fixed, problems, meter.advance, on_returns)
            stream = meter.holding(stream)
            if scenario.fusion.method not in ALIGNING:
                stream = _comparing_clocks(stream, problems)
            elif len(sources) > 1:
                stream = on_one_clock(stream, list(sources))
            streams.append(stream)
        for scan in _merged(parts, streams, scenario):
            usage.passed[scan.sensor] += 1
            yield scan
            meter.advance()
        meter.finish()
        met = [
            problem
            for part, known in zip(parts, of_files, strict=True)
            for kind, problem in part.problems.by_kind.items()
            if kind not in known
        ]
        usage.causes = [problem.text for problem in sorted(met, key=lambda each: -each.count)]
        usage.causes = usage.causes or ["it ends before the background has been learned"]
        if not usage.passed:
            raise InputError(f"{listed(path)}: gave no scan: {'; '.join(usage.causes)}")


def _open(paths: Paths, scenario: Scenario, stack: ExitStack) -> list[_Part]:
    """The bags that the sensors read, in the order of those sensors."""
    bags = [stack.enter_context(opened(bag.path, bag.pieces)) for bag in find_bags(paths, scenario)]
    return [
        _Part(*bags[index], {name: sources_in(bags[index][0], scenario, name) for name in sensors})
        for index, sensors in bind([bag for bag, _ in bags], scenario).items()
    ]


def _merged(
    parts: Sequence[_Part], streams: Sequence[Iterator[Recorded]], scenario: Scenario
) -> Iterator[Scan]:
    heads = [list(islice(stream, FIRST_SCANS if len(parts) > 1 else 0)) for stream in streams]
    shifts = _shifts(parts, heads, scenario)
    ordered = []
    for index, (_, problems, sources) in enumerate(parts):
        scans = (item.scan for item in chain(heads[index], streams[index]))
        shifted = partial(replayed_earlier, seconds=shifts.get(index, 0.0))
        ordered.append(map(shifted, in_stamp_order(scans, sources, problems)))
    return iter(heapq.merge(*ordered, key=lambda scan: scan.replay_time))


def _shifts(
    parts: Sequence[_Part], heads: Sequence[list[Recorded]], scenario: Scenario
) -> dict[int, float]:
    """By the index of a bag: the seconds by which its scans are to be replayed earlier."""
    spans = {
        index: Span(*parts[index].bag.span, median(item.lead for item in head))
        for index, head in enumerate(heads)
        if head
    }
    shifts = dict(zip(spans, line_up(list(spans.values())) if spans else (), strict=True))
    team = listed([parts[index].bag.path for index, each in shifts.items() if not each.seconds])
    is_aligning = scenario.fusion.method in ALIGNING
    for index, (seconds, is_guess) in shifts.items():
        if seconds and (is_guess or not is_aligning):
            _log.warning(
                "%s: shares no time with %s, and starts %.1f s %s; %s",
                *(parts[index].bag.path, team, abs(seconds), "later" if seconds > 0 else "earlier"),
                "their clocks are taken to differ, and their starts are lined up as a first guess"
                if is_aligning
                else 'their scans are not fused; if their clocks differ, use the fusion "relay"',
            )
    return {index: each.seconds for index, each in shifts.items() if is_aligning}


class _Meter:
    """Progress that leaves out the scans which have been read, but not yet taken."""

    def __init__(self, parts: Sequence[_Part], progress: Progress | None) -> None:
        self._total = sum(
            bag.counts[topic]
            for bag, _, sources in parts
            for topic in {source.topic for own in sources.values() for source in own}
        )
        self._progress, self._done = progress, 0

    def advance(self, steps: int = 1) -> None:
        """A message has been read, or a scan has been taken."""
        self._done += steps
        if self._progress is not None:
            self._progress(min(max(self._done, 0), self._total), self._total)

    def holding(self, scans: Iterator[Recorded]) -> Iterator[Recorded]:
        for scan in scans:
            self._done -= 1
            yield scan

    def finish(self) -> None:
        self.advance(self._total)


def _comparing_clocks(stream: Iterator[Recorded], problems: Problems) -> Iterator[Recorded]:
    """The same scans, with a warning of each sensor that is on another clock than the first."""
    leads: dict[str, float] = {}  # s by which each sensor's first scan was ahead of the recorder
    for item in stream:
        if (sensor := item.scan.sensor) not in leads:
            leads[sensor] = item.lead
            first = next(iter(leads))
            if (apart := abs(leads[sensor] - leads[first])) > OTHER_CLOCK:
                odd = max(first, sensor, key=lambda name: abs(leads[name]))
                text = (
                    f'the stamps of "{first}" and "{sensor}" lie {apart:.3g} s apart, so their '
                    f'scans are not fused; if "{odd}" has a clock of its own, {RESTAMP_ADVICE}'
                )
                problems.report(f"{sensor} clock", text, 0.0)
        yield item
