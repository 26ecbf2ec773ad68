"""The `sensor` column of a CSV file, matched to the scenario's sensors."""

import numpy as np

from vmot_ros.io.csv.columns import CsvTable
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import quoted, suggestion
from vmot_ros.types import IntArray


def sensor_indices(table: CsvTable, scenario: Scenario) -> IntArray:
    """Each row's sensor, as an index into the scenario's."""
    exact = {name: i for i, name in enumerate(scenario.sensors)}
    folded = {name.lower(): i for name, i in exact.items()}
    loose = folded if len(folded) == len(exact) else {}
    indices = []
    for code, name in enumerate(table.names["sensor"]):
        if (index := exact.get(name, loose.get(name.lower()))) is None:
            hint = suggestion(name, exact) or f", which has {', '.join(list(exact)[:8])}"
            cause = f"sensor {quoted(name)} is not in the scenario{hint}"
            row = int((table.labels["sensor"] == code).argmax())
            raise table.error(row, cause if name else "sensor is empty")
        indices.append(index)
    return np.array(indices, np.int64)[table.labels["sensor"]]
