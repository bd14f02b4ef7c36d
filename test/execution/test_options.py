"""The settings of the executive, the tracker and the simulator."""

import math
from dataclasses import fields

import pytest

from tbt_planner.control.options import TrackerOptions
from tbt_planner.errors import InputError
from tbt_planner.execution.options import Options
from tbt_planner.simulation.simulator import SimulatorOptions


@pytest.mark.parametrize("kind", [Options, TrackerOptions, SimulatorOptions])
def test_every_option_is_described_and_every_number_is_held_to_its_range(kind):
    for option in fields(kind):
        assert option.metadata["description"].endswith(".")
        if not isinstance(option.default, str):
            low, high = option.metadata["range"]
            assert type(low) is type(high) is type(option.default)
            for wrong in (low - 1, high + 1, math.nan):
                with pytest.raises(InputError, match=f"{option.name}: must be from"):
                    kind(**{option.name: wrong})


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="solver: must be one of search, gurobi, scip"):
        Options(solver="cplex")
