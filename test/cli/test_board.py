"""What vmot run shows on a terminal, and in a log."""

import os
import pty
import select
import signal
import sys

import pytest
from live_support import scan_of, scenario_file
from ros_support import PATIENCE
from vmot_ros.msg import Detections

from vmot_ros.cli.board import Board
from vmot_ros.cli.children import Children
from vmot_ros.cli.displays import LogDisplay
from vmot_ros.network.health import Health
from vmot_ros.nodes.conversion.scans import to_detections
from vmot_ros.nodes.tracker.terminal import neighbour_states
from vmot_ros.registration.calibration import Misfit

ODD_NAME = "x\x1b[2J\n\x9b\u202e"


def board_of(tracks=1, neighbours=(("b", "heard"),), name="person", problems=()):
    board, rows = Board(), [[47216 + i, [1.0, -2.0, 0.0, 1.5], name] for i in range(tracks)]
    shown = {"shown": "a", "updates": 7, "tracks": rows[:100], "track_count": tracks}
    board.note("/a/tracker", shown | {"neighbour_count": len(neighbours)}, 0.0)
    board.note("/a/tracker", {"neighbours": neighbours, "problems": problems}, 0.0)
    return board


def test_the_board_has_the_tracks_the_neighbours_and_the_warnings():
    lines = board_of(problems=["no detections"]).lines("", 80, 24, 1.0)
    assert [" ".join(line.split()) for line in lines if line] == [
        "tracking: 7 updates",
        "1 track at a",
        "track x (m) y (m) m/s heading class",
        "S16 1.00 -2.00 1.50 90° person",
        "the team, as a hears it",
        "b heard",
        "warning: /a/tracker: no detections",
    ]


def test_a_node_that_has_fallen_silent_is_named_and_its_tracks_go():
    text = "\n".join(board_of(problems=["old"]).lines("", 80, 24, 9.0))
    assert "/a/tracker: has said nothing for 9 s" in text
    assert "S16" not in text
    assert "old" not in text


@pytest.mark.parametrize(("columns", "rows"), [(80, 24), (200, 300), (10, 5), (1, 1)])
def test_whatever_comes_is_plain_text_that_fits(columns, rows):
    others = [(f"{ODD_NAME}{i}", "ignored") for i in range(50)]
    board = board_of(500, others, ODD_NAME, [f"{i} {ODD_NAME * 500}" for i in range(9)])
    lines = board.lines("", columns, rows, 0.0)
    assert 0 < len(lines) <= rows
    assert all(line.isprintable() and len(line) <= columns for line in lines)
    if rows >= 24:
        shown = sum("1.50" in line for line in lines)
        assert f"  and {500 - shown} more" in lines


def test_each_neighbour_has_its_gravest_state_and_a_misfit_its_cause():
    health = Health(neighbours_heard=("b", "c"), neighbours_silent=("d",))
    health.misfits = {"c": Misfit("frozen", ""), "far": Misfit("clock", "")}
    assert neighbour_states(health, "bcde") == {
        "b": "heard",
        "c": "set aside: frozen",
        "d": "silent",
        "e": "not heard yet",
        "far": "set aside: clock",
    }


def test_one_robot_shows_its_tracks_and_its_log_on_a_real_terminal(ros, tmp_path):
    path, screen = scenario_file(tmp_path, known=True, fusion={"deadline": 0.1}), bytearray()
    outer, inner = pty.openpty()

    def shows(text):
        while select.select([outer], [], [], 0)[0]:
            screen.extend(os.read(outer, 4096))
        return text.encode() in screen

    with Children({**ros.environment, "TERM": "xterm"}) as children, open(outer), open(inner):
        words = [sys.executable, "-m", "vmot_ros", "run", str(path), "--sensor", "b"]
        robot = children.start(words, stdout=inner, stderr=inner)
        ros.publisher(Detections, "/b/detections").publish(to_detections(scan_of("b", 0.25), "map"))
        for text in ("neighbours: a, c", "2 tracks at b", "-10.00", "the team, as b hears it"):
            ros.wait_for(lambda text=text: shows(text), text)
        robot.send_signal(signal.SIGINT)
        assert robot.wait(PATIENCE) == 0
        assert not shows("Traceback")


def test_a_log_gets_whole_lines_for_the_first_update_and_the_last(capsys):
    display = LogDisplay(3)
    for updates in (1, 2, 3):
        display.count(updates, "tracks 2")
    display.close()
    assert capsys.readouterr().err == (
        "tracking: 1 of 3 updates, tracks 2\ntracking: 3 of 3 updates, tracks 2\n"
    )
