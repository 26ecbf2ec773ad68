"""Bare .db3 files with any bytes for messages, and what the reader makes of a bag."""

import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
from sensor_data import bag_types, laser_scan, recorded

from vmot_ros.io.bags.opening import opened

SCAN = "sensor_msgs/msg/LaserScan"
COUNT = 60


@cache
def payload(number, beams=200):
    """A scan that is stamped with its number. Its ranges do not compress."""
    ranges = np.random.default_rng(number).uniform(1, 9, beams)
    return bytes(bag_types().serialize_cdr(recorded(laser_scan(number, ranges)), SCAN))


def write_db3(path, rows=None, type_name=SCAN, pack=bytes, setting="page_size = 4096"):
    """With the tables of Dashing, which has neither definitions nor QoS."""
    rows = {number: payload(number) for number in range(COUNT)} if rows is None else rows
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(f"""
            PRAGMA {setting};
            CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format);
            CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data BLOB);
            CREATE INDEX timestamp_idx ON messages (timestamp ASC);
            INSERT INTO topics VALUES (1, '/scan', '{type_name}', 'cdr');
        """)
        values = [(number * 10**9, pack(data)) for number, data in rows.items()]
        database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", values)
    return path


def messages(path):
    with opened(path) as (bag, _):
        return [message for *_, message in bag.messages({"/scan"})]
