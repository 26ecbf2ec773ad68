"""A subscription that takes its type and its quality of service from the topic's publishers."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from vmot_ros.deployment.wheels import missing_package_advice
from vmot_ros.nodes import qos
from vmot_ros.sensing.sources import Source

SILENCE = 3.0  # s without a message, after which a topic is reported
POSE_DEPTH = 200  # poses and transforms come far more often than scans
_SENT_ONCE = ("pose", "calibration")  # a parked robot's, and some cameras'


class _Offer(NamedTuple):
    """A publisher's type and quality of service."""

    type_name: str
    reliable: bool
    latched: bool


class InputTopic:
    """Delivers the messages of one topic, whoever publishes it. Call `follow_publishers` often.

    Plain best effort would match every publisher, but loses large clouds and gets no latched map.
    """

    def __init__(
        self, node: Node, source: Source, callback: Callable[[Source, str, Any], None]
    ) -> None:
        self.source = source
        self._node, self._callback = node, callback
        self._latched = source.role in ("map", "tf_static")
        self._subscriptions: dict[_Offer, Subscription] = {}
        self._last_offer: _Offer | None = None  # of the subscription that delivered last
        self._last_time = time.monotonic()
        self._publishers = 0
        self._fault: str | None = None
        self.follow_publishers()

    @property
    def heard(self) -> bool:
        return self._last_offer is not None

    def problem(self) -> str | None:
        """Why no messages come, if none do."""
        silence = time.monotonic() - self._last_time
        if self._fault is not None or silence < SILENCE or (self._latched and self.heard):
            return self._fault
        cause = "its publisher sends nothing" if self._publishers else "it has no publisher"
        return f"{self.source.topic} has been silent for {silence:.0f} s: {cause}"

    def follow_publishers(self) -> None:
        source = self.source
        may_latch = self._latched or source.role in _SENT_ONCE
        offers = {
            _Offer(
                info.topic_type,
                info.qos_profile.reliability == ReliabilityPolicy.RELIABLE,
                may_latch and info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            )
            for info in self._node.get_publishers_info_by_topic(source.topic)
        }
        wrong = {offer.type_name for offer in offers}.difference(source.types)
        self._publishers = len(offers)
        self._fault = source.wrong_type(wrong) if wrong else None
        wanted = self._choose({offer for offer in offers if offer.type_name in source.types})
        is_named = len({name.rpartition("/")[2] for name in source.types}) == 1
        if not offers and not self._subscriptions and is_named:
            # Bridges and discovery servers show a publisher only to those who have subscribed.
            wanted = {_Offer(source.types[0], self._latched, self._latched)}
        # An old subscription stays until its successor delivers, so that no message is lost.
        for offer in set(self._subscriptions) - wanted:
            retyped = any(new.type_name != offer.type_name for new in wanted)
            if retyped or self._last_offer in wanted:
                self._node.destroy_subscription(self._subscriptions.pop(offer))
        for offer in wanted - set(self._subscriptions):
            self._subscribe(offer)

    def _choose(self, offers: set[_Offer]) -> set[_Offer]:
        if self._latched or not offers:
            return offers  # a map or a static transform may well be heard twice
        type_name = min(offers).type_name
        return {min(offer for offer in offers if offer.type_name == type_name)}

    def _subscribe(self, offer: _Offer) -> None:
        package, _, name = offer.type_name.split("/")
        try:
            message_type = getattr(import_module(f"{package}.msg"), name)
        except ImportError:
            self._fault = (
                f"{self.source.topic} needs the package {package}, which is not installed: "
                + missing_package_advice(package)
            )
            return
        profile = QoSProfile(
            depth=qos.SENSOR_INPUT.depth if self.source.role in ("data", "map") else POSE_DEPTH,
            reliability=(
                ReliabilityPolicy.RELIABLE if offer.reliable else ReliabilityPolicy.BEST_EFFORT
            ),
            durability=(
                DurabilityPolicy.TRANSIENT_LOCAL if offer.latched else DurabilityPolicy.VOLATILE
            ),
        )

        def deliver(message: Any) -> None:
            self._last_offer, self._last_time = offer, time.monotonic()
            self._callback(self.source, offer.type_name, message)

        try:
            self._subscriptions[offer] = self._node.create_subscription(
                message_type, self.source.topic, deliver, profile
            )
        except RuntimeError as error:  # Fast DDS allows a process one type for each topic
            self._fault = f"cannot subscribe to {self.source.topic}: {str(error).splitlines()[0]}"
