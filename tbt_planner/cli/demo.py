"""``tbt-planner demo``: the planner and a simulator as ROS 2 processes."""

import argparse
import math
import os
import sys
from contextlib import nullcontext

from tbt_planner.cli.common import Exit, add_map_file_argument, find_mission, tell
from tbt_planner.errors import InputError
from tbt_planner.resources import shipped
from tbt_planner.ros import require_ros

_TRIAL_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the mission, the outputs and the options of the run."""
    parser.epilog = "Arguments from --ros-args on go to both nodes, as in: --ros-args -p position_noise:=0.02"
    parser.set_defaults(ros_args=[])
    add = parser.add_argument
    add(
        "mission",
        metavar="FILE",
        nargs="?",
        default="battery",
        help="battery (default), fleet, site, shift or a file",
    )
    add("--plot", metavar="OUT.png", default="demo.png", help="the planned and driven paths (%(default)s)")
    add("--animation", metavar="OUT.gif", help="save the run as an animation, with the tree beside the map")
    add("--bag", metavar="FOLDER", help="save the run as an MCAP bag, in a new folder")
    add("--solver", default="search", help="search (default), gurobi or scip")
    add("--speed", metavar="FACTOR", type=float, default=1.0, help="how much faster than real time to run")
    add(
        "--seconds", metavar="S", type=float, default=math.inf, help="stop after this long on the run's clock"
    )
    add(
        "--orders",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="send demo orders to a mission that accepts tasks; the default",
    )
    add(
        "--pallet",
        action=argparse.BooleanOptionalAction,
        help="drop a pallet in a robot's way; the default for site",
    )
    add_map_file_argument(parser)
    add("--namespace", help="where the topics are; by default a namespace that nothing else uses")


def run(args: argparse.Namespace) -> int:
    """Run the mission, and save what was asked for. The exit status is 0 if it succeeds, or is a shift."""
    require_ros()
    from tbt_planner.logic.k3 import Trit
    from tbt_planner.mission import load_mission
    from tbt_planner.mission.site import require_map
    from tbt_planner.planning.api import plan_mission
    from tbt_planner.planning.choice import choose_planner
    from tbt_planner.ros.bag import new_bag
    from tbt_planner.ros.demo import run_demo
    from tbt_planner.ros.names import check_names, full_namespace
    from tbt_planner.simulation.orders import demo_orders
    from tbt_planner.viz import animation
    from tbt_planner.viz.figures import check_picture

    file = find_mission(args.mission)
    mission = check_names(load_mission(file, map_file=args.map_file), os.fspath(file))
    world = mission.world
    require_map(world)
    if not 0.01 <= args.speed <= 100:
        raise InputError(f"--speed must be from 0.01 to 100, found {args.speed:g}")
    if not args.seconds > 0:
        raise InputError(f"--seconds must be more than 0, found {args.seconds:g}")
    if orders := mission.accepts_tasks and args.orders:
        demo_orders(world)
    namespace = full_namespace(f"demo_{os.getpid()}" if args.namespace is None else args.namespace)
    check_picture(args.plot)
    if args.animation:
        animation.check_animation(args.animation)
    print("Loading the solver. The first time, this can take a minute.", flush=True)
    choose_planner(world, args.solver, mission.objective).load()
    if args.solver == "gurobi" or (args.solver != "search" and world.map is not None):
        # Its licence may refuse a model of this size, and neither takes a map.
        # The node would say so, and try again for ever.
        plan_mission(mission, solver=args.solver, time_limit=_TRIAL_SECONDS, gap=0.99, explain_time=0)
    with new_bag(args.bag) if args.bag else nullcontext() as bag:
        seen = run_demo(
            file,
            world,
            namespace=namespace,
            solver=args.solver,
            speed=args.speed,
            arguments=args.ros_args,
            bag=bag,
            stream=sys.stdout,
            map_file=args.map_file,
            pallet=file == shipped("config/site.yaml") if args.pallet is None else args.pallet,
            orders=orders,
            seconds=args.seconds,
        )
    if args.bag:
        print(f"The bag is in {args.bag}")
    # A shift ends by being stopped.
    is_stopped = seen.interrupted or seen.status.step * world.time_step >= args.seconds
    has_worked = mission.accepts_tasks and is_stopped and seen.status.step >= 0
    if seen.interrupted and not has_worked:
        return Exit.INTERRUPTED
    if seen.moments:
        animation.save_run(world, seen.moments, args.plot, mission.tree)
        print(f"The planned and the driven paths are in {args.plot}")
        if args.animation:
            animation.save_animation(world, seen.moments, args.animation, mission.tree)
            print(f"The animation is in {args.animation}")
    if seen.status.status == Trit.TRUE or (has_worked and seen.status.status != Trit.FALSE):
        return Exit.SUCCESS
    tell(f"The mission did not succeed: {seen.status.reason or seen.status.state}")
    return Exit.FAILURE
