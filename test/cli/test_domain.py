"""A private ROS domain is free, and stays on this machine under every middleware."""

import socket
from xml.etree import ElementTree

from vmot_ros.cli.domain import private_domain


def test_a_private_domain_is_one_that_nobody_holds_or_uses(monkeypatch):
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:11811")
    with socket.socket(type=socket.SOCK_DGRAM) as participant:
        with private_domain() as first, private_domain() as second:
            assert first["ROS_DOMAIN_ID"] != second["ROS_DOMAIN_ID"]
            assert "ROS_DISCOVERY_SERVER" not in first
            participant.bind(("127.0.0.1", 7410 + 250 * int(first["ROS_DOMAIN_ID"])))
        with private_domain() as third:
            assert third["ROS_DOMAIN_ID"] != first["ROS_DOMAIN_ID"]


def test_under_cyclone_dds_a_private_domain_replaces_the_users_settings(monkeypatch, caplog):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    monkeypatch.setenv("CYCLONEDDS_URI", "file:///robots.xml")
    with private_domain() as environment:
        assert environment["RMW_IMPLEMENTATION"] == "rmw_cyclonedds_cpp"
        settings = ElementTree.parse(environment["CYCLONEDDS_URI"].removeprefix("file://"))
    interfaces = settings.findall(".//{*}NetworkInterface")
    assert [each.get("address") for each in interfaces] == ["127.0.0.1"]
    assert not caplog.records


def test_under_zenoh_a_private_domain_uses_fast_dds_or_says_that_it_leaks(
    monkeypatch, caplog, tmp_path
):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setattr("vmot_ros.cli.domain.PREFIX", tmp_path)
    with private_domain() as environment:
        assert environment["RMW_IMPLEMENTATION"] == "rmw_zenoh_cpp"
    assert "other machines may hear" in caplog.messages[-1]
    (tmp_path / "share/rmw_fastrtps_cpp").mkdir(parents=True)
    with private_domain() as environment:
        assert environment["RMW_IMPLEMENTATION"] == "rmw_fastrtps_cpp"
    assert "rmw_zenoh_cpp, so that is set aside" in caplog.messages[-1]
