"""A ROS domain that nobody else uses and that stays on this machine."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from vmot_ros.errors import VmotError
from vmot_ros.io.resources import config_path

DOMAINS = (*range(42, 102), *range(1, 42))  # higher ones reach into Linux's ephemeral ports
MAX_PROCESSES = 120  # that the ports of one domain have room for

# These would take a process to other machines, or override config/loopback.xml.
_OVERRIDDEN = (
    "ROS_STATIC_PEERS",
    "ROS_LOCALHOST_ONLY",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "RMW_FASTRTPS_USE_QOS_FROM_XML",
    "CYCLONEDDS_URI",
)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """This process's environment, changed so that ROS uses a free domain on the loopback."""
    for domain in DOMAINS:
        # The claim is a TCP port, which DDS leaves alone and which is freed however we end.
        with socket.socket(socket.AF_INET, socket.SOCK_STREAM) as claim:
            if _bind(claim, _first_port(domain)) and not _in_use(domain):
                yield _environment(domain)
                return
    raise VmotError("every ROS domain from 1 to 101 is in use on this machine")


def _environment(domain: int) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name not in _OVERRIDDEN}
    fast_dds = "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp")
    profile = str(config_path("loopback.xml"))
    return environment | {
        "ROS_DOMAIN_ID": str(domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT" if fast_dds else "LOCALHOST",
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,  # Fast DDS 2
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,  # Fast DDS 3
    }


def _first_port(domain: int) -> int:
    """Of the 250 that the RTPS standard gives each domain."""
    return 7400 + 250 * domain


def _in_use(domain: int) -> bool:
    for port in range(_first_port(domain), _first_port(domain + 1), 2):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            if not _bind(probe, port):
                return True
    return False


def _bind(endpoint: socket.socket, port: int) -> bool:
    try:
        endpoint.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True
