"""The digests by which a progress file knows its mission.

Users have stored them, so neither may ever change for a mission that could be written before. They read what
the mission asks for, under names that are fixed here, and never the names or the order of our own fields.
A new key of the mission joins ``_later_keys``, and is left out while it has its default.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.model.region import Region
from tbt_planner.semantics import nodes
from tbt_planner.semantics.node import Node

if TYPE_CHECKING:
    from tbt_planner.mission.mission import Mission

_OPERATORS: dict[type, tuple[str, ...]] = {
    f.Constant: ("Constant", "value"),
    f.Predicate: ("Predicate", "terms", "bound", "margin"),
    f.Not: ("Not", "child"),
    f.And: ("And", "children"),
    f.Or: ("Or", "children", "ordered"),
    f.AtLeast: ("AtLeast", "children", "count"),
    f.Always: ("Always", "child", "begin", "end"),
    f.Eventually: ("Eventually", "child", "begin", "end"),
    f.Until: ("Until", "hold", "goal", "begin", "end"),
    f.Seq: ("Seq", "children"),
    f.Sel: ("Sel", "children", "ordered"),
    f.Deadline: ("Deadline", "child", "steps"),
    f.Throughout: ("Throughout", "child"),
    f.AnyHorizon: ("AnyHorizon", "child", "least"),
    f.Unproved: ("Unproved", "child", "lag"),
}
"""Each operator's fixed name, and the attributes that say what it is."""

_OPS: dict[type, str] = {
    nodes.Leaf: "LEAF: 1", nodes.Sequence: "SEQUENCE: 2", nodes.Selector: "SELECTOR: 3",
    nodes.Parallel: "PARALLEL: 4", nodes.Timeout: "DEADLINE: 5", nodes.Repeat: "REPEAT: 6",
    nodes.Remap: "REMAP: 7", nodes.EternalGuard: "GUARDED: 8",
}  # fmt: skip
"""What release 0.1.0 called each kind of node."""

_SETTINGS: dict[str, Any] = {
    "leaf": f.TRUE, "memory": True, "ordered": False, "count": 0, "selected": None, "strict": False,
    "on_success": Trit.TRUE, "on_failure": Trit.FALSE, "once": False,
}  # fmt: skip
"""The settings that a node had in release 0.1.0, in its order and with its defaults."""

_NO_SETTINGS = (
    "name",
    "kind",
    "children",
    "steady",
    "at_once",
    "kinematics",
    "in_order",
    "known_as",
    "planned_stand",
)


def identity(mission: Mission) -> str:
    """Return the digest of the world, the tree and the steps, for progress files from version 2 on.

    It leaves out what does not bear on a run's progress: the format's version, ``hand_over``, the file's
    name, the topics, the order of the regions, and the formula that a composite or a region becomes.
    """
    world = mission.world
    digest = _Digest(world.insides())

    def node(one: Node) -> object:
        given = {key: value for key, value in _settings(one).items() if value != _SETTINGS.get(key)}
        children = one.children[:1] if one.has_copies else one.children
        return (one.name, one.kind, given, tuple(map(node, children)))

    def outline(region: Region | None) -> object:
        return region and (region.vertices, region.margin)

    keys = {
        "time_step": world.time_step,
        "steps": mission.steps if mission.capped else None,
        "robots": tuple((r.name, r.position, r.velocity, r.battery, r.accel, r.speed) for r in world.robots),
        "regions": {name: outline(region) for name, region in world.regions.items()},
        "avoid": tuple(sorted(world.avoid)),
        "separation": world.separation and (world.separation.distance, world.separation.norm),
        "workspace": outline(world.workspace),
        "safety": world.safety,
        "end_at_rest": world.end_at_rest,
        "signals": world.signals,
        "tree": node(mission.tree),
    }
    return digest.of(keys | _later_keys(mission))


