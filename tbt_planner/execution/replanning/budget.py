"""How much time the next replan gets, after those that ended without a plan."""

import math

SOLVE_SHARE = 0.7
"""The share of the time until a plan starts that its solve gets. The rest is for checking and sending it."""

LEAST_NOTICE = 0.4
"""The least part of a step that must be left for a plan to start at the next."""

_TRY_SHARES = (1, 1, 1 / 4, 1, 1 / 16, 1, 1 / 64)
"""The share of a replan's time that one try may take, by the number of misses, over and over.

A hard mission may need all the time for its first try, or else an easier try that comes later in the order.
"""


class Budget:
    """Counts the misses since the last plan or proof.

    Attributes:
        lead: how many steps ahead the next plan starts. It doubles after each solve that was too slow.
        exhausted: whether a replan has had all the time that one can get, and has found nothing.
    """

    def __init__(self, time_step: float, time_limit: float) -> None:
        self._time_limit = time_limit
        self._useful_lead = math.ceil(time_limit / (SOLVE_SHARE * time_step))
        self.reset()

    def reset(self) -> None:
        self.lead, self.exhausted, self._misses = 1, False, 0

    def try_seconds(self, notice: float) -> float:
        """Return the most seconds for one try of a plan that starts in ``notice`` seconds."""
        seconds = min(notice if self.lead > 1 else math.inf, self._time_limit)
        return math.inf if self._share == 1 else self._share * seconds

    def found_nothing(self) -> None:
        """Count a replan that more notice would not have helped."""
        self.exhausted = self.exhausted or self._share == 1
        self._misses += 1

    def came_late(self, steps_left: float) -> None:
        """Count a replan that had no plan when one was due. The horizon can grow by ``steps_left``."""
        # A plan that starts too near the horizon's limit would be impossible for that reason alone.
        lead = max(int(min(2 * self.lead, self._useful_lead, steps_left / 2)), 1)
        if lead > self.lead:
            self._misses += 1
        else:
            self.found_nothing()
        self.lead = lead

    @property
    def _share(self) -> float:
        return _TRY_SHARES[self._misses % len(_TRY_SHARES)]
