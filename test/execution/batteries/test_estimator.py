import math

import numpy as np
import pytest

from tbt_planner.execution.batteries.estimator import DrainEstimator
from tbt_planner.model.energy import Energy

MODEL = Energy(per_metre=0.002, per_second=0.0001)


def run(estimator, level, steps, rng, *, metres, charge=0.0, intake=1.0):
    for _ in range(steps):
        level = min(level + intake * charge - 1.5 * MODEL.drain(metres, 0.5), 1)
        estimator.update(min(level + rng.normal(0, 0.01), 1), metres, 0.5, charge)
    return level


@pytest.mark.parametrize("seed", range(5))
def test_it_fears_enough_from_the_start_and_learns_the_true_rates(seed):
    rng, estimator, level = np.random.default_rng(seed), DrainEstimator(MODEL, 0.6), 0.95
    true = 1.5 * MODEL.drain(0.6, 1)
    for _ in range(40):
        learnt = Energy(per_metre=estimator.rates[0], per_second=estimator.rates[1]).drain(0.6, 1)
        assert estimator.stretch * learnt > 0.85 * true
        level = run(estimator, level, 10, rng, metres=0.3)
    level = run(estimator, level, 300, rng, metres=0, charge=0.002, intake=0.6)
    assert learnt == pytest.approx(true, rel=0.03)
    assert estimator.rates[2] == pytest.approx(0.6, rel=0.05)
    assert (estimator.level, estimator.noise) == pytest.approx((level, 0.01), abs=0.004)


def test_a_new_battery_and_a_full_one_teach_nothing():
    rng, estimator = np.random.default_rng(0), DrainEstimator(MODEL, 0.6)
    run(estimator, 0.8, 300, rng, metres=0.3)
    rates = estimator.rates
    run(estimator, 1.0, 500, rng, metres=0, charge=0.002)
    assert estimator.level > 0.99
    assert estimator.rates == pytest.approx(rates, rel=0.1)


def test_with_no_reading_the_level_is_reckoned_on():
    estimator = DrainEstimator(MODEL, 0.6)
    estimator.update(0.5, 0, 0, 0)
    estimator.update(math.nan, 10, 20, 0)
    assert estimator.level == pytest.approx(0.5 - 0.02 - 0.002)
