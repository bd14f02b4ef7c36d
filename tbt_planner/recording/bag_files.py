"""A ROS 2 bag as a whole: its files, which may be compressed, and the definitions of its messages."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

import yaml
import zstandard
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from tbt_planner.errors import InputError
from tbt_planner.recording.bag_storage import Channel, Mcap, Record, Sqlite, Storage
from tbt_planner.resources import shipped

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG"
_PART = re.compile(r"(?P<bag>.+)_(?P<number>\d+)\.(mcap|db3)(\.zstd?)?")
"""How rosbag2 names the files of a bag, from 0 on."""

_log = logging.getLogger(__name__)


class BagFiles:
    """The messages of a bag. A definition is parsed only for a message that is read.

    Attributes:
        counts: how many messages each channel has.
    """

    def __init__(self, files: Sequence[Storage], place: str) -> None:
        self._files, self._place = files, place
        self._types = cache(_types_of)
        self.counts: Counter[Channel] = Counter()
        for file in files:
            self.counts.update(file.counts)

    def records(self, topics: Collection[str], *, as_written: bool = False) -> Iterator[Record]:
        """Yield these topics' messages undecoded, file by file."""
        with _reading(self._place):
            for file in self._files:
                yield from file.records(topics, as_written=as_written)

    def decode(self, channel: Channel, data: bytes) -> Any:
        """Return a message, by the bag's definition of its type or else by Jazzy's or ours."""
        if channel.serialization != "cdr":
            cause = f"{channel.topic} is stored as '{channel.serialization}', and only cdr can be read"
            raise InputError(cause, self._place)
        types = self._types(channel.kind, channel.encoding, channel.definition)
        if channel.kind not in types.fielddefs:
            cause = f"{channel.topic} carries {channel.kind}, of which the bag has no usable definition"
            raise InputError(cause, self._place)
        with _reading(self._place):
            if data.startswith(_ZSTD_MAGIC):  # No CDR begins so.
                data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
            return types.deserialize_cdr(data, channel.kind)


def message_types() -> Typestore:
    """Return the definitions of Jazzy's messages and of ours."""
    types = get_typestore(Stores.ROS2_JAZZY)
    for file in shipped("msg").glob("*.msg"):
        types.register(get_types_from_msg(file.read_text("utf-8"), f"tbt_planner/msg/{file.stem}"))
    return types


_known_types = cache(message_types)


@contextmanager
def open_files(path: Path) -> Iterator[BagFiles]:
    """Yield the bag in a folder, or one file of a bag. Each file's first bytes tell its format."""
    if path.is_dir():
        paths = _listed_files(path)
        if unlisted := [file.name for file in _siblings(paths[0]) if _bare(file) not in map(_bare, paths)]:
            _log.warning(
                "%s: metadata.yaml does not list %s, which is left out; run 'ros2 bag reindex'",
                path,
                ", ".join(unlisted),
            )
    else:
        paths = [path]
    with TemporaryDirectory() as scratch:
        with _reading(str(path)):
            files = [_storage(file, Path(scratch, str(index))) for index, file in enumerate(paths)]
        if not path.is_dir():
            _warn_of_other_parts(path)
        yield BagFiles(files, str(path))


def _listed_files(folder: Path) -> list[Path]:
    metadata = folder / "metadata.yaml"
    if not metadata.is_file():
        advice = "name an .mcap or .db3 file, or run 'ros2 bag reindex'"
        raise InputError(f"this folder has no metadata.yaml, so it is not a whole bag; {advice}", str(folder))
    try:
        information = yaml.load(metadata.read_bytes(), yaml.BaseLoader)["rosbag2_bagfile_information"]
        # Early versions put the folder's name first. A Windows path splits at either slash.
        paths = [folder / PureWindowsPath(name).name for name in information["relative_file_paths"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError, RecursionError):
        paths = []
    if not paths:
        raise InputError("this lists no files, so it is damaged; run 'ros2 bag reindex'", str(metadata))
    if missing := [path.name for path in paths if not path.is_file()]:
        raise InputError(f"metadata.yaml lists {', '.join(missing)}, which this folder lacks", str(folder))
    return paths


def _storage(path: Path, scratch: Path) -> Storage:
    """Open a file. A compressed one is unpacked to ``scratch``, as both formats need to seek."""
    place = str(path)
    if _head(path).startswith(_ZSTD_MAGIC):
        with path.open("rb") as packed, scratch.open("wb") as unpacked:
            zstandard.ZstdDecompressor().copy_stream(packed, unpacked)
        path = scratch
    head = _head(path)
    if head.startswith(Mcap.MAGIC):
        return Mcap(path)
    if head.startswith(Sqlite.MAGIC):
        return Sqlite(path)
    if head.startswith(_ROS1_MAGIC):
        raise InputError("this is a bag of ROS 1; convert it with rosbags-convert", place)
    raise InputError("this is neither MCAP nor sqlite3, so it is no bag, or is damaged or unfinished", place)


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(16)


def _bare(path: Path) -> str:
    """Return a file's name as it is once unpacked. Playing a compressed bag leaves such a copy beside it."""
    return re.sub(r"\.zstd?$", "", path.name)


def _siblings(path: Path) -> list[Path]:
    """Return the files beside this one that are named as parts of the same bag, itself included."""
    own = _PART.fullmatch(path.name)
    with suppress(OSError):
        named = ((file, _PART.fullmatch(file.name)) for file in sorted(path.parent.iterdir())) if own else ()
        return [file for file, name in named if own and name and name["bag"] == own["bag"]]
    return []


def _warn_of_other_parts(path: Path) -> None:
    listed: set[str] = set()
    with suppress(InputError):
        listed = set(map(_bare, _listed_files(path.parent)))
    named, own = set(map(_bare, _siblings(path))), _PART.fullmatch(path.name)
    if _bare(path) in listed:
        if len(listed) > 1:
            cause = (
                f"this is one of the {len(listed)} files of a split bag, so only a part of the run is judged"
            )
            _log.warning("%s: %s; name the folder %s for the whole", path, cause, path.parent)
    elif len(named) > 1 or (own and int(own["number"])):
        _log.warning(
            "%s: by its name, this is one file of a split bag. If so, only a part of the run is judged; "
            "run 'ros2 bag reindex' on a folder with all its files, and name that",
            path,
        )


def _types_of(kind: str, encoding: str, definition: bytes) -> Typestore:
    """Return a store with a bag's own definition of a type, or the known types if that is of no use."""
    with suppress(Exception):  # The parsers and the generator of decoders each raise their own errors.
        text, types = definition.decode(), get_typestore(Stores.EMPTY)
        if encoding == "ros2msg" and text.strip():
            types.register(get_types_from_msg(text, kind))
        elif encoding in ("ros2idl", "omgidl"):
            files = filter(str.strip, re.split(r"^={80}\nIDL: .*\n", text, flags=re.MULTILINE))
            types.register(
                {name: fields for idl in files for name, fields in get_types_from_idl(idl).items()}
            )
        types.get_msgdef(kind)
        return types
    return _known_types()


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged bag raises the errors of whichever parser meets the damage.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"cannot read this bag, which may be damaged or unfinished: {detail}", place
        ) from None
