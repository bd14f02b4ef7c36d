"""Shipped files are found from wherever the package lies."""

import runpy
import shutil

import pytest

from tbt_planner import resources


def shipped_from(package):
    package.mkdir(parents=True)
    return runpy.run_path(str(shutil.copy(resources.__file__, package)))["shipped"]


@pytest.mark.parametrize(
    ("python_folder", "share"),
    [
        ("checkout", "checkout"),
        ("venv/lib/python3.12/site-packages", "venv/share/tbt_planner"),
        ("install/local/lib/python3.10/dist-packages", "install/share/tbt_planner"),
        ("venv/Lib/site-packages", "venv/share/tbt_planner"),
        ("target", "target/share/tbt_planner"),
    ],
)
def test_files_are_found_in_each_layout(tmp_path, python_folder, share):
    shipped = shipped_from(tmp_path / python_folder / "tbt_planner")
    (tmp_path / share).mkdir(parents=True, exist_ok=True)
    (tmp_path / share / "package.xml").touch()
    assert shipped("config/a.yaml") == tmp_path / share / "config/a.yaml"


def test_install_without_its_files_says_what_is_missing(tmp_path):
    with pytest.raises(FileNotFoundError, match="share/tbt_planner"):
        shipped_from(tmp_path / "tbt_planner")("config")
