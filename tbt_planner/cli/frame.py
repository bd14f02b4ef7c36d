"""Chooses the command, and turns whatever ends it into a message and an exit status.

Each command is the module of its name, with ``add_arguments(parser)`` and ``run(args) -> int``. Only the
chosen command is imported, and it imports what is slow inside ``run``, so that ``--help`` is quick.
"""

import argparse
import importlib
import io
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn
from xml.etree import ElementTree

from tbt_planner.cli.common import Exit, print_json, tell
from tbt_planner.errors import InputError, SolverError
from tbt_planner.resources import shipped

COMMANDS = {
    "plan": "plan a mission offline",
    "show": "print a mission's tree and its formula, or draw the tree and the map",
    "check": "judge a recorded run against a mission",
    "export": "write a mission's mixed-integer model as LP or MPS",
    "schema": "print the JSON Schema of mission files, or the node model for Groot2",
    "demo": "run the planner and a simulator as ROS 2 processes",
    "node": "run the planner as a ROS 2 node",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log, warnings = logging.getLogger("tbt_planner"), _Warnings(logging.WARNING)
    log.addHandler(warnings)
    try:
        status = _run_and_report(words)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more on its way out, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.BROKEN_PIPE
    finally:
        log.removeHandler(warnings)
    return status


def _run_and_report(words: list[str]) -> int:
    try:
        return _run(words)
    except (InputError, SolverError) as error:
        status, reason = Exit.BAD_INPUT, str(error)
    except MemoryError:
        status, reason = Exit.FAILURE, "out of memory"
    except KeyboardInterrupt:
        status, reason = Exit.INTERRUPTED, "interrupted"
    except BrokenPipeError:
        raise
    except Exception as error:
        # Python's own exit status would be 1, which a script would take for "no plan".
        traceback.print_exc()
        status, reason = Exit.FAULT, f"a fault in tbt_planner itself: {error!r}"
    tell(f"error: {reason}")
    if "--json" in words:
        print_json({"status": "error", "reason": reason})
    return status


def _run(words: list[str]) -> int:
    own = words[: words.index("--ros-args")] if "--ros-args" in words else words
    parser = _Parser(
        prog="tbt-planner",
        description="Plan the least-effort motion that satisfies a behaviour tree.",
        epilog="Exit status: 0 for a plan or a run that succeeded, 1 for none, 2 for bad input.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if own[:1] == [name]:
            module = importlib.import_module(f"tbt_planner.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    try:
        args = parser.parse_args(own)
    except SystemExit:  # after --help or --version
        return Exit.SUCCESS
    if "run" not in args:
        parser.print_help(sys.stderr)
        return Exit.BAD_INPUT
    if own != words and "ros_args" not in args:
        raise InputError(f"'{own[0]}' does not use ROS, so leave out --ros-args")
    args.ros_args = words[len(own) :]
    return int(args.run(args))


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: object) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        # package.xml is installed by pip and by colcon alike. Python's metadata is not.
        version = ElementTree.parse(shipped("package.xml")).findtext("version")
        print(f"tbt-planner {version}")
        parser.exit()


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"warning: {record.getMessage()}")
