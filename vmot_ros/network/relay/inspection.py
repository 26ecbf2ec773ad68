"""Hands the parts that a node has made and heard to its check, whether they are fused or not."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

from vmot_ros.limits import MAX_SENSORS
from vmot_ros.network.calibrating import Calibrator
from vmot_ros.network.looks import LookMaker
from vmot_ros.network.relay.coding import decode_rows
from vmot_ros.network.relay.part import Part
from vmot_ros.network.relay.poses import decode_calibration, decode_half_angle, decode_pose
from vmot_ros.network.team import Team
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import scan_time

MOST_UNREAD = 2_000  # scans


class Inspection:
    """Keeps parts until the check is due, since many are decoded as quickly as one."""

    def __init__(self, team: Team, name: str, calibrator: Calibrator) -> None:
        self._team, self._name, self._calibrator = team, name, calibrator
        self._unread: dict[tuple[str, int], dict[int, Part]] = {}

    def model_of(self, part: Part) -> SensorModel | None:
        """In an open team, a sensor that is not listed is like this node's, but for its view."""
        models = self._calibrator.models
        if part.origin not in models and self._team.is_open and len(part.stance):
            if len(models) >= MAX_SENSORS:
                del models[next(name for name in models if name not in self._team.sensors)]
            half_angle = decode_half_angle(part)
            view = (
                Sector(part.radius, half_angle) if half_angle and part.radius < math.inf else None
            )
            own = replace(models[self._name], mask=(), classes=None, area=None)
            models[part.origin] = replace(own, view=view)
        return models.get(part.origin)

    def note(self, part: Part) -> None:
        is_look = len(part.ids) or len(part.missed)  # else it may not have looked at all
        if is_look and not part.revision and len(self._unread) < MOST_UNREAD:
            self._unread.setdefault((part.origin, part.scan), {})[part.part] = part

    def run(self) -> None:
        calibrator, unread, self._unread = self._calibrator, self._unread, {}
        scans = [
            (parts[0], list(parts.values()), model)
            for parts in unread.values()
            if 0 in parts and len(parts) == parts[0].parts and (model := self.model_of(parts[0]))
            if calibrator.wants(parts[0].origin, complex(*decode_pose(parts[0], model).pose[:2]))
        ]
        if scans:
            rows = decode_rows([part for _, parts, _ in scans for part in parts])
            maker = LookMaker(rows, self._team.targets.extent_sigma)
            counts = (sum(len(p.ids) + len(p.missed) for p in parts) for _, parts, _ in scans)
            for (part, _, model), own in zip(
                scans, pairwise(accumulate(counts, initial=0)), strict=True
            ):
                state = decode_pose(part, model), decode_calibration(part)
                look = maker.look(own, scan_time(part.scan, self._team.period), model, state)
                calibrator.add(part.origin, look, model)
        calibrator.run()
