"""Bags as recorders leave them: all that is sound is read, and the rest is named."""

import bz2
import io
import shutil
import sqlite3
import struct
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
import yaml
from shared_data import shared

pytest.importorskip("rosbags")
pytest.importorskip("mcap")

import lz4.frame
import zstandard
from bag_files import COUNT, SCAN, messages, payload, write_db3
from mcap.reader import make_reader
from mcap.writer import CompressionType, IndexType, Writer
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore
from sensor_data import bag_types, laser_scan, write_bag

from vmot_ros.errors import InputError
from vmot_ros.io.bags.reader import is_bag, read_bag
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sim.network import track

PACKERS = {"zstd": zstandard.compress, "lz4": lz4.frame.compress}


def write_mcap(path, numbers=range(COUNT), compression="ZSTD", pack=bytes, **options):
    with open(path, "wb") as file:
        writer = Writer(file, 5000, CompressionType[compression], **options)
        writer.start("ros2")
        schema = writer.register_schema(SCAN, "ros2msg", definition().encode())
        channel = writer.register_channel("/scan", "cdr", schema)
        for number in numbers:
            writer.add_message(channel, number * 10**9, pack(payload(number)), 0)
        writer.finish()
    return path


@cache
def definition():
    return bag_types().generate_msgdef(SCAN, ros_version=2)[0]


