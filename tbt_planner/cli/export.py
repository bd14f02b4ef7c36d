"""``tbt-planner export``: write a mission's mixed-integer model for another solver to read."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from tbt_planner.cli.common import Exit, add_mission_argument, find_mission, print_json, tell
from tbt_planner.document.hints import quoted
from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable, printable

if TYPE_CHECKING:
    from tbt_planner.mission import Mission
    from tbt_planner.model.problem import Problem

_BEYOND_ONE_MODEL = ("energy", "map", "objective: time", "drive: differential", "heading")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_mission_argument(parser)
    parser.add_argument(
        "output", nargs="?", metavar="OUT", help="a file ending in .lp or .mps; without it, only the size"
    )
    parser.add_argument("-o", "--output", dest="named_output", metavar="OUT", help="the same as OUT")
    parser.add_argument(
        "--encoding", choices=("compact", "ternary"), default="compact", help="ternary is the paper's"
    )
    parser.add_argument("--json", action="store_true", help="print the size as one JSON object")


def run(args: argparse.Namespace) -> int:
    """Build the model, write it and print its size."""
    from tbt_planner.logic.formula import Sel
    from tbt_planner.mission import load_mission
    from tbt_planner.solvers.miqp import build
    from tbt_planner.solvers.miqp.export import lp_lines, mps_lines

    if args.output and args.named_output:
        raise InputError("name one output file, either as OUT or with --output")
    output, formats = args.output or args.named_output, {".lp": lp_lines, ".mps": mps_lines}
    if output is not None:
        if Path(output).suffix.lower() not in formats:
            raise InputError("the file's name must end in .lp or .mps", output)
        check_writable(output)
    problem = _problem(load_mission(find_mission(args.mission)))
    if any(isinstance(part, Sel) and part.ordered for part in problem.formula.walk()):
        tell("warning: 'choose: first' takes several solves; this one model takes the cheapest child")
    program = build(problem, args.encoding)
    if output is not None:
        with atomic_path(output) as draft, open(draft, "w", encoding="ascii", newline="\n") as file:
            file.writelines(f"{line}\n" for line in formats[Path(output).suffix.lower()](program))
    size = program.size()
    if args.json:
        print_json({"encoding": args.encoding, "file": output, "variables": size.variables, **asdict(size)})
    else:
        print(f"{args.encoding} encoding: {size}")
        if output is not None:
            print(f"wrote {printable(output)}")
    return Exit.SUCCESS


def _problem(mission: Mission) -> Problem:
    """Return the mission's problem, or its restriction to polygons if it has discs or l2 limits."""
    from tbt_planner.planning.approximation import Approximation

    if not mission.unstated_keys:
        return mission.problem()
    if refused := [key for key in mission.unstated_keys if key in _BEYOND_ONE_MODEL]:
        raise InputError(f"one mixed-integer model cannot state {quoted(refused)}; use 'tbt-planner plan'")
    tell(
        "warning: polygons stand in for circles, so each solution is a valid plan, "
        "but the mission may have a cheaper one"
    )
    return Approximation(mission.world, relaxed=False).problem(mission.tree.formula, mission.steps)
