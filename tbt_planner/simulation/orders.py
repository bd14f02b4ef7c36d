"""Made-up orders for a mission that accepts tasks."""

import json
from collections.abc import Iterator
from itertools import count

import numpy as np

from tbt_planner.errors import InputError
from tbt_planner.model.world import World

_PICK = "tbt_planner/action/Pick"


def demo_orders(world: World, seed: int = 0, prefix: str = "order") -> Iterator[tuple[str, str]]:
    """Return an endless stream of ids and tasks, each a delivery from a rack to a bench.

    Those are the regions whose names start so, or else any that are neither obstacles nor chargers. If the
    mission has an action of the type Pick, the robot does that at the rack, with the id as the item.
    """
    places = [name for name in world.regions if name not in (*world.avoid, *world.chargers)]
    racks, benches = (
        [name for name in places if name.startswith(word)] or places for word in ("rack", "bench")
    )
    ways = [(rack, bench) for rack in racks for bench in benches if rack != bench]
    if not ways:
        raise InputError("demo orders need two regions that are neither obstacles nor chargers")
    picks = [name for name, action in world.actions.items() if action.type == _PICK][:1]
    random = np.random.default_rng(seed)

    def order(number: int) -> tuple[str, str]:
        task_id, (rack, bench) = f"{prefix}-{number}", ways[random.integers(len(ways))]
        steps = [
            {"reach": rack, "stop": True},
            *({"retry": {"do": pick, "goal": {"item": task_id}}, "times": 3} for pick in picks),
            {"reach": bench, "stop": True, "hold": "2s"},
        ]
        return task_id, json.dumps({"name": f"{rack} to {bench}", "sequence": steps}, ensure_ascii=False)

    return map(order, count(1))
