"""The one way in for a user's text file, and the one way out for any output file."""

from __future__ import annotations

import codecs
import logging
import os
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tbt_planner.errors import InputError

MAX_BYTES = 1_000_000
"""The size limit for a mission or a tree."""

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# From Python's stand-in for a byte that is not UTF-8, to that byte's letter in Windows-1252.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
_DECLARATION = re.compile(rb"""\s*(?:#|<\?xml)[^\r\n]{0,200}?coding\s*[:=]\s*["']?([-\w.]{1,40})""")

_log = logging.getLogger(__name__)


def find_file(name: str, folder: Path) -> Path:
    """Return the file that another file in ``folder`` names, perhaps with ``~`` or with Windows' slashes."""
    path = folder / os.path.expanduser(name)
    return path if os.path.exists(path) else folder / name.replace("\\", "/")


def read_text(path: str | os.PathLike[str], *, limit: int = MAX_BYTES) -> str:
    """Return a file's text, as ``decode`` reads it. A file of more than ``limit`` bytes is refused."""
    place = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", place) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read this file: {_cause(error)}", place) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes", place)
    return decode(data, place)


def decode(data: bytes, place: str) -> str:
    """Return the text in ``data``, with no byte-order mark and with every line ending as a line feed.

    Unicode is recognised in any of its encodings. Other text is in the code page that its first line
    declares, as XML and Python do. With no declaration, what is not UTF-8 is read as Windows-1252, with a
    warning.
    """
    encoding = _wide_encoding(data) or "utf-8"
    if encoding == "utf-8" and b"\0" in data:
        raise InputError("this is not a text file", place)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        if encoding != "utf-8":
            raise InputError(f"this is not {encoding} text; save it as UTF-8", f"{place}:{line}") from None
        text = _from_code_page(data, place, line)
    return normalised(text)


def normalised(text: str) -> str:
    """Return the text with no byte-order mark, plain line feeds, and each accent joined to its letter."""
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def without_accents(text: str) -> str:
    """Return the text with each accent taken off its letter."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, wide text shows in the zero bytes of its ASCII characters.
    head = data[:400]
    zeros = [head[i::4].count(0) > len(head) / 8 for i in range(4)]
    bits = {2: 16, 3: 32}.get(sum(zeros))
    return f"utf-{bits}-{'be' if zeros[0] else 'le'}" if bits else None


def _from_code_page(data: bytes, place: str, line: int) -> str:
    declared = _DECLARATION.match(data)
    if declared and not (encoding := declared[1].decode("ascii")).lower().startswith("utf"):
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError):
            cause = f"cannot read this as '{encoding}', which it declares; save it as UTF-8"
            raise InputError(cause, f"{place}:1") from None
    advice = "if names look wrong, save the file as UTF-8"
    _log.warning("%s:%d: not UTF-8, so read as Windows-1252; %s", place, line, advice)
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def printable(text: str) -> str:
    """Return one line in which no character can steer a terminal or reorder the text around it."""
    return "".join(c.encode("unicode_escape").decode() if _steers(c) else c for c in text)


def _steers(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output file that cannot be written. Call this before any long work."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError("this is a folder; name a file in it", os.fspath(path))
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write this file: there is no folder {target.parent}", os.fspath(path))
    if not _is_stream(path) and not os.access(target.parent, os.W_OK):
        raise InputError("cannot write this file: its folder is not writable", os.fspath(path))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft's path, with the same name. The draft replaces ``path`` if the block ends well.

    If the block fails, what was at ``path`` stays. The draft may be a file, or a folder where there is none.
    """
    target = Path(os.path.realpath(path))
    try:
        if _is_stream(path):
            yield Path(path)
            return
        with tempfile.TemporaryDirectory(prefix=".tbt-", dir=target.parent) as folder:
            draft = Path(folder) / Path(path).name
            yield draft
            if draft.is_file():
                with open(draft, "rb+") as file:
                    os.fsync(file.fileno())
                if target.is_file():
                    shutil.copymode(target, draft)
            os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write this file: {_cause(error)}", os.fspath(path)) from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a device or a pipe, which must be written to and never replaced."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
