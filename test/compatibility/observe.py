"""What the installed tbt_planner offers and gives. The tests compare that with a release's own answers.

To keep a release, copy its missions to a new folder beside this file. Then run, in the release's checkout,
``PYTHONPATH=.:test/support python PATH/observe.py FOLDER``. Never write an older release's folder again.
"""

import argparse
import contextlib
import enum
import importlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from live_rig import Rig

import tbt_planner
from tbt_planner.cli import main
from tbt_planner.cli.frame import COMMANDS

ROOT = Path(tbt_planner.__file__).parents[1]
MODULES = ("tbt_planner", "tbt_planner.trees", "tbt_planner.mission", "tbt_planner.solvers")
NODES = {"planner": "tbt_planner", "tracker": "tracker", "simulator": "simulator"}
INTERRUPTED = {
    "config/battery.yaml": [14],
    "config/battery_xml.yaml": [14],
    "config/fleet.yaml": [19],
    "own/every_key.yaml": [11, 24, 33],
    "own/stock.yaml": [13, 26],
}
"""The steps at which each mission's progress file is kept."""


def signatures():
    """Each public name's parameters as [name, kind, default], an enum's members, or None for a constant."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, parameters = getattr(module, name), None
            if isinstance(item, enum.EnumMeta):
                parameters = [[member.name, "KEYWORD_ONLY", repr(member.value)] for member in item]
            elif callable(item) and getattr(item, "__init__", None) is not RuntimeError.__init__:
                listed = inspect.signature(item).parameters.values()
                parameters = [[p.name, p.kind.name, _default(p)] for p in listed]
            found[f"{module.__name__}.{name}"] = parameters
    return found


def _default(parameter):
    if parameter.default is parameter.empty:
        return None
    return repr(parameter.default) if isinstance(parameter.default, str | int | float | None) else "..."


def flags():
    found = {}
    for command in COMMANDS:
        importlib.import_module(f"tbt_planner.cli.{command}").add_arguments(
            parser := argparse.ArgumentParser()
        )
        found[command] = sorted(set(re.findall(r"--[a-z][a-z-]*", parser.format_usage())))
    return found


def messages():
    """The fields and constants of each message and action, without the comments."""
    found = {}
    for path in sorted([*ROOT.glob("msg/*"), *ROOT.glob("action/*")]):
        lines = (line.partition("#")[0].split() for line in path.read_text(encoding="utf-8").splitlines())
        found[path.name] = [" ".join(words) for words in lines if words]
    return found


def launch_arguments():
    pattern = re.compile(r'DeclareLaunchArgument\(\s*"(\w+)"')
    return {p.name: pattern.findall(p.read_text(encoding="utf-8")) for p in sorted(ROOT.glob("launch/*.py"))}


def ros_names(rig, program, mission, expected=()):
    """A running node's parameters, topics and services with their types, once it has all the expected."""
    from rcl_interfaces.srv import DescribeParameters, ListParameters

    node = NODES[program]
    rig.start(program, mission=str(mission))
    names = rig.call(ListParameters, f"{node}/list_parameters").result.names
    described = rig.call(DescribeParameters, f"{node}/describe_parameters", names=names).descriptors

    def seen():
        found = {f"parameter {one.name} {one.type}" for one in described}
        for role in ("publisher", "subscriber", "service"):
            listed = getattr(rig.node, f"get_{role}_names_and_types_by_node")(node, rig.namespace)
            found |= {f"{role} {name.removeprefix(rig.namespace + '/')} {kinds[0]}" for name, kinds in listed}
        return found

    with contextlib.suppress(AssertionError):  # the caller says what is missing
        rig.wait_for(lambda: seen() >= set(expected))
    return sorted(seen())


def answer(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([*map(str, words), "--json"])
    return json.loads(printed.getvalue())


def plan(mission):
    result = answer("plan", mission, "--explain-time", 0)
    nodes = [[node["parent"], node["name"], node["kind"]] for node in result["nodes"]]
    return {"keys": sorted(result), "status": result["status"], "cost": result["cost"], "nodes": nodes}


def check(folder):
    """The verdict on the recorded run of the battery study."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.unpack_archive(folder / "run.tar.xz", scratch)
        result = answer("check", folder / "config/battery.yaml", Path(scratch, "run"))
    keys = ("name", "status", "start", "end", "splits", "robustness")
    return [[node[key] for key in keys] for node in result["nodes"]]


class SignalledRig(Rig):
    """Also sends the mission's signals, at their initial values."""

    def update(self):
        for name, value in self.mission.world.signals.items():
            self.executive.on_signal(name, value, self.now)
        super().update()


def progress_path(folder, mission, step):
    return folder / "progress" / f"{Path(mission).stem}_{step}.json"


def _keep_progress(folder, scratch):
    for mission, steps in INTERRUPTED.items():
        rig = SignalledRig(tbt_planner.load_mission(folder / mission), progress_file=f"{scratch}/progress")
        for step in steps:
            rig.to_step(step)
            shutil.copy(f"{scratch}/progress", progress_path(folder, mission, step))
        assert rig.finish().state.value == "succeeded", rig.snapshot.reason


def _keep_examples(folder):
    """Keep the blocks of each page that run, without what the commands print."""
    block = re.compile(r"^(<!-- (?:file|not run): [^\n]*? -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        kept = []
        for mark, language, text in block.findall(page.read_text(encoding="utf-8")):
            lines = re.findall(r"^\$ .*\n", text, re.M) if language == "console" else [text]
            runs = (
                mark or language in ("python", "console") or re.search("^(tbt-planner|robots:)", text, re.M)
            )
            if runs and "not run" not in mark:
                kept.append(f"{mark}```{language}\n{''.join(lines)}```\n")
        if kept:
            (folder / "docs" / page.name).write_text("\n".join(kept), encoding="utf-8")


def _keep(folder):
    import ros_rig

    missions = sorted(folder.glob("**/*.yaml"))
    answers = {"signatures": signatures(), "flags": flags(), "messages": messages(), "check": check(folder)}
    answers["plans"] = {path.relative_to(folder).as_posix(): plan(path) for path in missions}
    answers["launch"] = launch_arguments()
    with tempfile.TemporaryDirectory() as scratch:
        _keep_progress(folder, scratch)
        with ros_rig.Rig(scratch) as rig:
            answers["ros"] = {name: ros_names(rig, name, folder / "config/battery.yaml") for name in NODES}
    _keep_examples(folder)
    rows = (
        f"{json.dumps(f'{part}/{k}')}: {json.dumps(v)}" for part in answers for k, v in _items(answers[part])
    )
    (folder / "answers.json").write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")


def _items(answer):
    return answer.items() if isinstance(answer, dict) else enumerate(answer)


if __name__ == "__main__":
    _keep(Path(sys.argv[1]).absolute())
