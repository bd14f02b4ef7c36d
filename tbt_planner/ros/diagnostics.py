"""The planner's health, for /diagnostics."""

from __future__ import annotations

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from tbt_planner.execution.snapshot import Snapshot, State
from tbt_planner.files import printable
from tbt_planner.ros.convert import header

_LEVELS = {
    State.WAITING: DiagnosticStatus.WARN,
    State.UNCERTIFIED: DiagnosticStatus.WARN,
    State.NO_PLAN: DiagnosticStatus.ERROR,
    State.FAILED: DiagnosticStatus.ERROR,
}


def diagnostics_message(snapshot: Snapshot, node_name: str) -> DiagnosticArray:
    """Return one entry each for the mission, the solver and the inputs. ``node_name`` has the namespace."""

    def entry(part: str, level: bytes, message: str, values: dict[str, float | None]) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{node_name.lstrip('/')}: {part}",
            message=printable(message),
            hardware_id=node_name,
            values=[KeyValue(key=k, value="none" if v is None else f"{v:.6g}") for k, v in values.items()],
        )

    facts, state = snapshot.diagnostics, snapshot.state
    # With no mission, a reason means that one was refused.
    refused = state is State.IDLE and snapshot.reason
    mission = entry(
        "mission",
        DiagnosticStatus.WARN if refused else _LEVELS.get(state, DiagnosticStatus.OK),
        f"{state.value}: {snapshot.reason}" if snapshot.reason else state.value,
        {"step": snapshot.step, "horizon": snapshot.horizon},
    )
    solver = entry(
        "solver",
        DiagnosticStatus.OK,
        f"{snapshot.plans} plans from {facts.solves} solves",
        {
            "solve time (s)": facts.solve_seconds,
            "gap": facts.gap,
            "cost": facts.cost,
            "solves": facts.solves,
            "superseded solves": facts.dropped,
        },
    )
    inputs = entry(
        "inputs",
        DiagnosticStatus.WARN if facts.problems else DiagnosticStatus.OK,
        "; ".join(f"{topic}: {problem}" for topic, problem in facts.problems.items()) or "no problem",
        {f"age of {topic} (s)": age for topic, age in facts.ages.items()},
    )
    return DiagnosticArray(header=header(snapshot.time, ""), status=[mission, solver, inputs])
