"""vmot reproduce: the paper's experiment, its figures and its numbers."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from vmot_ros.cli import options
from vmot_ros.cli.progress import progress_bar
from vmot_ros.errors import InputError
from vmot_ros.evaluation.experiment import FULL, QUICK, UNKNOWN, Result, run_experiment
from vmot_ros.evaluation.figures import write_figures
from vmot_ros.evaluation.tables import SUMMARY_COLUMNS, summary_row, write_tables
from vmot_ros.io.atomic import make_folder
from vmot_ros.sim.scene import paper_scenario

LINKS = range(25, 191)  # fewer seldom connect 20 random sensors; 190 join every pair


def add_arguments(parser: ArgumentParser) -> None:
    text = "for five figures and three CSV files (default: %(default)s)"
    options.add_output(parser, "FOLDER", text, type=Path, default=Path("out/reproduce"))
    parser.add_argument(
        "--quick", action="store_true", help="2 measurement sets of 10 scans, and fewer schemes"
    )
    parser.add_argument("--links", type=int, default=60, metavar="N", help="(default: 60)")
    parser.add_argument("--sets", type=int, metavar="N", help="of measurements (default: 10)")
    options.add_seed(parser, "the graph and the targets' paths")


def run(arguments: Namespace) -> int:
    if arguments.links not in LINKS:
        raise InputError(f"--links must be from {LINKS[0]} to {LINKS[-1]}, not {arguments.links}")
    if arguments.sets is not None and arguments.sets < 2:
        raise InputError(f"--sets must be 2 or more, not {arguments.sets}")
    folder = make_folder(arguments.output)
    schemes, sets, scans = (QUICK, 2, 10) if arguments.quick else (FULL, 10, 50)
    sets = arguments.sets or sets
    scenario = paper_scenario(arguments.seed, arguments.links, scans=scans)
    with progress_bar("tracking") as progress:
        results = run_experiment(scenario, schemes, sets, progress)
    to_find = paper_scenario(arguments.seed, arguments.links, known=False, scans=scans)
    with progress_bar("finding") as progress:
        unknown = run_experiment(to_find, UNKNOWN, sets, progress)
    write_tables(folder, results, unknown)
    write_figures(folder, scenario, results)
    _print_table("Known targets, as in the paper:", results)
    _print_table("Unknown targets:", unknown)
    print(f"The figures and tables are in {folder}")
    return 0


def _print_table(title: str, results: list[Result]) -> None:
    print(title)
    widths = [max(len(name), 11) for name in SUMMARY_COLUMNS]
    for row in [SUMMARY_COLUMNS, *map(summary_row, results)]:
        print(*(str(cell).rjust(width) for cell, width in zip(row, widths, strict=True)))