def first_identity(mission: Mission) -> str:
    """Return the digest that release 0.1.0 wrote in progress files of version 1."""
    world, done = mission.world, dict[int, str]()

    def record(name: str, *values: object) -> _Text:
        return _hashed(name, map(text, values))

    def text(item: object) -> str:
        if isinstance(item, f.Formula):
            if id(item) not in done:
                name, *keys = _OPERATORS[type(item)]
                done[id(item)] = record(name, *(getattr(item, key) for key in keys))
            return done[id(item)]
        if isinstance(item, Node):
            op, settings = _Text(f"<Op.{_OPS.get(type(item))}>"), _SETTINGS | _settings(item)
            return record("Node", item.name, item.kind, op, item.children, *settings.values(), item.steady)
        if isinstance(item, Region):
            return record("Region", item.name, item.vertices, item.margin)
        if isinstance(item, Mapping):
            return record("dict", *(part for entry in item.items() for part in entry))
        if isinstance(item, Trit):
            return f"<Trit.{item.name}: {item.value}>"
        if isinstance(item, tuple):
            return record("tuple", *item)
        return item if isinstance(item, _Text) else ascii(item)

    robots = (
        record("Robot", r.name, r.position, r.velocity, r.battery, r.accel, r.speed) for r in world.robots
    )
    apart = world.separation and record("Separation", world.separation.distance, world.separation.norm)
    rules = (world.avoid, apart, world.workspace, world.safety, world.end_at_rest, world.signals)
    whole = record("World", world.time_step, tuple(robots), world.regions, *rules)
    return str(record("tuple", whole, mission.tree, mission.steps, *_later_keys(mission)))


def _later_keys(mission: Mission) -> dict[str, object]:
    """Return the mission's keys that release 0.1.0 did not have, but for those at their defaults."""
    world = mission.world
    # A map that comes on a topic may change in the course of a run.
    site, source = (
        world.map_topic or world.map,
        "topic" if world.map_topic else world.map and world.map.grid.digest,
    )
    keys = {
        "map": site and (source, *sorted(mask.digest for mask in site.masks)),
        "radius": {robot.name: robot.radius for robot in world.robots if robot.radius},
        "norm": {robot.name: robot.norm for robot in world.robots if robot.norm != "linf"},
        "drive": {robot.name: robot.drive for robot in world.robots if robot.is_differential},
        "heading": {r.name: (r.heading, r.turn) for r in world.robots if r.heading is not None},
        "energy": {r.name: (e.per_metre, e.per_second, e.reserve) for r in world.robots if (e := r.energy)},
        "chargers": world.chargers,
        "actions": dict(world.actions),
        "accept_tasks": mission.accepts_tasks,
        "objective": mission.objective != "effort" and mission.objective,
    }
    return {key: value for key, value in keys.items() if value}


def _settings(node: Node) -> dict[str, Any]:
    """Return the settings that the node's kind has. A field of a later kind or option is named as it is."""
    own = {key.name: key.default for key in fields(node) if key.name not in _NO_SETTINGS}
    found = {key: getattr(node, key) for key in own if key in _SETTINGS or getattr(node, key) != own[key]}
    if isinstance(node, nodes.Leaf) and node.known_as is not None:
        found["leaf"] = node.known_as
    if isinstance(node, nodes.Wait):
        del found["leaf"]  # it follows from the other settings
    return found


class _Text(str):
    """Text that is part of a digest as it stands."""


def _hashed(name: str, parts: Iterable[str]) -> _Text:
    return _Text(hashlib.sha256(f"{name}({','.join(parts)})".encode()).hexdigest())


class _Digest:
    """Digests plain values and formulas. Each formula is digested once, for written out it can be vast."""

    def __init__(self, insides: Mapping[int, tuple[str, str]]) -> None:
        self._formulas = {key: _hashed("inside", map(ascii, names)) for key, names in insides.items()}

    def of(self, item: object) -> str:
        if isinstance(item, f.Formula):
            if id(item) not in self._formulas:
                self._formulas[id(item)] = _Text(self._formula(item))
            return self._formulas[id(item)]
        if isinstance(item, Mapping):
            return str(_hashed("mapping", sorted(map(self.of, item.items()))))
        if isinstance(item, tuple):
            return _hashed("list", map(self.of, item))
        return f"{item + 0.0:.15g}" if isinstance(item, int | float) else ascii(item)

    def _formula(self, formula: f.Formula) -> str:
        """Pass over the wrappers that change nothing, and the order of a predicate's terms."""
        match formula:
            case f.And((only,)) | f.Or((only,)) | f.Windowed(only, 0, 0):
                return self.of(only)
            case f.Predicate(terms, bound, margin):
                formula = f.Predicate(tuple(sorted(terms)), bound, margin)
        name, *keys = _OPERATORS[type(formula)]
        return _hashed(name, (self.of(getattr(formula, key)) for key in keys))
