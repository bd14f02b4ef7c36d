"""Bags as rosbag2 leaves them: compressed, split, reindexed, and with topics that are none of ours."""

import sqlite3
from contextlib import closing

import pytest
import yaml
from mcap.writer import IndexType, Writer
from monitored import on_a_line
from written_bags import TYPES, drive, write_bag

from tbt_planner.errors import InputError
from tbt_planner.recording import read_run

MISSION = on_a_line({"reach": "B"})
STORAGES = ["MCAP", "SQLITE3"]


def path_of(bag, mission=MISSION):
    return read_run(bag, mission).trace["r.x"].tolist()


def data_file(folder):
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def edit_metadata(folder, **changes):
    file = folder / "metadata.yaml"
    information = yaml.safe_load(file.read_text("utf-8"))["rosbag2_bagfile_information"]
    file.write_text(yaml.safe_dump({"rosbag2_bagfile_information": information | changes}), "utf-8")


def split(tmp_path, storage, compression):
    folder, names = tmp_path / "run", []
    folder.mkdir()
    for number, records in enumerate((drive()[:5], drive()[5:])):
        part = write_bag(tmp_path / f"run_{number}", records, storage, compression=compression)
        names.append(data_file(part).name)
        for file in part.iterdir():
            file.replace(folder / file.name)
    edit_metadata(folder, relative_file_paths=names)
    return folder, names


@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", STORAGES)
def test_a_compressed_bag_is_read_and_so_is_its_file_alone(tmp_path, storage, compression, caplog):
    folder = write_bag(tmp_path / "run", drive(), storage, compression=compression)
    edit_metadata(folder, storage_identifier="")
    assert path_of(folder) == [0, 1, 2, 3]
    file = data_file(folder)
    assert path_of(file.rename(tmp_path / f"50% of #1?{''.join(file.suffixes)}")) == [0, 1, 2, 3]
    assert not caplog.text


@pytest.mark.parametrize("compression", ["NONE", "FILE"])
@pytest.mark.parametrize("storage", STORAGES)
def test_one_file_of_a_split_bag_is_called_a_part(tmp_path, storage, compression, caplog):
    folder, names = split(tmp_path, storage, compression)
    assert (path_of(folder), caplog.text) == ([0, 1, 2, 3], "")
    assert path_of(folder / names[0]) == [0, 1]
    assert "one of the 2 files of a split bag" in caplog.text
    edit_metadata(folder, relative_file_paths=names[:1])
    assert path_of(folder) == [0, 1]
    assert f"does not list {names[1]}" in caplog.text
    (folder / "metadata.yaml").unlink()
    path_of(folder / names[0])
    path_of((folder / names[1]).rename(tmp_path / names[1]))
    assert caplog.text.count("by its name, this is one file of a split bag") == 2


def test_a_missing_part_is_named(tmp_path):
    folder, names = split(tmp_path, "MCAP", "NONE")
    (folder / names[1]).unlink()
    with pytest.raises(InputError, match=r"lists run_1\.mcap, which this folder lacks"):
        path_of(folder)


@pytest.mark.parametrize("storage", STORAGES)
def test_topics_that_are_not_read_do_not_matter(tmp_path, storage):
    others = [
        ("/door/_service_event", "shop/srv/Door_Event", "bool open\n---\nbool ok\n"),
        ("/broken", "shop/msg/Broken", "Missing part\n?"),
        ("/old", "shop/msg/Old", "Header h\n" + "=" * 80 + "\nMSG: std_msgs/Header\nuint32 seq\n"),
    ]
    assert path_of(write_bag(tmp_path / "run", drive(), storage, others=others)) == [0, 1, 2, 3]


def test_a_known_type_needs_no_definition_in_sqlite3(tmp_path):
    folder = write_bag(tmp_path / "run", drive(), "SQLITE3")
    with closing(sqlite3.connect(data_file(folder))) as database, database:
        database.execute(
            "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''"
        )
    assert path_of(folder) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_chunking": False},
        {"index_types": IndexType.NONE, "use_statistics": False, "repeat_channels": False},
    ],
)
def test_an_mcap_file_with_no_definitions_and_other_encodings_is_read(tmp_path, options):
    with (tmp_path / "run.mcap").open("wb") as stream:
        writer = Writer(stream, **options)
        writer.start()
        for topic, kind, encoding in (
            ("/signals/door", "shop/msg/Door", "cdr"),
            ("/signals/hatch", "Log", "json"),
        ):
            channel = writer.register_channel(topic, encoding, writer.register_schema(kind, "unknown", b""))
            writer.add_message(channel, 0, b"{}", 0)
        kind = "nav_msgs/msg/Odometry"
        channel = writer.register_channel("/r/odom", "cdr", writer.register_schema(kind, "unknown", b""))
        for _, time, content in drive():
            writer.add_message(channel, round(time * 1e9), bytes(TYPES.serialize_cdr(content, kind)), 0)
        writer.finish()
    signals = {"door": False, "hatch": False}
    assert path_of(tmp_path / "run.mcap", on_a_line({"reach": "B"}, signals=signals)) == [0, 1, 2, 3]
    for name, cause in (("door", "shop/msg/Door, of which the bag has no usable"), ("hatch", "as 'json'")):
        with pytest.raises(InputError, match=cause):
            path_of(tmp_path / "run.mcap", on_a_line({"formula": name}, signals=signals))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.bag", b"#ROSBAG V2.0\n", "ROS 1"),
        ("run.mcap", b"", "neither MCAP nor sqlite3"),
        ("run.mcap.zstd", b"\x28\xb5\x2f\xfd broken", "damaged"),
        ("metadata.yaml", b"[", "lists no files"),
    ],
)
def test_what_is_no_bag_is_refused_with_its_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        path_of(tmp_path / name)
