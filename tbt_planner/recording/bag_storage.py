"""The two kinds of file in which rosbag2 stores messages. Messages and definitions stay bytes here."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple, Protocol

from mcap import records
from mcap.reader import SeekingReader
from mcap.stream_reader import StreamReader


class Channel(NamedTuple):
    """A topic with its type. ``definition`` is in the language ``encoding``, and may be empty."""

    topic: str
    kind: str
    serialization: str
    encoding: str
    definition: bytes


Record = tuple[Channel, int, bytes]
"""A message with its time of recording in nanoseconds."""


class Storage(Protocol):
    """One file of a bag. It is open only while it is being read."""

    counts: Counter[Channel]

    def records(self, topics: Collection[str], *, as_written: bool) -> Iterator[Record]:
        """Yield these topics' messages by their time of recording, or else in the order of writing."""


def absolute(topic: str) -> str:
    """Return a topic's name with one leading slash."""
    return "/" + topic.lstrip("/")


class Mcap:
    """An MCAP file."""

    MAGIC = b"\x89MCAP"

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as stream:
            summary = SeekingReader(stream).get_summary()
            if summary and summary.channels and summary.schemas and summary.statistics:
                schemas, channels = summary.schemas, summary.channels
                counts = Counter(summary.statistics.channel_message_counts)
            else:
                schemas, channels, counts = {}, {}, Counter()
                stream.seek(0)
                for record in StreamReader(stream).records:
                    if isinstance(record, records.Schema):
                        schemas[record.id] = record
                    elif isinstance(record, records.Channel):
                        channels[record.id] = record
                    elif isinstance(record, records.Message):
                        counts[record.channel_id] += 1
        self._names = {channel.topic for channel in channels.values()}
        self._channels: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        for number, own in channels.items():
            schema = schemas.get(own.schema_id) or records.Schema(id=0, data=b"", encoding="", name="")
            channel = Channel(
                absolute(own.topic), schema.name, own.message_encoding, schema.encoding, schema.data
            )
            self._channels[number] = channel
            self.counts[channel] += counts[number]

    def records(self, topics: Collection[str], *, as_written: bool) -> Iterator[Record]:
        if not (names := {name for name in self._names if absolute(name) in topics}):
            return
        with self._path.open("rb") as stream:
            reader = SeekingReader(stream, validate_crcs=True)
            for _, channel, message in reader.iter_messages(names, log_time_order=not as_written):
                yield self._channels[channel.id], message.log_time, message.data


class Sqlite:
    """A sqlite3 file. Those from before Iron hold no definitions."""

    MAGIC = b"SQLite format 3"

    def __init__(self, path: Path) -> None:
        # A recorder that was killed leaves its last messages in a write-ahead log, which `immutable` ignores.
        log = path.with_name(f"{path.name}-wal")
        mode = "mode=ro" if log.is_file() and log.stat().st_size else "immutable=1"
        self._uri = f"{path.resolve().as_uri()}?{mode}"
        with closing(sqlite3.connect(self._uri, uri=True)) as database:
            definitions = {}
            if database.execute("PRAGMA table_info(message_definitions)").fetchall():
                query = (
                    "SELECT topic_type, encoding, CAST(encoded_message_definition AS BLOB) "
                    "FROM message_definitions"
                )
                definitions = {kind: (encoding, text) for kind, encoding, text in database.execute(query)}
            topics = database.execute("SELECT id, name, type, serialization_format FROM topics").fetchall()
            counts = dict(database.execute("SELECT topic_id, COUNT(*) FROM messages GROUP BY topic_id"))
        self._channels: dict[int, Channel] = {}
        self.counts: Counter[Channel] = Counter()
        for number, topic, kind, serialization in topics:
            channel = Channel(absolute(topic), kind, serialization, *definitions.get(kind, ("", b"")))
            self._channels[number] = channel
            self.counts[channel] += counts.get(number, 0)

    def records(self, topics: Collection[str], *, as_written: bool) -> Iterator[Record]:
        if not (numbers := [number for number, channel in self._channels.items() if channel.topic in topics]):
            return
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(numbers))}) "
            f"ORDER BY {'id' if as_written else 'timestamp, id'}"
        )
        with closing(sqlite3.connect(self._uri, uri=True)) as database:
            for number, nanoseconds, data in database.execute(query, numbers):
                yield self._channels[number], nanoseconds, data
