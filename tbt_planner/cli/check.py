"""``tbt-planner check``: judge a recorded run against a mission."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tbt_planner.cli.common import Exit, add_map_file_argument, add_mission_argument, find_mission, print_json
from tbt_planner.files import printable
from tbt_planner.logic.k3 import Trit

if TYPE_CHECKING:
    from tbt_planner.recording import Verdict
    from tbt_planner.recording.tasks import TaskVerdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_mission_argument(parser)
    add_map_file_argument(parser)
    add = parser.add_argument
    add(
        "trace",
        metavar="TRACE",
        help="a ROS 2 bag, or a CSV with time, robot, x, y and maybe vx, vy, battery",
    )
    add("--json", action="store_true", help="print the result as one JSON object")
    add(
        "--plot",
        metavar="OUT.png",
        help="draw the paths and a timeline of the statuses, as PNG, SVG, PDF or JPEG",
    )
    add("--namespace", metavar="NS", help="the fleet to read from a bag that has several")
    add("--frame-id", default="map", metavar="FRAME", help="the frame of the mission's coordinates (map)")
    add(
        "--transform-timeout",
        type=float,
        default=2.0,
        metavar="SECONDS",
        help="the age at which a bag's transform is stale (2); 0 keeps the last one",
    )
    add(
        "--resample",
        action="store_true",
        help="read a bag's odometry, not the samples that the planner judged",
    )
    add(
        "--obstacle-topic",
        default="obstacles",
        metavar="NAME",
        help="each robot's grids, below its name (obstacles)",
    )
    add("--obstacle-tolerance", type=float, default=0.1, metavar="METRES", help="as the planner had it (0.1)")
    add("--obstacle-delay", type=float, default=0.5, metavar="SECONDS", help="as the planner had it (0.5)")


def run(args: argparse.Namespace) -> int:
    """Judge the run, then print and draw the result."""
    from tbt_planner.mission import load_mission
    from tbt_planner.recording import check_run, read_run

    mission = load_mission(find_mission(args.mission), map_file=args.map_file)
    if args.plot is not None:
        from tbt_planner.viz.figures import check_picture
        from tbt_planner.viz.timeline import save_timeline

        check_picture(args.plot)
    recorded = read_run(
        args.trace,
        mission,
        namespace=args.namespace,
        frame_id=args.frame_id,
        transform_timeout=args.transform_timeout,
        resample=args.resample,
        obstacle_topic=args.obstacle_topic,
        obstacle_tolerance=args.obstacle_tolerance,
        obstacle_delay=args.obstacle_delay,
    )
    verdict = check_run(mission, recorded)
    if args.plot is not None:
        save_timeline(verdict, mission, recorded, args.plot)
    if args.json:
        print_json(verdict.as_json())
    else:
        _print_summary(verdict)
    is_disputed = any(task.is_disputed for task in verdict.tasks or ())
    return Exit.SUCCESS if verdict.status is Trit.TRUE and not is_disputed else Exit.FAILURE


def _print_summary(verdict: Verdict) -> None:
    from tbt_planner.viz.rows import folded, rows_of
    from tbt_planner.viz.terminal import tree_text

    print(f"{verdict.status.status}: steps 0-{verdict.last} of {verdict.time_step:g} s")
    rows = folded(rows_of(verdict.nodes))
    widths = [len(line) for line in tree_text(rows).split("\n")]
    lines = tree_text(rows, sys.stdout).split("\n")
    for line, width, row in zip(lines, widths, rows, strict=True):
        value = None if row.id is None else verdict.robustness[row.id]
        print(line if value is None else f"{line}{' ' * (max(widths) - width)}  robustness {value:+.3g}")
    for line in filter(None, (verdict.reason, *verdict.notes)):
        print(printable(line))
    if verdict.tasks:
        _print_tasks(verdict.tasks)


def _print_tasks(tasks: Sequence[TaskVerdict]) -> None:
    """Count them all, and give a line to each that has started and is no Success."""
    words = ["not judged" if task.status is None else task.status.status for task in tasks]
    print(f"Tasks: {', '.join(f'{count} {word}' for word, count in Counter(words).most_common())}")
    for word, task in zip(words, tasks, strict=True):
        if task.status is not Trit.TRUE and task.task.state != "queued":
            claim = ", though the planner said that it succeeded" * task.is_disputed
            print(printable(f"  {task.task.id}: {word}{claim}: {task.reason}"))
