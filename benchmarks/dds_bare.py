"""One process of dds_latency.py's baseline: rclpy and DDS, with no tracking.

On each tick it exchanges `rounds` messages of `size` bytes with its neighbours, each round waiting
for the one before, and then reports when it was done. It uses the tracker's executor, QoS and
scheduling.
"""

import argparse
import signal
import time
from array import array
from collections import Counter

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64, Float64MultiArray

from vmot_ros.nodes import qos
from vmot_ros.nodes.runtime.spinning import fast_executor, spin_until, use_batch_scheduling


class Exchanger(Node):
    def __init__(self, name: str, neighbours: list[str], rounds: int, size: int) -> None:
        super().__init__(name)
        self._rounds = rounds
        self._message = Float64MultiArray(data=array("d", bytes(8 * max(size // 8, 2))))
        self._heard: Counter[tuple[float, float]] = Counter()
        self._tick, self._round = 0.0, rounds
        self._out = self.create_publisher(Float64MultiArray, f"{name}/omega", qos.OMEGA)
        self._done = self.create_publisher(Float64, "latency", qos.DIAGNOSTICS)
        self._links = [
            self.create_subscription(Float64MultiArray, f"{n}/omega", self._on_round, qos.OMEGA)
            for n in neighbours
        ]
        self._greeting = self.create_timer(0.2, self._join)

    def _join(self) -> None:
        """Subscribing to the tick tells the driver that this node's links are matched."""
        heard = self._out.get_subscription_count() == len(self._links)
        if heard and all(link.get_publisher_count() for link in self._links):
            self.destroy_timer(self._greeting)
            self.create_subscription(Float64, "tick", self._on_tick, qos.SCENE)

    def _on_tick(self, message: Float64) -> None:
        self._tick, self._round = message.data, 0
        self._send()
        self._advance()

    def _on_round(self, message: Float64MultiArray) -> None:
        self._heard[message.data[0], message.data[1]] += 1
        self._advance()

    def _advance(self) -> None:
        while self._heard[self._tick, self._round] == len(self._links):
            del self._heard[self._tick, self._round]
            self._round += 1
            if self._round == self._rounds:
                self._done.publish(Float64(data=time.time() - self._tick))
                return
            self._send()

    def _send(self) -> None:
        self._message.data[0], self._message.data[1] = self._tick, self._round
        self._out.publish(self._message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int)
    parser.add_argument("size", type=int)
    parser.add_argument("name")
    parser.add_argument("neighbours", nargs="+")
    arguments = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        signal_handler_options=SignalHandlerOptions.NO,
    )
    node = Exchanger(arguments.name, arguments.neighbours, arguments.rounds, arguments.size)
    use_batch_scheduling()
    executor = fast_executor()
    executor.add_node(node)
    spin_until(executor, lambda: False)


if __name__ == "__main__":
    main()
