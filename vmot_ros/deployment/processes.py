"""The processes that run a scenario live. `vmot run` and the launch files both start these."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from vmot_ros.errors import InputError
from vmot_ros.network.settings import Fusion
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import CENTRE

Value = str | int | float | bool

# The matrices are small, and a pool of threads in each of many processes only fights for cores.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

MESSAGE_COST = 150e-6  # s of one core to receive one neighbour's message, DDS included
ROUND_COST = 300e-6  # s of one core for one node to mix and publish one round
USABLE_SHARE = 0.6  # of a period, that the rounds may fill at the default speed
START_TIMEOUT = 60.0  # s for which a scene waits for the other nodes
START_COST = 3.0  # s more for each process that starts beside it


@dataclass(frozen=True)
class Process:
    """One executable to start, with its ROS parameters."""

    executable: str  # of the package vmot_ros
    namespace: str  # relative: a sensor's name, CENTRE, or empty
    parameters: Mapping[str, Value]
    ends_run: bool = False  # the others have no more to do once it has exited

    @property
    def label(self) -> str:
        return f"{self.namespace}/{self.executable}".lstrip("/")


@dataclass(frozen=True)
class Options:
    """What a run may add to its scenario. None: the scenario's value, or the default."""

    replay: Path | None = None  # a CSV file or a bag, in place of the inputs or the simulator
    poses: Path | None = None
    output: Path | None = None  # the evaluator writes the tracks here
    report: Path | None = None  # and one line of JSON for each update here
    fusion: Fusion | None = None
    iterations: int | None = None
    rounds: int | None = None
    speed: float | None = None  # data seconds per wall second
    seed: int = 0
    use_sim_time: bool = False  # a scene then publishes /clock
    evaluator: bool = True
    apart: bool = False  # a sensor's two nodes get a process each
    keep_running: bool = False  # the evaluator outlasts the scene, for a viewer


def has_scene(scenario: Scenario, options: Options) -> bool:
    """Whether the scans are simulated or replayed, so that the run ends by itself."""
    return options.replay is not None or not scenario.inputs


def update_cost(scenario: Scenario) -> float:
    """About the seconds that one update takes with all of its nodes on this machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    nodes = len(scenario.nodes)
    one_round = 2 * len(scenario.links) * MESSAGE_COST + nodes * ROUND_COST
    return scenario.rounds_per_scan * one_round / min(cores or 1, nodes)


def default_speed(scenario: Scenario) -> float:
    """Real time, or slower where this machine's cores cannot do one scan's rounds in a period."""
    cost, budget = update_cost(scenario), USABLE_SHARE * scenario.period
    return 1.0 if cost <= budget else float(f"{budget / cost:.2g}")


def speed_of(scenario: Scenario, options: Options) -> float:
    """Data seconds per wall second. `scenario` has the options' fusion settings already."""
    if options.speed is not None:
        return float(options.speed)
    return default_speed(scenario) if has_scene(scenario, options) else 1.0


def network_processes(path: Path, scenario: Scenario, options: Options) -> list[Process]:
    """Every process of the scenario that was loaded from `path`."""
    scenario = scenario.with_fusion(options.fusion, options.iterations, options.rounds)
    common = _common(path, options, speed_of(scenario, options))
    scene = has_scene(scenario, options)
    processes = []
    for name in dict.fromkeys([*scenario.sensors, *scenario.nodes]):
        processes += _host(name, scenario, common, scene, options.apart)
    if options.evaluator:
        own = _given(
            output=options.output,
            report=options.report,
            keep_running=options.keep_running,
            has_scene=scene,
        )
        processes.append(Process("evaluator", "", common | own, ends_run=True))
    if scene:
        own = _given(
            replay=options.replay,
            poses=options.poses,
            seed=options.seed,
            publish_clock=options.use_sim_time,
            wait_for_evaluator=options.evaluator,
            start_timeout=START_TIMEOUT + START_COST * len(processes),
        )
        processes.append(Process("scene", "", common | own))
    return processes


def robot_processes(path: Path, scenario: Scenario, name: str, options: Options) -> list[Process]:
    """The processes of one sensor, or of the centre, on a machine of its own."""
    scenario = scenario.with_fusion(options.fusion, options.iterations, options.rounds)
    names = dict.fromkeys([*scenario.sensors, *scenario.nodes])
    if name not in names:
        raise InputError(f'{path}: there is no sensor "{name}", only {", ".join(names)}')
    common = _common(path, options, float(options.speed or 1.0))
    processes = _host(name, scenario, common, has_scene(scenario, options), options.apart)
    if not processes:
        raise InputError(f'{path}: sensor "{name}" has no input, and only "{CENTRE}" tracks')
    return processes


def _host(
    name: str, scenario: Scenario, common: dict[str, Value], scene: bool, apart: bool
) -> list[Process]:
    senses = name in scenario.sensors and (scene or name in scenario.inputs)
    tracks = name in scenario.nodes
    tracker = common | {"sensor": name}
    sensor = tracker | {"from_scene": scene}
    if senses and tracks and not apart:
        return [Process("sensor_tracker", name, sensor)]
    processes = [Process("sensor", name, sensor)] if senses else []
    return [*processes, Process("tracker", name, tracker)] if tracks else processes


def _common(path: Path, options: Options, speed: float) -> dict[str, Value]:
    return _given(
        scenario=Path(path),
        fusion=options.fusion,
        iterations=options.iterations,
        rounds=options.rounds,
        speed=speed,
        use_sim_time=options.use_sim_time,
    )


def _given(**values: Value | Path | None) -> dict[str, Value]:
    return {
        name: str(value.absolute()) if isinstance(value, Path) else value
        for name, value in values.items()
        if value is not None
    }
