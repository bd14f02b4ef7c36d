"""``tbt-planner schema``: what editors need to know of mission files and trees."""

import argparse
import json

from tbt_planner.cli.common import Exit
from tbt_planner.files import write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--groot", action="store_true", help="give Groot2's model of our XML nodes instead")
    parser.add_argument("-o", "--output", metavar="OUT", help="write to this file, not to standard output")


def run(args: argparse.Namespace) -> int:
    """Print or write the schema."""
    from tbt_planner.mission.definitions import mission_schema
    from tbt_planner.trees.groot import node_model

    text = node_model() if args.groot else json.dumps(mission_schema(), indent=2) + "\n"
    if args.output is None:
        print(text, end="")
    else:
        write_text(args.output, text)
    return Exit.SUCCESS
