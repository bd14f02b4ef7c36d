"""The value of a graph on one run."""


def holds(graph, outputs):
    values = [False, True]
    for node in range(2, graph.first_gate):
        value = sum(weight * outputs[graph.step[node], output] for output, weight in graph.terms_of(node))
        values.append(value >= graph.bound[node])
    for gate in range(graph.first_gate, len(graph.is_and)):
        values.append((all if graph.is_and[gate] else any)(values[node] for node in graph.inputs_of(gate)))
    return values[graph.root]
