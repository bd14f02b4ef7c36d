"""``tbt-planner export``: write a mission's mixed-integer model for another solver to read."""

import argparse
from dataclasses import asdict
from pathlib import Path

from tbt_planner.cli.common import Exit, add_mission_argument, find_mission, print_json, tell
from tbt_planner.errors import InputError
from tbt_planner.files import atomic_path, check_writable, printable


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
    problem = load_mission(find_mission(args.mission)).problem()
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
