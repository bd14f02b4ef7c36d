"""The leaf ``charge``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tbt_planner.semantics.nodes.leaf import Leaf


@dataclass(frozen=True, kw_only=True)
class Charge(Leaf):
    """A robot stands in a charger until its battery has a level. If it has that already, it goes nowhere.

    ::

        --> Charge to 80%      steps 3-95     it arrives at step 20, and has 80% at step 95

    A plan ends it by the forecast, and a run by the readings. So a live plan looks only up to its end.
    """

    is_open: ClassVar[bool] = True
