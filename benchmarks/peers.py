"""Two robots behind a router that passes no multicast, each with other ROS nodes already running.

    sudo .venv/bin/python benchmarks/peers.py [--setups default wifi listed] [--outage 30]

default: ROS_STATIC_PEERS alone.
wifi:    ROS_STATIC_PEERS and config/wifi.xml.
listed:  the peers listed in a copy of config/wifi.xml, as Humble needs them.

Needs root and iproute2. The exit status is 1 if the trackers do not meet with the profile, if
they forget each other while the router is down, or if a killed one cannot come back.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import yaml
from hosts import environment, inside, ip, namespace, namespaces

from vmot_ros.cli.children import Children, command
from vmot_ros.deployment.processes import Process
from vmot_ros.io.resources import config_path

ROUTER = "router"
SUBNETS = {"a": "10.77.1", "b": "10.77.2"}  # by robot, which is .11 there; the router is .1
START_UP = 90.0  # s that a process may take to start
SCENARIO = {
    "period": 0.1,
    "fusion": "relay",
    "sensors": {name: {"noise_sigma": 0.1} for name in SUBNETS},
    "links": [list(SUBNETS)],
}


@contextmanager
def routed_robots() -> Iterator[None]:
    with namespaces([*SUBNETS, ROUTER]):
        for name, subnet in SUBNETS.items():
            ip(ROUTER, f"link add to-{name} type veth peer name radio netns {namespace(name)}")
            for host, device, number in ((ROUTER, f"to-{name}", 1), (name, "radio", 11)):
                ip(host, f"address add {subnet}.{number}/24 dev {device}")
                ip(host, f"link set {device} up")
            ip(name, f"route add default via {subnet}.1")
        set_routing(True)
        yield


def set_routing(is_on: bool) -> None:
    script = f"echo {is_on:d} > /proc/sys/net/ipv4/ip_forward"
    subprocess.run([*inside(ROUTER), "sh", "-c", script], check=True)


def variables_of(setup: str, folder: Path) -> dict[str, str]:
    peers, profile = [f"{subnet}.11" for subnet in SUBNETS.values()], config_path("wifi.xml")
    if setup == "listed":
        text = re.sub(r"<!-- For Humble.*?\n(.*?)-->", r"\1", profile.read_text(), flags=re.DOTALL)
        examples = iter(peers)
        profile = folder / "listed.xml"
        profile.write_text(re.sub(r"192\.168\.1\.\d+(?=<)", lambda _: next(examples), text))
    return {
        **({} if setup == "listed" else {"ROS_STATIC_PEERS": ";".join(peers)}),
        **({} if setup == "default" else {"FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}),
    }


class Robot:
    """A host with shared memory of its own, and bystanders that report what its tracker says."""

    def __init__(self, name: str, folder: Path, children: Children, bystanders: int) -> None:
        self._name, self._children, self._log = name, children, folder / f"{name}.log"
        (memory := folder / f"{name}.shm").mkdir()
        # `ip netns exec` gives each command its own mounts.
        mount = ["sh", "-c", 'mount --bind "$0" /dev/shm && exec "$@"', str(memory)]
        self._prefix = [*inside(name), *mount]
        words = [sys.executable, __file__, "--stand-by", name, "--bystanders", str(bystanders)]
        with self._log.open("w") as log:
            children.start([*self._prefix, *words], stdout=log)

    def start_tracker(self, scenario: Path, variables: dict[str, str]) -> None:
        words = command(Process("tracker", self._name, {"scenario": str(scenario)}))
        settings = [f"{name}={value}" for name, value in variables.items()]
        self.tracker = self._children.start([*self._prefix, "env", *settings, *words])

    @property
    def states(self) -> list[str]:
        """One "ready", and then "alone" or "met" for each of its tracker's diagnostics."""
        return self._log.read_text().split("\n")[:-1]


def stand_by(robot: str, count: int) -> None:
    """The robot's other nodes, each a DDS participant with the default settings."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.executors import SingleThreadedExecutor

    from vmot_ros.nodes.runtime.base import UNMATCHED, read_statuses

    def report(message: DiagnosticArray) -> None:
        if status := read_statuses(message).get(f"/{robot}/tracker"):
            print("alone" if "relay" in status[UNMATCHED] else "met", flush=True)

    nodes = []
    for number in range(count):
        context = rclpy.Context()
        context.init(["--ros-args", "--disable-external-lib-logs"])
        nodes.append(rclpy.create_node(f"{robot}_{number}", context=context))
    nodes[-1].create_subscription(DiagnosticArray, "/diagnostics", report, 10)
    print("ready", flush=True)
    rclpy.spin(nodes[-1], SingleThreadedExecutor(context=context))


def seconds_until(condition: Callable[[], bool], limit: float) -> float | None:
    start = time.monotonic()
    while not condition():
        if time.monotonic() > start + limit:
            return None
        time.sleep(0.05)
    return time.monotonic() - start


def try_setup(setup: str, folder: Path, arguments: argparse.Namespace) -> bool:
    """Prints what happens, and returns whether the trackers met, stayed matched and met again."""
    (scenario := folder / "scenario.yaml").write_text(yaml.safe_dump(SCENARIO))
    ordinary = environment()
    del ordinary["FASTDDS_BUILTIN_TRANSPORTS"]
    with routed_robots(), Children(ordinary) as children:
        robots = [Robot(name, folder, children, arguments.bystanders) for name in SUBNETS]

        def all_say(*states: str) -> Callable[[], bool]:
            return lambda: all(set(robot.states[-1:]) & set(states) for robot in robots)

        if seconds_until(all_say("ready"), START_UP) is None:
            sys.exit("the robots' other nodes did not start")
        for robot in robots:
            robot.start_tracker(scenario, variables_of(setup, folder))
        if seconds_until(all_say("alone", "met"), START_UP) is None:
            sys.exit(f"{setup}: a tracker is not heard on its own robot")
        if (took := seconds_until(all_say("met"), arguments.wait)) is None:
            print(f"{setup}: the trackers had not met after {arguments.wait:g} s")
            return False
        print(f"{setup}: the trackers met within {took:.1f} s of their first report")
        if not arguments.outage:
            return True
        set_routing(False)
        kept = seconds_until(lambda: not all_say("met")(), arguments.outage)
        outcome = "stayed matched" if kept is None else f"forgot each other after {kept:.0f} s"
        print(f"{setup}: in an outage of {arguments.outage:g} s they {outcome}")
        set_routing(True)
        robots[0].tracker.kill()
        robots[0].tracker.wait()
        time.sleep(0.5)  # for its last report to be written
        reports = len(robots[0].states)
        robots[0].start_tracker(scenario, variables_of(setup, folder))
        took = seconds_until(lambda: "met" in robots[0].states[reports:], START_UP)
        outcome = "did not come back" if took is None else f"was back after {took:.1f} s"
        print(f"{setup}: a tracker that was killed and started again {outcome}")
        return kept is None and took is not None


def main() -> int:
    setups = ["default", "wifi", "listed"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--setups", nargs="+", choices=setups, default=setups)
    parser.add_argument("--bystanders", type=int, default=8, help="other nodes on each robot")
    parser.add_argument("--wait", type=float, default=20, help="seconds for the trackers to meet")
    parser.add_argument("--outage", type=float, default=30, help="seconds; 0 ends once they meet")
    parser.add_argument("--stand-by", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.stand_by:
        stand_by(arguments.stand_by, arguments.bystanders)
    failures = 0
    for setup in arguments.setups:
        with tempfile.TemporaryDirectory() as folder:
            failures += not try_setup(setup, Path(folder), arguments) and setup != "default"
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
