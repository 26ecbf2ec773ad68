"""vmot score: tracks against the truth."""

import json
import math
import os
from argparse import ArgumentParser, Namespace

from vmot_ros.evaluation.metrics import DEFAULT_CUTOFF, Report, Score, score
from vmot_ros.io.csv.columns import has_column
from vmot_ros.io.csv.tables import TRUTH, read_tracks, read_truth

# Each field of a Score: its title, and how it is printed.
_COLUMNS = {
    "ospa": ("OSPA", ".3f"),
    "gospa": ("GOSPA", ".3f"),
    "localisation": ("localisation", ".3f"),
    "missed": ("missed", ".3f"),
    "false": ("false", ".3f"),
    "mota": ("MOTA", ".1%"),
    "idf1": ("IDF1", ".1%"),
    "switches": ("switches", ".6g"),
    "recall": ("recall", ".1%"),
    "tracks": ("tracks", ".2f"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("truth", metavar="TRUTH", help="a CSV file: time,id,x,y")
    add("tracks", metavar="TRACKS", help="a CSV file from vmot track; the two may be swapped")
    add(
        "--cutoff",
        type=float,
        default=DEFAULT_CUTOFF,
        metavar="M",
        help="of OSPA and GOSPA, in metres (default: %(default)g)",
    )
    add("--order", type=float, default=1.0, metavar="P", help="of OSPA and GOSPA (default: 1)")
    add("--gate", type=float, metavar="M", help="of MOTA, IDF1 and recall (default: the cut-off)")
    add("--skip", type=float, default=0.0, metavar="S", help="leave out the first seconds")
    add("--period", type=float, metavar="S", help="interpolate the truth to the tracks' period")
    add("--nodes", nargs="+", default=(), metavar="NODE", help="score these even with no rows")
    add("--site", action="store_true", help="put the nodes' tracks together, for fusion.range")
    add("--json", action="store_true", help="print JSON, with shares from 0 to 1")


def run(arguments: Namespace) -> int:
    truth, tracks = arguments.truth, arguments.tracks
    if _holds_tracks(truth) and not _holds_tracks(tracks):
        truth, tracks = tracks, truth
    gate = arguments.cutoff if arguments.gate is None else arguments.gate
    report = score(
        read_truth(truth),
        read_tracks(tracks),
        arguments.cutoff,
        arguments.order,
        gate=gate,
        skip=arguments.skip,
        nodes=arguments.nodes,
        period=arguments.period,
        site=arguments.site,
    )
    if arguments.json:
        nodes = {node: _plain(each) for node, each in report.nodes.items()}
        figures = report._asdict() | {"nodes": nodes, "mean": _plain(report.mean)}
        print(json.dumps(figures, indent=2))
        return 0
    settings = f"cut-off {arguments.cutoff:g} m, order {arguments.order:g}, gate {gate:g} m"
    print(f"{report.times} times, {settings}\n{_table(report)}")
    if len(report.nodes) > 1 or arguments.site:
        agree = "that hold a target give it one id" if arguments.site else "hold the same ids"
        print(
            f"All nodes {agree} at {report.same_ids:.1%} of the times, "
            f"and lie {report.disagreement:.3g} m from their average."
        )
    return 0


def _holds_tracks(path: str) -> bool:
    return os.path.isfile(path) and has_column(path, TRUTH, "sensor")  # a pipe reads only once


def _plain(result: Score) -> dict[str, float | None]:
    return {key: None if math.isnan(value) else value for key, value in result._asdict().items()}


def _table(report: Report) -> str:
    results = list(report.nodes.items())
    if len(results) > 1:
        results.append(("mean", report.mean))
    rows = [["node", *(title for title, _ in _COLUMNS.values())]]
    for node, result in results:
        values = _plain(result).items()
        rows.append([node, *("-" if v is None else format(v, _COLUMNS[k][1]) for k, v in values)])
    first, *widths = (max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    return "\n".join(
        node.ljust(first - 2) + "".join(map(str.rjust, cells, widths)) for node, *cells in rows
    )
