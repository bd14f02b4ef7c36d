"""Runs and progressed formulas as plain JSON data."""

from __future__ import annotations

from dataclasses import fields
from typing import Any
from uuid import UUID

from tbt_planner.logic import formula as f
from tbt_planner.logic.k3 import Trit
from tbt_planner.logic.progression import ToHorizon
from tbt_planner.semantics.run import NodeRun, Slot

_OPERATORS = {
    operator.__name__: operator
    for operator in (*vars(f).values(), ToHorizon)
    if isinstance(operator, type) and issubclass(operator, f.Formula)
}


def save_run(run: NodeRun) -> dict[str, Any]:
    """Return the run's state. It leaves out the tree."""
    return {
        "status": int(run.status),
        "start": run.start,
        "end": run.end,
        "rest": _encode(run.rest),
        "count": run.count,
        "waiting": run.waiting,
        "given_up": run.given_up,
        "children": [save_run(child) for child in run.children],
        "early": [[run.slot.children.index(early.slot), save_run(early)] for early in run.early],
    } | {key: value for key in ("committed", "sent", "note", "in_doubt") if (value := getattr(run, key))}


def restore_run(slot: Slot, data: dict[str, Any]) -> NodeRun:
    """Return the run that ``save_run`` saved. Damaged data raises a LookupError, TypeError or ValueError."""
    return NodeRun(
        slot,
        [restore_run(*pair) for pair in zip(slot.children, data["children"], strict=True)],
        status=Trit(data["status"]),
        start=None if data["start"] is None else int(data["start"]),
        end=None if data["end"] is None else int(data["end"]),
        rest=None if data["rest"] is None else _decode_formula(data["rest"]),
        count=int(data["count"]),
        waiting=bool(data["waiting"]),
        given_up=bool(data["given_up"]),
        early=[restore_run(slot.children[index], early) for index, early in data["early"]],
        committed=bool(data.get("committed")),
        sent=UUID(str(data["sent"])).hex if "sent" in data else "",
        note=str(data.get("note", "")),
        in_doubt=bool(data.get("in_doubt")),
    )


def _encode(value: object) -> object:
    if isinstance(value, f.Formula):
        return {type(value).__name__: [_encode(getattr(value, field.name)) for field in fields(value)]}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    return int(value) if isinstance(value, Trit) else value


def _decode_formula(data: dict[str, Any]) -> f.Formula:
    ((name, arguments),) = dict(data).items()
    return f.Constant(Trit(*arguments)) if name == "Constant" else _OPERATORS[name](*map(_decode, arguments))


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(_decode, data))
    return _decode_formula(data) if isinstance(data, dict) else data