def write_ros1(path, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 5000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connection = writer.add_connection("scan", SCAN, typestore=noetic())
        for number in range(COUNT):
            writer.write(connection, number * 10**9, bag_types().cdr_to_ros1(payload(number), SCAN))
    return path


@cache
def noetic():
    return get_typestore(Stores.ROS1_NOETIC)


WRITERS = {
    "zstd.mcap": write_mcap,
    "lz4.mcap": lambda path: write_mcap(path, compression="LZ4"),
    "plain.mcap": lambda path: write_mcap(path, compression="NONE"),
    "unchunked.mcap": lambda path: write_mcap(path, use_chunking=False),
    "plain.db3": write_db3,
    "plain.bag": write_ros1,
    "lz4.bag": lambda path: write_ros1(path, "LZ4"),
    "bz2.bag": lambda path: write_ros1(path, "BZ2"),
}


def numbers(path):
    return [message.header.stamp.sec for message in messages(path)]


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def overwrite(path, offset, junk):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(junk)


@pytest.mark.parametrize("name", WRITERS)
def test_a_sound_file_is_read_in_silence_and_a_cut_one_up_to_the_cut(tmp_path, caplog, name):
    path = WRITERS[name](tmp_path / name)
    assert (numbers(path), caplog.text) == (list(range(COUNT)), "")
    size = path.stat().st_size * 6 // 10
    cut(path, size)
    found = numbers(path)
    # SQLite fills a page from its end, so half a page holds its later rows.
    assert found[:-3] == list(range(len(found) - 3))
    assert 0.4 * COUNT < len(found) < 0.75 * COUNT
    assert f"cut off at byte {size:,}; {len(found)} whole messages" in caplog.text
    assert f"at {found[-1]}.000 s" in caplog.text


@pytest.mark.parametrize("name", ["plain.mcap", "unchunked.mcap", "plain.bag"])
@pytest.mark.parametrize("zeros", [0, 3])
def test_the_whole_messages_of_the_last_chunk_are_kept(tmp_path, name, zeros):
    path = WRITERS[name](tmp_path / name)
    start = path.read_bytes().index(payload(2)[-400:])
    path.write_bytes(path.read_bytes()[:start] + bytes(zeros))
    assert numbers(path) == [0, 1]


def test_a_ros_1_bag_as_a_killed_recorder_leaves_it_is_read(tmp_path, caplog):
    path = write_ros1(tmp_path / "run.bag.active")
    data = path.read_bytes()
    place = data.index(b"index_pos=") + len("index_pos=")
    overwrite(path, place, bytes(8))
    last = data.rindex(b"size=") + len("size=")
    (length,) = struct.unpack_from("<I", data, last + 4)
    cut(path, last + 8 + length)
    assert numbers(path) == list(range(COUNT))
    assert "has no sound index" in caplog.text
    overwrite(path, last, bytes(8))  # the open chunk has no size yet
    assert is_bag(path)
    assert numbers(path) == list(range(COUNT))


@pytest.mark.parametrize("beams", [90, 700])
def test_a_cut_db3_gives_the_rows_that_sqlite_cannot_reach(tmp_path, beams):
    rows = {number: payload(number, beams) for number in range(150)}
    path = write_db3(tmp_path / "deep.db3", rows, setting="page_size = 512")
    cut(path, path.stat().st_size // 5)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA writable_schema = ON")
        with pytest.raises(sqlite3.DatabaseError):
            database.execute("SELECT data FROM messages").fetchone()
    found = [bytes(bag_types().serialize_cdr(each, SCAN)) for each in messages(path)]
    assert 24 <= len(found) <= 30
    assert found == list(rows.values())[: len(found)]


def test_messages_in_a_killed_recorders_journal_are_read_and_its_files_left_alone(tmp_path):
    (tmp_path / "bag").mkdir()
    path = write_db3(tmp_path / "run.db3", {0: payload(0)}, setting="journal_mode = WAL")
    with closing(sqlite3.connect(path)) as database:
        with database:
            database.execute("INSERT INTO messages VALUES (NULL, 1, 1, ?)", (payload(1),))
        for name in ("run.db3", "run.db3-wal"):
            shutil.copy(tmp_path / name, tmp_path / "bag")
    before = {file: file.read_bytes() for file in (tmp_path / "bag").iterdir()}
    assert numbers(tmp_path / "bag") == [0, 1]
    assert {file: file.read_bytes() for file in (tmp_path / "bag").iterdir()} == before


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("end", [None, -60], ids=["whole", "no index"])
def test_damage_in_the_middle_costs_only_its_surroundings(tmp_path, caplog, name, end):
    path = WRITERS[name](tmp_path / name)
    overwrite(path, path.stat().st_size // 2**13 * 2**12, b"\xff" * 4096)
    cut(path, end)
    found = numbers(path)
    assert found == sorted(set(found))
    assert (found[0], found[-1] >= COUNT - 5) == (0, True)
    assert COUNT - 15 <= len(found) < COUNT
    assert "damaged" in caplog.text or "cut off" in caplog.text


def test_a_chunk_that_fails_its_checksum_is_left_out(tmp_path, caplog):
    path = write_mcap(tmp_path / "run.mcap", compression="NONE")
    chunk = make_reader(io.BytesIO(path.read_bytes())).get_summary().chunk_indexes[0]
    overwrite(path, chunk.chunk_start_offset + chunk.chunk_length - 100, b"1234")
    assert numbers(path) == list(range(chunk.message_end_time // 10**9 + 1, COUNT))
    assert f"the chunk at byte {chunk.chunk_start_offset} is damaged" in caplog.text


def test_a_damaged_message_is_left_out_and_counted(tmp_path, caplog):
    rows = {0: payload(0), 1: payload(1)[:60], 2: b"", 3: payload(3)}
    assert numbers(write_db3(tmp_path / "run.db3", rows)) == [0, 3]
    assert "/scan: the message of 1.000 s is left out" in caplog.text
    assert "2 times in all" in caplog.text


@pytest.mark.parametrize(
    "options", [{}, {"use_chunking": False}, {"index_types": IndexType.NONE}], ids=str
)
def test_messages_that_are_stored_out_of_order_come_in_order(tmp_path, options):
    path = write_mcap(tmp_path / "run.mcap", [*range(1, 30, 2), *range(0, 30, 2)], **options)
    assert numbers(path) == list(range(30))


@pytest.mark.parametrize("codec", PACKERS)
@pytest.mark.parametrize("name", ["run_0.db3", "run_0.mcap"])
@pytest.mark.parametrize("mode", ["file", "message"])
def test_compression_is_known_without_metadata(tmp_path, codec, name, mode):
    write = write_db3 if name.endswith("db3") else write_mcap
    path = write(tmp_path / name, pack=PACKERS[codec] if mode == "message" else bytes)
    if mode == "file":
        Path(f"{path}.{codec}").write_bytes(PACKERS[codec](path.read_bytes()))
        assert numbers(tmp_path) == list(range(COUNT))  # not twice, though both files are there
        path.unlink()
    assert numbers(tmp_path) == list(range(COUNT))


def test_a_compressed_file_that_is_cut_off_gives_its_start(tmp_path, caplog):
    rows = {number: payload(number, 2000) for number in range(COUNT)}
    packed = zstandard.compress(write_db3(tmp_path / "run.db3", rows).read_bytes())
    (tmp_path / "run.db3.zstd").write_bytes(packed[: len(packed) * 3 // 4])
    found = numbers(tmp_path / "run.db3.zstd")
    assert found == list(range(len(found)))
    assert COUNT / 3 < len(found) < COUNT
    assert "can be unpacked only in part" in caplog.text


def listing(names, count=36):
    keys = {"version": 2, "relative_file_paths": names, "message_count": count}
    return yaml.safe_dump({"rosbag2_bagfile_information": keys})


SPLIT = [f"run_{number}.mcap" for number in range(12)]


@pytest.mark.parametrize(
    ("metadata", "warning"),
    [
        (listing([f"run/{name}" for name in SPLIT]), None),
        (None, "has no usable metadata.yaml; its files are read in order: run_0.mcap"),
        ("", "has no usable metadata.yaml"),
        ("rosbag2_bagfile_information: [\0", "has no usable metadata.yaml"),
        (listing(["old_0.mcap"]), "lists old_0.mcap, which the folder lacks"),
        (listing(SPLIT[:11]), "does not list run_11.mcap"),
        (listing(SPLIT, 0), "holds 36 messages, though metadata.yaml lists 0"),
    ],
    ids=["old", "none", "empty", "broken", "renamed", "stale", "count"],
)
def test_a_split_is_read_in_order_whatever_its_metadata(tmp_path, caplog, metadata, warning):
    for index, name in enumerate(SPLIT):
        write_mcap(tmp_path / name, range(3 * index, 3 * index + 3))
    if metadata is not None:
        (tmp_path / "metadata.yaml").write_text(metadata)
    assert numbers(tmp_path) == list(range(36))
    assert warning in caplog.text if warning else not caplog.text


def test_a_split_does_without_its_unreadable_files_and_those_of_others(tmp_path, caplog):
    for index, name in enumerate(SPLIT[:4]):
        write_mcap(tmp_path / name, [index])
    cut(tmp_path / SPLIT[3], 0)
    (tmp_path / SPLIT[1]).rename(tmp_path / "tracks.mcap")
    with pytest.raises(InputError, match="holds several recordings; name one of run_0"):
        numbers(tmp_path)
    (tmp_path / "metadata.yaml").write_text(listing([*SPLIT[:4], "run_4.mcap"]))
    assert numbers(tmp_path) == [0, 2]
    assert "run_3.mcap: is left out: it is empty" in caplog.text
    assert "lists run_1.mcap, run_4.mcap, which the folder lacks" in caplog.text


def test_a_folder_of_ros_1_files_and_their_conversion_to_mcap_are_read(tmp_path, caplog):
    packed = bz2.compress(write_ros1(tmp_path / "run_2024-01-01-10-00-00_0.bag").read_bytes())
    (tmp_path / "run_2024-01-01-10-05-00_1.bag.bz2").write_bytes(packed)
    assert numbers(tmp_path) == list(range(COUNT)) * 2
    assert "metadata" not in caplog.text  # which ROS 1 never writes
    with open(tmp_path / "converted.mcap", "wb") as file:
        writer, text = Writer(file), noetic().generate_msgdef(SCAN)[0].encode()
        writer.start("ros1")
        schema = writer.register_schema("sensor_msgs/LaserScan", "ros1msg", text)
        data = bytes(bag_types().cdr_to_ros1(payload(5), SCAN))
        writer.add_message(writer.register_channel("/scan", "ros1", schema), 1, data, 1)
        writer.finish()
    assert numbers(tmp_path / "converted.mcap") == [5]


def test_qos_text_has_no_say(tmp_path):
    bag = write_bag(tmp_path, [("/scan", 1, laser_scan(7, [1.0]))], "db3")
    with closing(sqlite3.connect(bag / "run.db3")) as database:
        database.executescript("UPDATE topics SET offered_qos_profiles = '- history: [what'")
    assert numbers(bag) == [7]


def test_only_the_topic_that_cannot_be_decoded_is_lost(tmp_path):
    with open(tmp_path / "run.mcap", "wb") as file:
        writer = Writer(file)
        writer.start("")
        kinds = {"/scan": ("ros2msg", "cdr"), "/other": ("unknown", "cdr"), "/json": ("", "json")}
        for topic, (syntax, encoding) in kinds.items():
            schema = writer.register_schema(SCAN, syntax, b"\xff not a definition")
            writer.add_message(writer.register_channel(topic, encoding, schema), 1, payload(5), 1)
        writer.finish()
    assert numbers(tmp_path / "run.mcap") == [5]
    scenario = parse_scenario("period: 1\nsensors: {s: {input: {topic: /json}}}")
    with pytest.raises(InputError, match=r'gave no scan: /json: .* stored as "json"'):
        list(read_bag(tmp_path / "run.mcap", scenario))


def test_without_the_mcap_library_a_sound_file_opens_and_a_cut_one_names_it(tmp_path, monkeypatch):
    path = write_mcap(tmp_path / "run.mcap")
    monkeypatch.setitem(sys.modules, "mcap", None)
    monkeypatch.delitem(sys.modules, "vmot_ros.io.bags.mcap", raising=False)
    assert numbers(path) == list(range(COUNT))
    cut(path, 20_000)
    with pytest.raises(InputError, match="needs `pip install mcap`"):
        numbers(path)


@pytest.mark.parametrize(
    "case",
    ["split-no-metadata/bag", "truncated-mcap/cut.mcap", "foxy-boxes/bag"],
)
def test_shared_cases_give_one_track(case):
    bag = shared("cases", case)
    scenario = load_scenario(bag.parent / "scenario.yaml")
    assert len({i for each in track(scenario, read_bag(bag, scenario)) for i in each.ids}) == 1


@pytest.fixture
def small_allowance(monkeypatch):
    monkeypatch.setattr("vmot_ros.io.bags.compression.UNPACKING_ALLOWANCE", 2**20)


def test_a_file_that_unpacks_beyond_the_limit_is_refused_early(tmp_path, small_allowance):
    zeros = zstandard.compress(bytes(2**24))
    (tmp_path / "run.mcap.zstd").write_bytes(zeros * 8_000)  # 134 GB
    with pytest.raises(InputError, match=r"plus 1,000 times their size; .* unpack it yourself"):
        numbers(tmp_path / "run.mcap.zstd")


@pytest.mark.parametrize("part", ["chunk", "message"])
def test_a_part_that_unpacks_beyond_the_limit_costs_only_itself(
    tmp_path, caplog, small_allowance, part
):
    def pack(data):
        swollen = data + bytes(2**24) * (data == payload(0))
        return swollen if part == "chunk" else zstandard.compress(swollen)

    assert numbers(write_mcap(tmp_path / "run.mcap", pack=pack)) == list(range(1, COUNT))
    assert "times their size" in caplog.text
