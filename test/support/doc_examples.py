"""Runs the examples of a page of the manual, from top to bottom in a folder of its own.

* A ``python`` block runs. The blocks of a page share their variables.
* In a ``console`` block, each ``$ tbt-planner`` or ``$ python`` line runs. It must end with the status 0, or
  with N if the line ends in ``# exit N``. The lines below it must be in its output; ``...`` matches anything.
* A ``yaml`` block with ``robots`` and ``tree`` must load.
* In a ``bash`` block, each ``tbt-planner`` line must parse.
* ``<!-- file: NAME -->`` above a block saves it, and ``<!-- not run: WHY -->`` skips it.
"""

import importlib
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from tbt_planner.cli import main
from tbt_planner.cli.frame import COMMANDS
from tbt_planner.mission import load_mission

BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]*?) -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)


def run_console(block, capfd):
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.M)[1:]:
        line, _, shown = entry.partition("\n")
        program, *words = shlex.split(line, comments=True)
        words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        capfd.readouterr()
        if program == "tbt-planner":
            status = main(words)
        elif program == "python":
            status = subprocess.run([sys.executable, *words], check=False).returncode
        else:
            continue
        out, err = capfd.readouterr()
        if target:
            Path(target).write_text(out, encoding="utf-8")
        expected = re.search(r"# exit (\d+)", line)
        assert status == (int(expected[1]) if expected else 0), f"{line}\n{err}"
        rest = " ".join((err + out).split())
        for piece in filter(str.strip, re.split(r"\.\.\.|\n", shown)):
            _, found, rest = rest.partition(" ".join(piece.split()))
            assert found, f"{line}\ndoes not print: {piece}\nbut:\n{err}{out}"


def parse_commands(block, monkeypatch):
    with monkeypatch.context() as patch:
        for command in COMMANDS:
            patch.setattr(importlib.import_module(f"tbt_planner.cli.{command}"), "run", lambda _: 0)
        for line in re.findall(r"^tbt-planner ([^\n|>&]*)", block.replace("\\\n", ""), flags=re.M):
            assert main(shlex.split(line, comments=True)) == 0, line


def is_mission(block):
    return all(re.search(rf"^{key}:", block, re.M) for key in ("robots", "tree"))


def run_page(page, root, tmp_path, monkeypatch, capfd):
    for folder in ("config", "examples", "test/cases"):
        if (root / folder).is_dir():
            shutil.copytree(root / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "example", script := ModuleType("example"))
    text, missions = page.read_text(encoding="utf-8"), []
    for match in BLOCK.finditer(text):
        mark, name, language, block = match.groups()
        if mark == "not run":
            continue
        if language == "yaml" and is_mission(block):
            name = name or f"example_{len(missions)}.yaml"
            missions.append(name)
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(block, encoding="utf-8")
        elif language == "python":
            above = "\n" * text.count("\n", 0, match.start(4))
            exec(compile(above + block, page, "exec"), vars(script))
        elif language == "console":
            run_console(block, capfd)
        elif language == "bash":
            parse_commands(block, monkeypatch)
    for name in missions:  # only now, as a mission may name a file that the page shows after it
        load_mission(name)
