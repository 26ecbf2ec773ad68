"""What a tracker makes of its health, for /diagnostics."""

import pytest
from live_support import scenario_of

from vmot_ros.network.health import Health
from vmot_ros.nodes.tracker.diagnostics import TrackerDiagnostics
from vmot_ros.registration.calibration import Calibration, Misfit


def diagnostics_of(method):
    return TrackerDiagnostics(scenario_of("abcd", fusion={"method": method}), "a")


def fed_diagnostics(method="relay"):
    diagnostics = diagnostics_of(method)
    diagnostics.count_scan("a", 0)
    return diagnostics


def test_diagnostics_name_loss_skew_silence_and_a_refused_scan():
    diagnostics = diagnostics_of("accelerated")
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
    diagnostics = diagnostics_of("accelerated")
    for sequence in sequences:
        diagnostics.count_scan("a", sequence)
    assert diagnostics.describe(Health())[1]["scans dropped"] == dropped


def test_a_node_that_nobody_hears_names_both_remedies():
    diagnostics, health = fed_diagnostics(), Health(is_unheard=True)
    (problem,) = diagnostics.describe(health)[0]
    assert list(diagnostics.warnings(health).values()) == [problem]
    assert "none of them hears it" in problem
    assert "others' files" in problem
    assert '"links: open"' in problem


def test_a_sensor_is_named_while_it_is_set_aside_and_once_when_it_is_taken_back():
    diagnostics = fed_diagnostics()
    health = Health(misfits={"b": Misfit("frozen", "b is frozen"), "z": Misfit("pose", "z is off")})
    problems, values = diagnostics.describe(health)
    assert problems == list(diagnostics.warnings(health).values()) == ["b is frozen", "z is off"]
    assert values["sensors set aside"] == "b, z"
    assert diagnostics.taken_back(health) == []
    del health.misfits["b"]
    assert [diagnostics.taken_back(health) for _ in range(2)] == [["b"], []]
    assert diagnostics.describe(health)[0] == ["z is off"]


def test_what_is_learned_and_who_is_not_placed_are_shown():
    health = Health(unplaced=("b", "z"), calibrations={"a": Calibration(-3600.25, 1.04)})
    problems, values = fed_diagnostics().describe(health)
    assert problems == ["no frame in common yet with b, z"]
    assert (values["clock offset of a (s)"], values["range scale of a"]) == ("-3600.250", "1.0400")


def test_names_from_the_network_are_plain_text_and_crowd_out_no_listed_sensor():
    names = [*(f"\x1b[2J\n{i}" + 900 * "x" for i in range(500)), "d"]
    health = Health(
        misfits={name: Misfit("blind", f"{name} is blind") for name in names},
        complaints=dict.fromkeys(names, "its fusion is \0"),
        unplaced=tuple(names),
    )
    diagnostics = fed_diagnostics()
    (problems, values), lines = diagnostics.describe(health), diagnostics.warnings(health)
    texts = [*problems, *lines.values(), values["sensors set aside"]]
    assert all(text.isprintable() and len(text) < 2000 for text in texts)
    assert len(lines) == 2 * 17
    assert "d is blind" in lines.values()
    assert values["no common frame with"].endswith(", d and 484 more")


def test_only_the_methods_that_work_in_rounds_ask_for_clocks_that_agree():
    health = Health(clock_skew={"b": 3.0})
    relay, rounds = fed_diagnostics("relay"), fed_diagnostics("accelerated")
    assert relay.describe(health)[0] == relay.advice(health) == []
    assert "the clocks must agree" in rounds.advice(health)[0]
    health.complaints["b"] = "its scans are 3 s ahead of ours"
    assert "is learned" in relay.warnings(health)["neighbour b"]
