"""The nodes of the graph that a branch has assumed."""

from tbt_planner.solvers.compiled import kernel
from tbt_planner.solvers.graph import Graph
from tbt_planner.solvers.search.branching.state import Choices, State
from tbt_planner.solvers.search.qp.rows import ALWAYS

Point = tuple[int, int, int, int]


@kernel
def hold(choices: Choices, row: int) -> None:
    """Add a row to the QP."""
    choices.held[choices.counts["held"]] = row
    choices.counts["held"] += 1


@kernel
def is_task(state: State, gate: int) -> bool:
    """Whether an OR is about more than one moment. Otherwise it is a clearance."""
    outline = state.outline
    return bool(outline.events[gate] or outline.last[gate] > outline.first[gate] + 1)


@kernel
def assume(state: State, node: int) -> None:
    """Assume a node, and all that follows from it without a choice."""
    graph, choices, counts = state.graph, state.choices, state.choices.counts
    if choices.assumed[node]:
        return
    done = end = counts["trail"]
    choices.assumed[node], choices.trail[end] = True, node
    end += 1
    while done < end:
        item = choices.trail[done]
        done += 1
        if item < graph.first_gate:
            if graph.event[item] < 0:
                hold(choices, item)
        elif graph.is_and[item]:
            for part in graph.inputs[graph.start[item] : graph.start[item + 1]]:
                if not choices.assumed[part]:
                    choices.assumed[part], choices.trail[end] = True, part
                    end += 1
        elif is_task(state, item):
            choices.tasks[counts["tasks"]] = item
            counts["tasks"] += 1
        else:
            choices.clearances[counts["clearances"]] = item
            counts["clearances"] += 1
    counts["trail"] = end


@kernel
def drop_ignored(state: State) -> None:
    """Forget the rows and clearances that read an ignored block, so that no branch looks at them again."""
    graph, choices, counts, rhs = state.graph, state.choices, state.choices.counts, state.qp.rows.rhs
    kept = 0
    for row in choices.held[: counts["held"]]:
        choices.held[kept] = row
        kept += rhs[row] != ALWAYS
    counts["held"], kept = kept, 0
    for gate in choices.clearances[: counts["clearances"]]:
        met = False
        for option in graph.inputs[graph.start[gate] : graph.start[gate + 1]]:
            met = met or _is_ignored(state, option)
        choices.clearances[kept] = gate
        kept += not met
    counts["clearances"] = kept


@kernel
def _is_ignored(state: State, option: int) -> bool:
    graph, rhs = state.graph, state.qp.rows.rhs
    if option < graph.first_gate:
        return bool(rhs[option] == ALWAYS)
    ignored = True
    for part in graph.inputs[graph.start[option] : graph.start[option + 1]]:
        ignored = ignored and part < graph.first_gate and rhs[part] == ALWAYS
    return ignored


@kernel
def mark(choices: Choices) -> Point:
    """Return the point that ``undo`` goes back to."""
    counts = choices.counts
    return counts["trail"], counts["held"], counts["tasks"], counts["clearances"]


@kernel
def undo(choices: Choices, point: Point) -> None:
    """Forget what was assumed since ``mark`` gave this point."""
    counts = choices.counts
    for node in choices.trail[point[0] : counts["trail"]]:
        choices.assumed[node] = False
    counts["trail"], counts["held"], counts["tasks"], counts["clearances"] = point


@kernel
def list_goals(state: State, event: int) -> int:
    """Put the event's goal at each step of its window into ``options``, last first. Return their number."""
    ends, count = state.windows.ends, 0
    for step in range(ends[2 * event + 1], ends[2 * event] - 1, -1):
        state.choices.options[count] = state.outline.goals[event, step]
        count += state.outline.goals[event, step] != 0
    return count


@kernel
def list_options(graph: Graph, choices: Choices, node: int) -> int:
    """Put the ways to satisfy a node into ``options``, and return their number.

    For an OR they are its inputs, with each OR among them replaced by its own. If one is assumed, it is
    listed alone. Any other node is its own only option.
    """
    choices.options[0] = choices.stack[0] = node
    if node < graph.first_gate or graph.is_and[node]:
        return 1
    choices.counts["walk"] += 1
    count, depth, walk = 0, 1, choices.counts["walk"]
    while depth:
        depth -= 1
        item = choices.stack[depth]
        for part in graph.inputs[graph.start[item] : graph.start[item + 1]]:
            if choices.assumed[part]:
                choices.options[0] = part
                return 1
            if choices.walked[part] != walk:
                choices.walked[part] = walk
                if part < graph.first_gate or graph.is_and[part]:
                    choices.options[count] = part
                    count += 1
                else:
                    choices.stack[depth] = part
                    depth += 1
    return count
