"""The ids of new tracks, which every node can make by itself."""

import hashlib

import numpy as np

from vmot_ros.types import IntArray

_HASH_BITS, _SCAN_BITS = 30, 23


def new_ids(scan: int, node: str, count: int) -> IntArray:
    """Ids for one node's proposals. The scan is in the high bits, so older tracks sort first."""
    digest = hashlib.blake2s(f"{node} {scan}".encode(), digest_size=4).digest()
    low = (int.from_bytes(digest, "big") + np.arange(count)) & (2**_HASH_BITS - 1)
    return (scan % 2**_SCAN_BITS << _HASH_BITS) + low


def age(ids: IntArray, scan: int) -> IntArray:
    """Scans since each track was proposed."""
    return (scan - (ids >> _HASH_BITS)) & (2**_SCAN_BITS - 1)
