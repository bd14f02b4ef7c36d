"""The parts under the search: blocks and their maps, and vectors in compiled code."""

from collections import namedtuple

import numba
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components
from test_search import case, prepare

from tbt_planner.logic import formula as f
from tbt_planner.model.problem import Problem
from tbt_planner.model.system import LinearSystem, Polytope
from tbt_planner.solvers.by_reference import by_reference
from tbt_planner.solvers.condensed import condense
from tbt_planner.solvers.search.branching.tree import Tree

STEPS = 4


def problem_of(a, b, c, d, rng, R=None):
    limits = np.ones(b.shape[-1])
    return Problem(
        system=LinearSystem(a, b, c, d),
        initial_state=rng.normal(size=a.shape[-1]),
        steps=STEPS,
        formula=f.TRUE,
        controls=Polytope.box(-limits, 2 * limits),
        R=R,
    )


def sparse_problem(rng):
    def matrix(rows, columns):
        shape = (STEPS + 1, rows, columns) if rng.random() < 0.3 else (rows, columns)
        return rng.choice([-1.0, 0.5], shape) * (rng.random(shape) < (0.12 if len(shape) == 2 else 0.03))

    tie = np.eye(4)
    tie[0, 3] = tie[3, 0] = 0.1 * rng.integers(2)
    return problem_of(matrix(5, 5), matrix(5, 4), matrix(3, 5), matrix(3, 4), rng, tie)


@pytest.mark.parametrize("seed", range(40))
def test_blocks_are_the_connected_parts_and_their_maps_give_the_outputs(seed):
    rng = np.random.default_rng(seed)
    problem = sparse_problem(rng)
    dynamics = condense(problem)
    a, b, c, d = (np.abs(stack).sum(axis=0) for stack in problem.system.over(STEPS))
    ties = np.block(
        [[a, b, np.zeros((5, 3))], [np.zeros((4, 5)), problem.R, np.zeros((4, 3))], [c, d, np.eye(3)]]
    )
    count, part = connected_components(ties, directed=False)
    members = [[*x, *np.add(u, 5), *np.add(y, 9)] for x, u, y, _ in dynamics.blocks]
    assert sorted(members) == sorted(np.flatnonzero(part == i).tolist() for i in range(count))

    controls = rng.uniform(-1, 2, (STEPS, 4))
    outputs = dynamics.free.copy()
    for block in dynamics.blocks:
        outputs[:, block.outputs] += (block.maps.outputs @ controls[:, block.controls].ravel()).T
    assert outputs == pytest.approx(problem.system.roll_out(problem.initial_state, controls)[1])
    assert (dynamics.low <= outputs + 1e-12).all() and (outputs <= dynamics.high + 1e-12).all()


@pytest.mark.parametrize("changed", range(4))
def test_blocks_share_their_maps_only_if_all_four_matrices_are_equal(changed):
    rng = np.random.default_rng(changed)
    own = [rng.uniform(0.5, 1, shape) for shape in ((2, 2), (2, 1), (2, 2), (2, 1))]
    matrices = [block_diag(matrix, matrix, matrix) for matrix in own]
    matrices[changed][-1, -1] += 1e-9
    first, second, third = condense(problem_of(*matrices, rng)).blocks
    assert first.maps is second.maps and third.maps is not first.maps


Pair = namedtuple("Pair", "numbers flags")


def shuffle(pair, first, stop):
    part = pair.numbers[first:stop]
    for i in range(len(part)):
        part[i] += pair.numbers[first:][len(part) - 1 - i]
        pair.flags[first + i] = part[i] > pair.numbers[0]
    total = 0
    for number in pair.numbers[:first]:
        total += number
    return total + len(part)


def test_vector_is_indexed_and_sliced_as_an_array_is():
    inner = numba.njit(shuffle)
    compiled = numba.njit(lambda pair, first, stop: inner(by_reference(pair), first, stop))
    for first, stop in ((0, 6), (2, 5), (3, 3), (4, 99), (6, 6)):
        one, other = (Pair(np.array([5, -3, 8, 1, 0, 2], np.int32), np.zeros(6, bool)) for _ in range(2))
        assert compiled(one, first, stop) == shuffle(other, first, stop)
        assert np.array_equal(one, other)


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="`make test-bounds` runs it")
@pytest.mark.parametrize("field", ["trail", "held"])
def test_with_bounds_checks_an_array_that_is_too_short_fails_inside_the_search(field):
    prepared = prepare(case("reach_avoid"))
    tree = Tree(prepared)
    choices = tree.state.choices
    tree.state = tree.state._replace(choices=choices._replace(**{field: getattr(choices, field)[:1]}))
    tree.begin(prepared.ceiling, 0.0)
    with pytest.raises(IndexError):
        tree.advance()
