"""What the code makes of the trackers' messages, as plain data. This runs on a release and today.

Only this file knows how the package holds rows, births, poses and descriptions. The keys are
those of the stored files, and stay when the package's own names change.
"""

from dataclasses import replace

import numpy as np

from vmot_ros.network.relay.coding import decode, encode
from vmot_ros.network.relay.poses import decode_pose, encode_pose
from vmot_ros.nodes.conversion.peers import (
    from_relay,
    from_track_descriptions,
    to_relay,
    to_track_descriptions,
)


def _by_id(ids, **columns):
    return {
        str(name): {key: column[row].tolist() for key, column in columns.items()}
        for row, name in enumerate(ids)
    }


def relay_meaning(wire, scenario):
    """An entry for each ScanRows in a RelayStatistics. A miss is under -1 less its 32 bits."""
    return [_part_meaning(part, scenario.sensors[part.origin]) for part in from_relay(wire).parts]


def _part_meaning(part, sensor):
    news, pose = decode([part], 0.0), decode_pose(part, sensor)
    rows, births = news.rows, news.births
    return {
        "rows": _by_id(
            rows.ids,
            origin=rows.origins,
            place=rows.places,
            information=rows.matrices,
            lag=rows.lags,
            points=rows.supports,
            if_there=rows.peaks,
            if_unseen=rows.absences,
            scatter=rows.scatters,
            score=rows.scores,
            reported=rows.confirmed,
            doppler=rows.speeds,
        ),
        "births": _by_id(
            births.ids, mean=births.means, covariance=births.covariances, log_odds=births.log_odds
        ),
        "same_target": news.aliases.tolist(),
        "ended_before": news.reset,
        "pose": list(pose.pose),
        "correction": list(pose.offset),
        "sigmas_alone": [pose.position_doubt, pose.yaw_doubt],
        "sigmas": [pose.position_sigma, pose.yaw_sigma],
        "epoch": pose.epoch,
    }


def relay_coded_again(wire, scenario):
    """The RelayStatistics that the code sends for the rows which it reads from this one."""
    message, parts = from_relay(wire), []
    for part in message.parts:
        news, sensor = decode([part], 0.0), scenario.sensors[part.origin]
        news = replace(news, rows=news.rows.named(part.missed.astype(np.int64)))
        blank = replace(part, values=part.values[:0], births=part.births[:0], ids=part.ids[:0])
        blank = replace(blank, birth_ids=blank.ids, aliases=blank.ids, missed=part.missed[:0])
        blank.stance = encode_pose(decode_pose(part, sensor), sensor, part)
        (coded,) = encode(blank, news)
        parts.append(replace(coded, part=part.part, parts=part.parts))
    return to_relay(replace(message, parts=tuple(parts)))


def descriptions_meaning(wire):
    return {
        str(track): {"scan": each.scan, "class": each.name, "lead": each.votes, "box": [*each.box]}
        for track, each in from_track_descriptions(wire).entries.items()
    }


def descriptions_coded_again(wire):
    return to_track_descriptions(from_track_descriptions(wire))
