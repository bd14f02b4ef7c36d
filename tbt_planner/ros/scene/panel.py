"""The markers of the panel: the state, the robots in trouble, the tasks and the tree."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from visualization_msgs.msg import Marker

from tbt_planner.execution.fleet import TaskState
from tbt_planner.execution.snapshot import Snapshot
from tbt_planner.logic.k3 import Trit
from tbt_planner.ros.scene.pen import WHITE, Layer, Pen, box_corners, plain, text_pixels
from tbt_planner.viz.canvas import LINE, PANEL, Canvas
from tbt_planner.viz.colours import INK, TROUBLE, Colour, status_colour
from tbt_planner.viz.outline import outline
from tbt_planner.viz.rows import rows_of

NOTES, TASKS = 6, 8
"""The lines to set aside for the reasons, and for the tasks of a mission that takes them."""

_EDGE, _INDENT, _DEEPEST = 14, 16, 10
_COLUMNS = 50
_MOST_TROUBLED = 4
_LONGEST_ID = 14
_ACTIVE = " <- active"

Note = tuple[str, Colour]


def panel_markers(pen: Pen, canvas: Canvas, snapshot: Snapshot) -> Iterator[Marker]:
    """Yield the panel. The tree stands above what changes in length, so that its lines stay in place."""
    left, top = canvas.panel[0, 0], canvas.panel[1, 1]

    def spot(across: float, line: int) -> tuple[float, float]:
        return left + (_EDGE + across) * pen.pixel, top - LINE * (line + 1) * pen.pixel

    def write(group: str, text: str, across: float, line: int, colour: Colour, ending: str = "") -> Marker:
        room = PANEL - _EDGE - across - text_pixels(ending)
        return pen.left_text(group, _cut(text, room) + ending, spot(across, line), colour)

    yield pen.area("state", [box_corners(canvas.panel)], WHITE, Layer.PANEL)
    yield write("state", _heading(snapshot), 0, 0, INK)
    rows = rows_of(snapshot.nodes)
    notes = _notes(snapshot, canvas.lines - 1 - min(len(rows), canvas.lines // 2))
    lines = outline(rows, canvas.lines - 1 - len(notes))
    for number, line in enumerate(lines, start=1):
        across = 8 + _INDENT * min(line.depth, _DEEPEST)
        if line.active:
            yield pen.disc("active", spot(across, number), 8 * pen.pixel, INK, Layer.RING)
        yield pen.disc("tree", spot(across, number), 6 * pen.pixel, line.colour, Layer.ROBOT)
        # Amber is hard to read on white.
        colour = INK if line.colour == status_colour(Trit.UNKNOWN) else line.colour
        yield write("tree", line.text, across + 14, number, colour, _ACTIVE * line.working)
    for number, (text, colour) in enumerate(notes, start=1 + len(lines)):
        yield write("state", text, 0, number, colour)


def _heading(snapshot: Snapshot) -> str:
    steps = f", step {snapshot.step}" if snapshot.step >= 0 else ""
    steps += f" of {snapshot.horizon}" if steps and snapshot.horizon >= 0 else ""
    return snapshot.state.value + steps


def _notes(snapshot: Snapshot, most: int) -> list[Note]:
    robots, notes = snapshot.fleet.robots, list[Note]()
    if len(robots) > 1:
        counts = Counter(robot.state for robot in robots)
        order = sorted(counts, key=lambda state: (state not in TROUBLE, state))
        notes += _wrapped("robots: " + ", ".join(f"{counts[state]} {state}" for state in order), INK, 2)
    notes += _wrapped(snapshot.reason, INK, 5)
    troubled = [robot for robot in robots if robot.state in TROUBLE and robot.reason not in snapshot.reason]
    reasons = [(f"{r.name} {r.state}: {r.reason}", TROUBLE[r.state]) for r in troubled]
    notes += _listed(reasons, "robots", _MOST_TROUBLED)
    tasks = sorted(snapshot.fleet.tasks, key=lambda task: task.state == "queued")
    return (notes + _listed([(_task_text(task), INK) for task in tasks], "tasks", most - len(notes)))[:most]


def _task_text(task: TaskState) -> str:
    """Name a task, and the leaf that it is at or else its state."""
    parents = {node.parent for node in task.nodes}
    at = [node.name for node in task.nodes if node.active and node.id not in parents]
    name = task.id if len(task.id) <= _LONGEST_ID else f"{task.id[: _LONGEST_ID - 3]}..."
    name += f" by {', '.join(task.robots)}" * bool(task.robots)
    return f"task {name}: {at[0] if at and task.state == 'executing' else task.state}"


def _wrapped(text: str, colour: Colour, most: int) -> list[Note]:
    return [(line, colour) for line in textwrap.wrap(text[:1000], _COLUMNS, max_lines=most)]


def _listed(notes: Sequence[Note], noun: str, most: int) -> list[Note]:
    if len(notes) <= max(most, 1):
        return list(notes)
    shown = notes[: max(most - 1, 0)]
    return [*shown, (f"and {len(notes) - len(shown)} more {noun}", INK)]


def _cut(text: str, pixels: float) -> str:
    text = plain(text[:200]).strip() or "?"
    if (width := text_pixels(text)) <= pixels:
        return text
    return text[: max(int(len(text) * pixels / width) - 2, 1)] + "..."
