"""The text of a live run on a terminal: its tracks, each neighbour's state and the warnings."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from vmot_ros.limits import MAX_CLASS_LENGTH
from vmot_ros.text import shortened
from vmot_ros.viewing.style import track_label

STALE = 3.5  # s without a word from a node, after which what it said is no longer shown
LONGEST_WARNING = 600  # characters
NAME_WIDTH = 24  # characters


class Board:
    """Keeps what each node said last. All of that may have come over the network."""

    def __init__(self) -> None:
        self._nodes: dict[str, dict[str, Any]] = {}
        self._times: dict[str, float] = {}

    def note(self, node: str, values: Mapping[str, Any], now: float) -> None:
        self._nodes.setdefault(node, {}).update(values)
        self._times[node] = now

    def lines(self, headline: str, columns: int, rows: int, now: float) -> list[str]:
        """At most `rows` lines of plain text. Warnings get their room first, and tracks last."""
        live = {name: v for name, v in self._nodes.items() if now - self._times[name] < STALE}
        shown = next((values for values in live.values() if "shown" in values), None)
        if not headline:
            headline = f"tracking: {shown['updates']} updates" if shown else "connecting"
        room = rows - 1
        warnings = _cut(self._warnings(live, columns, now), room // 2, "lines of warnings")
        room -= len(warnings)
        neighbours, tracks = [], []
        if shown:
            neighbours = _cut(_neighbours(shown), room // 2, "", shown["neighbour_count"] + 2)
            tracks = _cut(_tracks(shown), room - len(neighbours), "", shown["track_count"] + 3)
        lines = [headline, *tracks, *neighbours, *warnings]
        return [shortened(line, len(line))[:columns] for line in lines]

    def _warnings(self, live: Mapping[str, Any], columns: int, now: float) -> list[str]:
        sayers: dict[str, list[str]] = {}
        for name, values in self._nodes.items():
            silence = f"has said nothing for {now - self._times[name]:.0f} s"
            for text in values.get("problems", ()) if name in live else [silence]:
                sayers.setdefault(text, []).append(name)
        lines = []
        for text, (first, *others) in sayers.items():
            who = first + (f" and {len(others)} more" if others else "")
            line = shortened(f"warning: {who}: {text}", LONGEST_WARNING)
            lines += textwrap.wrap(line, max(columns, 20), subsequent_indent="  ")
        return ["", *lines] if lines else []


def _tracks(values: Mapping[str, Any]) -> list[str]:
    count = values["track_count"]
    lines = ["", f"{count} track{'s' * (count != 1)} at {values['shown']}"]
    if count:
        lines.append(f"  {'track':<6}{'x (m)':>11}{'y (m)':>11}{'m/s':>8}{'heading':>9}  class")
    for track, (x, y, vx, vy), name in values["tracks"]:
        motion = f"{math.hypot(vx, vy):8.2f}{math.degrees(math.atan2(vy, vx)):8.0f}°"
        row = f"  {track_label(track):<6}{x:11.2f}{y:11.2f}{motion}"
        lines.append(f"{row}  {shortened(name, MAX_CLASS_LENGTH)}".rstrip())
    return lines


def _neighbours(values: Mapping[str, Any]) -> list[str]:
    rows = [(shortened(name, NAME_WIDTH), state) for name, state in values["neighbours"]]
    width = max((len(name) for name, _ in rows), default=0)
    lines = [f"  {name:<{width}}  {state}" for name, state in rows]
    return ["", f"the team, as {values['shown']} hears it", *lines] if rows else []


def _cut(lines: list[str], room: int, what: str, whole: int = 0) -> list[str]:
    """With the count of those that find no room, of `whole` if more were left out before."""
    whole = max(whole, len(lines)) if len(lines) > 2 else len(lines)
    if whole <= min(room, len(lines)):
        return lines
    kept = lines[: max(room - 1, 0)]
    return [*kept, f"  and {whole - len(kept)} more {what}".rstrip()] if room > 0 else []
