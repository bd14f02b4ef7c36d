"""``tbt-planner plan``: plan a mission offline."""

from __future__ import annotations

import argparse
import gc
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from tbt_planner.cli.common import Exit, add_map_file_argument, add_mission_argument, find_mission, print_json
from tbt_planner.files import printable

if TYPE_CHECKING:
    from tbt_planner.planning.result import MissionPlan

_SCREENFUL = 20
"""The schedule of more robots pushes the first line out of sight, so that is said again."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_mission_argument(parser)
    add_map_file_argument(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print the plan as one JSON object")
    add("--plot", metavar="OUT.png", help="draw the plan, as PNG, SVG, PDF or JPEG")
    add("--animation", metavar="OUT.gif", help="show the fleet in motion, as a GIF")
    add("--time-limit", type=float, metavar="S", help="return the best plan so far after this many seconds")
    add(
        "--explain-time", type=float, default=5.0, metavar="S", help="seconds to say why there is no plan (5)"
    )
    add("--gap", type=float, default=1e-6, help="stop when no plan can be cheaper by this fraction (1e-6)")
    add("--solver", default="search", metavar="NAME", help="search (the default), gurobi or scip")
    add("--encoding", metavar="NAME", help="for gurobi and scip: compact (the default) or ternary")
    add("--threads", type=int, metavar="N", help="the most threads that the solver may use")
    add(
        "--param",
        type=_parameter,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one of the solver's own parameters; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    """Plan, then print and draw the result."""
    with _loading():
        from tbt_planner.mission import load_mission
        from tbt_planner.planning.api import plan_mission
        from tbt_planner.planning.choice import choose_planner
        from tbt_planner.viz.terminal import compiling_line, progress_line

    mission = load_mission(find_mission(args.mission), map_file=args.map_file)
    if args.plot is not None:
        from tbt_planner.viz.figures import check_picture
        from tbt_planner.viz.pictures import save_plot

        check_picture(args.plot)
    if args.animation is not None:
        from tbt_planner.viz.gif import check_animation
        from tbt_planner.viz.plan_animation import save_plan_animation

        check_animation(args.animation)
    with _loading(), compiling_line(sys.stderr, _share_compiled):
        choose_planner(mission.world, args.solver, mission.objective).load()
    with _cancel_on_interrupt() as cancel, progress_line(sys.stderr, objective=mission.objective) as progress:
        plan = plan_mission(
            mission,
            solver=args.solver,
            encoding=args.encoding,
            time_limit=args.time_limit,
            gap=args.gap,
            threads=args.threads,
            parameters=dict(args.param),
            cancel=cancel,
            progress=progress,
            explain_time=args.explain_time,
        )
    if args.plot is not None:
        save_plot(plan, args.plot)
    if args.animation is not None:
        save_plan_animation(plan, args.animation)
    if args.json:
        print_json(plan.as_json())
    else:
        _print_summary(plan)
    if cancel.is_set():
        return Exit.INTERRUPTED
    return Exit.SUCCESS if plan.found else Exit.FAILURE


@contextmanager
def _loading() -> Iterator[None]:
    """Keep the garbage collector off the code that is loaded. It would walk it then, and during the solve."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*usual)


def _share_compiled() -> float | None:
    code = sys.modules.get("tbt_planner.solvers.machine_code")  # the main thread may be importing it
    return code.share_compiled() if code and hasattr(code, "share_compiled") and code.is_cold() else None


@contextmanager
def _cancel_on_interrupt() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets. A second one interrupts as usual."""
    cancel = threading.Event()
    usual = signal.getsignal(signal.SIGINT)
    # A shell has its background jobs ignore the signal, and only the main thread may handle it.
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield cancel
        return

    def on_interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, usual)
        cancel.set()

    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, usual)


def _parameter(written: str) -> tuple[str, str]:
    name, equals, value = written.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError("expected NAME=VALUE")
    return name, value


def _print_summary(plan: MissionPlan) -> None:
    from tbt_planner.model.plan import Status
    from tbt_planner.viz.rows import folded, rows_of
    from tbt_planner.viz.schedule import schedule_of
    from tbt_planner.viz.schedule_text import schedule_text
    from tbt_planner.viz.terminal import tree_text

    noun, amount = ("takes", "{:g} s") if plan.objective == "time" else ("cost", "{:#.7g}")
    facts = [f"{noun} {amount.format(plan.cost)}" if plan.found else "no plan"]
    if plan.status in (Status.FEASIBLE, Status.TIMEOUT):
        facts.append(f"lower bound {amount.format(plan.lower_bound)}")
    if plan.status is Status.FEASIBLE:
        facts.append(f"gap {plan.gap:.2%}")
    headline = f"{plan.status.value}: {', '.join(facts)} ({plan.solver}, {plan.solve_seconds:.3f} s)"
    print(headline)
    if plan.found:
        print(tree_text(folded(rows_of(plan.nodes)), sys.stdout), end="\n\n")
        print(schedule_text(schedule_of(plan), plan.mission.world.time_step, sys.stdout))
        if "times: forever" in plan.mission.site_keys:
            print("\nThis is the first round. A live run goes on with further ones.")
        if len(plan.mission.world.robots) > _SCREENFUL:
            print(f"\n{headline}")
    for line in (plan.reason or "").splitlines():
        print(printable(line))
