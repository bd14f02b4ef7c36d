"""Small missions with batteries, and an account of their plans that shares no code with the planner."""

import numpy as np

from tbt_planner import make_mission, plan_mission


def box(x, y, half=0.5):
    return {"x": [x - half, x + half], "y": [y - half, y + half]}


FLOOR = {
    "version": 2,
    "time_step": 0.5,
    "objective": "time",
    "limits": {"accel": 1, "speed": 1, "norm": "l2"},
    "robots": {"r": {"position": [0, 0], "battery": 0.4}},
    "regions": {"A": box(10, 0), "B": box(-9, 0), "far": box(80, 0), "D": box(3, 2), "E": box(-4, 2)},
    "energy": {"per_metre": 0.02, "per_second": 0.0005, "reserve": 0.1},
    "chargers": {"D": {"per_second": 0.04}},
    "tree": {"sequence": [{"reach": "A"}, {"reach": "B", "stop": True}]},
}


def planned(**changes):
    settings = FLOOR | changes
    return settings, plan_mission(make_mission(settings), explain_time=0)


def is_in(region, point):
    return all(
        low - 1e-6 <= value <= high + 1e-6
        for value, (low, high) in zip(point, (region["x"], region["y"]), strict=True)
    )


def account(settings, plan):
    """Assert the plan's promises, step by step. Return each robot's levels, and its charger at each step."""
    assert plan.found, plan.reason
    robots, dt, chargers = plan.as_json()["robots"], settings["time_step"], settings.get("chargers", {})
    levels = {name: [robot["battery"]] for name, robot in settings["robots"].items()}
    plugs = {name: [] for name in robots}
    for step in range(len(plan.controls)):
        for name, robot in robots.items():
            energy = settings["energy"] | settings["robots"][name].get("energy", {})
            start, velocity, accel = (np.array(robot[key][step]) for key in ("position", "velocity", "accel"))
            times = np.linspace(0, dt, 40)[:, None]
            metres = np.linalg.norm(np.diff(velocity * times + accel * times**2 / 2, axis=0), axis=1).sum()
            there = (c for c in chargers if metres < 1e-6 and is_in(settings["regions"][c], start))
            plugs[name].append(charger := next(there, None))
            gain = chargers[charger]["per_second"] if charger else 0
            change = (gain - energy.get("per_second", 0)) * dt - energy.get("per_metre", 0) * metres
            levels[name].append(min(levels[name][-1] + change, 1))
            assert levels[name][-1] >= energy.get("reserve", 0) - 1e-4, (name, step)
        used = [own[-1] for own in plugs.values() if own[-1]]
        assert len(used) == len(set(used)), f"two robots stand in one charger at step {step}"
    for name, robot in robots.items():
        assert np.allclose(robot["battery"], levels[name], atol=2e-3)
        energy, end = settings["energy"] | settings["robots"][name].get("energy", {}), robot["position"][-1]
        ways = [
            np.linalg.norm(
                end - np.clip(end, *zip(*(settings["regions"][c][axis] for axis in "xy"), strict=True))
            )
            for c in chargers
        ]
        assert (
            levels[name][-1] - energy.get("per_metre", 0) * min(ways, default=0)
            >= energy.get("reserve", 0) - 1e-3
        )
    return levels, plugs


def stops(plugs):
    """The chargers of a robot's stops, in order."""
    return [now for now, before in zip(plugs, [None, *plugs], strict=False) if now and now != before]
