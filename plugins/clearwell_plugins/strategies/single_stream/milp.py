"""Solving the mixed-integer model until its bound meets the exact cost of an audited design."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from clearwell.toolkit import Audit, Search, run_solver
from clearwell_plugins.strategies.single_stream.capital import Capital
from clearwell_plugins.strategies.single_stream.enumeration import Enumeration
from clearwell_plugins.strategies.single_stream.layers import Layers
from clearwell_plugins.strategies.single_stream.model import Model

_START_BEAM = 300
# With a good design in hand, HiGHS's own search for one only delays the proof.
_PROVING = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


def solve_milp(search: Search) -> None:
    layers = Layers(search.problem)
    _find_start(search, layers)
    if search.remaining > 0:
        _Milp(search, layers).run()


def _find_start(search: Search, layers: Layers) -> None:
    """A good design without a return for the solver to start from. The proof is all the solver's."""
    Enumeration(search, layers).beam(_START_BEAM)


class _Milp:
    def __init__(self, search: Search, layers: Layers) -> None:
        self._search, self._layers = search, layers
        self._model = Model(layers)
        self._capital = Capital(layers, self._model)
        self._placed: list[frozenset[str]] = []  # the best sets of treatments so far, which the model now excludes
        self._solves = 0
        if search.best_flows is not None:
            self._capital.refine(np.flatnonzero(search.best_flows))

    def run(self) -> None:
        while (winner := self._next_best()) is not None:
            self._placed.append(frozenset(winner.selected))
            if len(self._placed) > self._search.settings.alternatives:
                return
            names, built = [node.name for node in self._layers.problem.nodes], self._model.pyomo.built
            changes = (1 - built[node] if names[node] in winner.selected else built[node] for node in built)
            self._model.require(pyo.quicksum(changes) >= 1)

    def _leader(self) -> tuple[float, Audit | None]:
        """The best design so far of a set of treatments that has no place yet."""
        unplaced = (entry for entry in self._search.ranking if frozenset(entry[1].selected) not in self._placed)
        return next(unplaced, (math.inf, None))

    def _next_best(self) -> Audit | None:
        """The leader once it is proved; None if no design is left, or no time."""
        search, model = self._search, self._model
        while search.remaining > 0:
            bound, arcs = self._checked_solve()
            value = None if arcs is None else search.offer(self._layers.design(arcs))
            best, leader = self._leader()
            if not self._placed:
                search.prove(min(bound, search.objective))
            close = best - search.settings.gap * abs(best) - 1e-7 * model.scale
            if leader is not None and (bound >= close if self._placed else search.is_proved):
                return leader
            if arcs is None:
                break
            if value is None or not self._capital.refine(arcs):
                # The audit has had the last word on these pipes, so the model need not find them again.
                model.require(pyo.quicksum(model.pyomo.pipe[arc] for arc in arcs.tolist()) <= len(arcs) - 1)
        return None

    def _solve(self, options: Mapping[str, Any], seconds: float) -> tuple[float, NDArray[np.intp] | None]:
        """The model's bound and the pipes of its best solution, which is offered. It starts from the leader."""
        search, m, leader = self._search, self._model.pyomo, self._leader()[1]
        for variable in m.component_data_objects(pyo.Var):
            variable.set_value(None)
        if leader is not None:
            options = {**options, **_PROVING}
            for index, arc in enumerate(self._layers.problem.arcs):
                m.pipe[index].set_value(int(arc.pipe in leader.design.flows))
        solver = search.settings.solver or "highs"
        outcome = run_solver(
            m,
            solver,
            seconds=seconds,
            gap=search.settings.gap / 2,  # the other half is for the capital costs
            seed=search.settings.seed,
            start=leader is not None,
            options=options if solver == "highs" else None,
            on_solution=lambda: search.offer(self._layers.design(self._pipes())),
        )
        self._solves += 1
        search.details["solves"] = self._solves
        return outcome.bound * self._model.scale, None if outcome.objective is None else self._pipes()

    def _checked_solve(self) -> tuple[float, NDArray[np.intp] | None]:
        """With very wide bounds, as in loops, solvers can err. Then the lower of two different runs counts."""
        if not self._model.is_wide:
            return self._solve({}, self._search.remaining)
        first = self._solve({"presolve": "off"}, self._search.remaining / 2)
        second = self._solve({"mip_feasibility_tolerance": 1e-8}, self._search.remaining)
        return min(first, second, key=lambda run: run[0])

    def _pipes(self) -> NDArray[np.intp]:
        return np.flatnonzero([(pipe.value or 0) > 0.5 for pipe in self._model.pyomo.pipe.values()])
