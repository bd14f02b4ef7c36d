"""A tree in a given number of lines."""

import random

import pytest

from tbt_planner.logic.k3 import Trit
from tbt_planner.viz.outline import outline
from tbt_planner.viz.rows import Row


@pytest.mark.parametrize("seed", range(5))
def test_any_tree_keeps_to_its_lines_and_is_whole_if_it_fits(seed):
    dice, rows, path = random.Random(seed), [Row(None, 0, "root", "root", Trit.UNKNOWN, True)], [0]
    for index in range(1, 120):
        path = path[: dice.randint(1, len(path) + seed)]
        rows.append(Row(path[-1], len(path), f"n{index}", "n", dice.choice(list(Trit)), dice.random() < 0.7))
        path.append(index)
    assert [line.text for line in outline(rows, 120)] == [row.name for row in rows]
    assert all(1 <= len(outline(rows, most)) <= most for most in range(1, 120))


def test_a_failed_branch_among_many_stays_in_sight():
    rows = [Row(None, 0, "all", "all", Trit.UNKNOWN, True)]
    rows += [Row(0, 1, f"n{n}", "n", Trit.FALSE if n == 70 else Trit.UNKNOWN, n != 70) for n in range(100)]
    assert [line.text for line in outline(rows, 5)] == ["all", "n0", "n1", "n70", "97 more: 97 running"]
