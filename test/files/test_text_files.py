import os
import threading
import unicodedata

import pytest

from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable, decode, printable, read_text, write_text

TEXT = "regions:\n  Büro é: {}  # 5 €\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_in_any_encoding(encoding, mark, newline):
    assert decode((mark + TEXT.replace("\n", newline)).encode(encoding), "f") == TEXT


def test_windows_code_page_is_read_with_a_warning_that_names_the_line(caplog):
    assert decode(TEXT.encode("cp1252"), "f") == TEXT
    assert "f:2: not UTF-8" in caplog.text


@pytest.mark.parametrize("first", ["# coding: cp1251", '<?xml version="1.0" encoding="windows-1251"?>'])
def test_declared_code_page_is_obeyed(first, caplog):
    assert decode(f"{first}\nСклад".encode("cp1251"), "f") == f"{first}\nСклад"
    assert not caplog.text


def test_a_stray_byte_leaves_the_rest_of_a_utf_8_file_alone():
    assert decode(TEXT.encode() + b"# \xb0 \x9d", "f") == TEXT + r"# ° \x9d"


def test_accents_are_the_same_however_they_were_typed():
    assert decode(unicodedata.normalize("NFD", TEXT).encode(), "f") == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "f: this is not a text file"),
        ("a\nb".encode("utf-16-le") + b"c", "f:2: this is not utf-16-le text"),
        (b"# coding: klingon\n\xe9", "f:1: cannot read this as 'klingon'"),
        (b"# coding: hex\n\xe9", "f:1: cannot read this as 'hex'"),
    ],
)
def test_what_is_not_text_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f")


def test_unreadable_files_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="gone: there is no such file"):
        read_text(tmp_path / "gone")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)


def test_size_limit_allows_exactly_that_many_bytes(tmp_path):
    (path := tmp_path / "f").write_text("12345")
    assert read_text(path, limit=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(path, limit=4)


def test_printable_escapes_only_what_steers_a_terminal():
    assert printable("é $x$ 倉\x1b[2J\n\u202e\x9b") == r"é $x$ 倉\x1b[2J\n\u202e\x9b"


@pytest.mark.parametrize(("failure", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path, failure, seen):
    def write_half():
        with atomic_path(path) as draft:
            draft.write_text("half")
            raise failure

    (path := tmp_path / "out").write_text("old")
    with pytest.raises(seen):
        write_half()
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["out"]


def test_write_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link").symlink_to(real)
    write_text(link, "né")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == ("né".encode(), 0o640)


def test_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write_text, args=(pipe, "through"))
    writer.start()
    assert pipe.read_text() == "through"
    writer.join()
    assert pipe.is_fifo()


def test_unwritable_paths_are_refused_in_advance(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        check_writable(tmp_path / "gone" / "out.png")
    with pytest.raises(InputError, match="this is a folder"):
        check_writable(tmp_path)
