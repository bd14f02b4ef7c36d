"""What the search needs to know of each node of the graph, worked out once."""

from typing import NamedTuple

import numpy as np

from tbt_planner.solvers.compiled import Ints, Masks, entry, of_one_type
from tbt_planner.solvers.graph import TRUE, Graph


class Outline(NamedTuple):
    """A node reads ``blocks`` from step ``first`` to ``last``, and has indicators of ``events`` below it.

    It cannot hold without an indicator of each event in ``must``. ``event_nodes`` lists the nodes with events
    in rising order. ``indicators[event, step]`` is that literal and ``goals[event, step]`` the landmark's
    option, or 0.
    """

    blocks: Masks
    first: Ints
    last: Ints
    events: Masks
    must: Masks
    event_nodes: Ints
    indicators: Ints
    goals: Ints


def outline_of(graph: Graph, literal_blocks: Masks, steps: int) -> Outline:
    """Return the outline of a graph whose literals read these blocks."""
    blocks, events, must = np.zeros((3, len(graph.is_and)), np.int64)
    first, last, event_nodes = np.zeros((3, len(graph.is_and)), np.int32)
    indicators, goals = np.zeros((2, len(graph.landmarks), steps + 1), np.int32)
    outline = Outline(blocks, first, last, events, must, event_nodes, indicators, goals)
    return outline._replace(event_nodes=event_nodes[: summarise(graph, literal_blocks, outline)])


@of_one_type
@entry
def summarise(graph: Graph, literal_blocks: Masks, outline: Outline) -> int:
    """Fill in an outline of zeros. Return the number of its ``event_nodes``."""
    blocks, first, last, events, must, event_nodes, indicators, goals = outline
    count = 0
    for node in range(TRUE + 1, len(blocks)):
        if node < graph.first_gate:
            blocks[node], first[node], last[node] = literal_blocks[node], graph.step[node], graph.step[node]
            if graph.event[node] >= 0:
                events[node] = must[node] = 1 << graph.event[node]
                indicators[graph.event[node], graph.step[node]] = node
        else:
            first[node], must[node] = indicators.shape[1], 0 if graph.is_and[node] else -1
            for part in graph.inputs[graph.start[node] : graph.start[node + 1]]:
                blocks[node] |= blocks[part]
                events[node] |= events[part]
                first[node], last[node] = min(first[node], first[part]), max(last[node], last[part])
                must[node] = must[node] | must[part] if graph.is_and[node] else must[node] & must[part]
        if events[node]:
            event_nodes[count] = node
            count += 1
    for event, landmark in enumerate(graph.landmarks):
        if landmark >= graph.first_gate and not graph.is_and[landmark]:
            for option in graph.inputs[graph.start[landmark] : graph.start[landmark + 1]]:
                goals[event, first[option]] = option
        elif landmark > TRUE:
            goals[event, first[landmark]] = landmark
    return count
