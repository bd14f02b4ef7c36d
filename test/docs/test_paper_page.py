"""The tables of docs/paper.md and docs/python-api.md say what the code does."""

import re
from dataclasses import replace
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

import tbt_planner
from tbt_planner.solvers import miqp

ROOT = Path(__file__).parents[2]
PAPER = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")


def test_each_part_of_the_paper_is_where_the_page_says():
    places = re.findall(r"`([\w/]+)\.py`: ((?:`[\w.]+`(?:, )?)+)", PAPER)
    assert len(places) > 25
    for path, names in places:
        module = import_module(
            f"tbt_planner.{'' if '/' in path else 'solvers.miqp.'}{path.replace('/', '.')}"
        )
        assert attrgetter(*re.findall(r"[\w.]+", names))(module)


@pytest.mark.parametrize("case", ["battery_low", "fleet_manhattan"])
def test_the_table_has_the_models_sizes(case):
    steps, rows = re.search(rf"`{case}`, (\d+) steps.*\n(.*\n.*)", PAPER).groups()
    problem = replace(tbt_planner.load_mission(ROOT / f"test/cases/{case}.yaml"), steps=int(steps)).problem()
    for row in rows.split("\n"):
        encoding, *cells = (cell.strip() for cell in row.split("|")[2:-1])
        program = miqp.build(problem, encoding)
        size, selectors = program.size(), sum(name.startswith("b_") for name in program.names)
        counts = (
            size.continuous,
            size.binary + size.integer,
            selectors,
            size.constraints,
            size.quadratic_terms,
        )
        assert cells == [f"{count:,}" if count else "" for count in counts]


def test_every_public_name_is_on_the_page():
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    assert set(tbt_planner.__all__) <= set(re.findall(r"`(\w+)", page))
