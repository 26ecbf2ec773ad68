"""The figures of the paper's experiment."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from vmot_ros.evaluation.experiment import HEADLINE, Result, Scheme
from vmot_ros.io.atomic import atomic_path
from vmot_ros.scenario.description import Scenario
from vmot_ros.sim.network import track
from vmot_ros.sim.scene import simulate
from vmot_ros.viewing.plot import draw

CLOSE_COSTS = 1.5  # the ratio within which two points' labels would touch
COLOURS = {
    "centralised": "#30343b",
    "consensus": "#2f6db5",
    "average": "#e09f3e",
    "accelerated": "#d1495b",
    "relay": "#2a9d68",
}


def write_figures(folder: Path, scenario: Scenario, results: Sequence[Result]) -> None:
    scene = simulate(scenario)
    central = scenario.with_fusion("centralised")
    draw(folder / "1_scene.png", None, track(central, scene.scans), scene.truth)
    with _axes(folder / "2_network.png", "x (m)", "y (m)") as axes:
        _network(axes, scenario)
    with _axes(folder / "3_ospa_by_time.png", "time (s)", "mean OSPA (m)") as axes:
        times = [frame.time for frame in scene.truth]
        for result in (each for each in results if each.scheme in HEADLINE):
            method, iterations, rounds = result.scheme
            label = f"{method}, I = {iterations}" + (f", M = {rounds}" if rounds else "")
            style = ":" if method == "centralised" else "-"
            axes.plot(times, result.ospa.mean(axis=0), style, color=COLOURS[method], label=label)
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False)
    with _axes(folder / "4_ospa_by_rounds.png", "rounds per scan", "mean OSPA (m)") as axes:
        in_rounds = [result for result in results if result.scheme.method != "relay"]
        _against(axes, in_rounds, lambda result: result.rounds_per_scan)
        axes.legend(frameon=False)
    with _axes(
        folder / "5_ospa_by_bytes.png", "kB sent per node and scan", "mean OSPA (m)"
    ) as axes:
        flooding = _against(axes, results, lambda result: result.bytes_per_scan / 1e3)
        place = flooding.bytes_per_scan / 1e3, flooding.ospa.mean()
        axes.plot(*place, "*", color=COLOURS["centralised"], ms=12, label="flooding raw points")
        axes.legend(frameon=False)


@contextmanager
def _axes(path: Path, xlabel: str, ylabel: str) -> Iterator[Axes]:
    figure = Figure((6.4, 4.4), 130, layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)
    yield axes
    with atomic_path(path) as draft:
        figure.savefig(draft)


def _network(axes: Axes, scenario: Scenario) -> None:
    places = {name: model.pose[:2] for name, model in scenario.sensors.items()}
    for a, b in scenario.links:
        axes.plot(*np.transpose([places[a], places[b]]), color=COLOURS["consensus"], lw=0.8)
    axes.plot(*np.transpose(list(places.values())), "o", color=COLOURS["centralised"])
    axes.set(aspect="equal", title=f"{len(places)} sensors, {len(scenario.links)} links")


def _against(axes: Axes, results: Sequence[Result], cost: Callable[[Result], float]) -> Result:
    """Each scheme's OSPA against its cost, over the centralised result, which is returned."""
    (central,) = (result for result in results if result.scheme.method == "centralised")
    axes.axhline(central.ospa.mean(), ls=":", color=COLOURS["centralised"], label="centralised")
    for method in ("average", "consensus", "accelerated", "relay"):
        if not (own := [result for result in results if result.scheme.method == method]):
            continue
        points = np.array([(cost(result), result.ospa.mean()) for result in own])
        axes.plot(*points.T, "o-", color=COLOURS[method], label=method)
        is_crowded = np.append(False, points[1:, 0] < CLOSE_COSTS * points[:-1, 0])
        for result, point, is_below in zip(own, points, is_crowded, strict=True):
            offset = (3, -12 if is_below else 6)
            axes.annotate(
                _schedule(result.scheme), point, offset, textcoords="offset points", size=7
            )
    axes.set(xscale="log", ylim=(0, None))
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    return central


def _schedule(scheme: Scheme) -> str:
    if scheme.method == "average":
        return f"M = {scheme.rounds}"
    if scheme.method == "relay":
        return f"I = {scheme.iterations}"
    return f"{scheme.iterations} × {scheme.rounds}"
