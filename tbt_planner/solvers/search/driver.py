from __future__ import annotations
import math, os
import numpy as np
from tbt_planner.solvers.outcome import Outcome
from tbt_planner.solvers.graph import *
from tbt_planner.solvers.response import respond
from tbt_planner.solvers.search.whitening import whiten
from tbt_planner.solvers.search.rows import tabulate
from tbt_planner.solvers.search.state import *
from tbt_planner.solvers.search.frontier import *
from tbt_planner.solvers.search.loop import *
P=[3,1,0.3,0]
def warm_up():
    from tbt_planner.logic import formula as f
    from tbt_planner.model.problem import Problem
    from tbt_planner.model.system import LinearSystem, Polytope
    from tbt_planner.solvers.outcome import Settings
    solve(Problem(system=LinearSystem([[1]],[[1]]),initial_state=np.zeros(1),steps=2,formula=f.Eventually(f.at_least("y0",0.5)),controls=Polytope.box([-1],[1])),Settings())
def solve(problem, settings):
    response = respond(problem)
    graph = build_graph(problem, response)
    if graph.root == FALSE: return Outcome(None, math.inf)
    wh = whiten(problem, response, set(graph.spaces.signal.tolist()))
    rows = tabulate(problem, graph, wh)
    state = new_state(graph, outline_of(graph, rows), rows, wh.gram)
    t = state.tally
    t["cutoff"]=t["best"]=t["unproved"]=math.inf; t["gap"]=settings.gap*(0.1 if settings.gap<=1e-6 else 1)
    t["p0"],t["p1"],t["p2"],t["p3"]=P
    fr = new_frontier()
    roots=np.array([graph.root] if graph.root>TRUE else [],np.int32)
    while (r:=advance(state, fr, roots, 2000))!=FINISHED:
        if r==FULL: fr=enlarged(fr,len(graph.is_and),len(state.here.active),2e8)
        if settings.must_stop(): break
    lb=min(t["cutoff"],t["unproved"],least_bound(fr), fr.branches[t["next"]]["bound"] if t["next"]>=0 else math.inf)
    u=None
    if t["best"]<math.inf:
        p=len(problem.system.outputs)
        u=wh.nominal[:-1,p:]+state.best_y[wh.place[None,p:]+np.arange(problem.steps)[:,None]]
    return Outcome(u,lb+wh.base_cost,{"qps":int(t["qps"]),"branches":int(t["branches"])})
