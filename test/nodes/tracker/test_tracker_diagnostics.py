"""What a tracker makes of its health, for /diagnostics."""

import pytest

from vmot_ros.network.health import Health
from vmot_ros.nodes.tracker.diagnostics import TrackerDiagnostics


def test_diagnostics_name_loss_skew_silence_and_a_refused_scan():
    diagnostics = TrackerDiagnostics(wall_period=0.1, period=0.1, method="accelerated")
    assert diagnostics.describe(Health())[0] == ["no detections"]
    diagnostics.count_scan("a", 0)
    diagnostics.refuse_scan("wrong frame")
    health = Health(loss=0.5, clock_skew={"b": -0.7, "c": 0.01}, neighbours_silent=("d",))
    problems, values = diagnostics.describe(health)
    assert problems == [
        "wrong frame",
        "silent: d",
        "50% of the neighbours' messages are lost or late",
        "the clock of b is 0.7 s behind",
    ]
    assert values["clock skew (s)"] == -0.7


@pytest.mark.parametrize(
    ("sequences", "dropped"),
    [([5, 6, 9], 2), ([0, 0, 0], 0), ([900, 901, 0, 1], 0), ([2**32 - 1, 1], 1)],
)
def test_gaps_in_the_sequence_count_as_dropped_but_a_restart_does_not(sequences, dropped):
    diagnostics = TrackerDiagnostics(wall_period=0.1, period=0.1, method="accelerated")
    for sequence in sequences:
        diagnostics.count_scan("a", sequence)
    assert diagnostics.describe(Health())[1]["scans dropped"] == dropped
