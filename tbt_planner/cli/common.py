"""What the commands share: exit statuses, the mission argument and the two output streams."""

import argparse
import json
import os
import sys
from collections.abc import Mapping
from enum import IntEnum
from pathlib import Path

from tbt_planner.errors import InputError
from tbt_planner.files import printable
from tbt_planner.resources import shipped


class Exit(IntEnum):
    """The exit statuses."""

    SUCCESS = 0
    FAILURE = 1
    """No plan, or a run that did not succeed."""
    BAD_INPUT = 2
    """Also a solver that cannot run."""
    FAULT = 70
    """A fault of ours."""
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def add_mission_argument(parser: argparse.ArgumentParser) -> None:
    """Add the argument ``mission``. Pass its value to ``find_mission``."""
    parser.add_argument("mission", metavar="FILE", help="a mission file, or a shipped one, such as battery")


def add_map_file_argument(parser: argparse.ArgumentParser) -> None:
    """Add ``--map-file``. Pass its value to ``load_mission``."""
    parser.add_argument(
        "--map-file", metavar="MAP.yaml", help="a saved map that stands in for the mission's map topic"
    )


def find_mission(word: str) -> Path:
    """Return the file of that name, or else the shipped mission that a bare name such as ``fleet`` means."""
    if os.path.isfile(word) or not word.isidentifier():
        return Path(word)
    missions = {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}
    if word not in missions:
        raise InputError(f"there is no such file; the shipped missions are {', '.join(missions)}", word)
    return missions[word]


def print_json(result: Mapping[str, object]) -> None:
    """Print the one object that ``--json`` promises."""
    print(json.dumps(result, allow_nan=False))


def tell(message: str) -> None:
    """Print a message on standard error. It may quote anything that a user wrote."""
    print("\n".join(printable(line) for line in message.split("\n")), file=sys.stderr)
