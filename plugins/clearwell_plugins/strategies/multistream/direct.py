"""A global solver on the tightened model, with our best design as its cutoff."""

from __future__ import annotations

import math
from typing import Any

from clearwell.toolkit import Array, Problem, Scip, Search, build_model, model_flows, run_solver
from clearwell_plugins.strategies.multistream.campaign import objective_unit

_OPTIONS: dict[str, Any] = {}
_PORTION = 0.25  # of counted work


class GlobalSolver:
    """SCIP, in portions of nodes; or the user's solver, in one go."""

    def __init__(self, search: Search, problem: Problem | None = None) -> None:
        self.bound, self.exhausted, self.work = -math.inf, False, 0.0
        self._search, self._unit = search, objective_unit(search)
        self._model = model = build_model(problem or search.problem, self._unit)
        self._is_linear = not (model.products or model.powers)
        self._size = model.nvariables()
        self.first_portion = 0.0 if self._is_linear else self._size / 200
        self.details: dict[str, Any] = {"bilinear_terms": len(model.products)}
        self._scip = Scip(model, search.settings.seed, _OPTIONS) if search.settings.solver in (None, "scip") else None
        self._nodes = 1

    def advance(self, cutoff: float, seconds: float) -> list[Array]:
        settings = self._search.settings
        if self._scip is None:
            outcome = run_solver(self._model, settings.solver or "", seconds=seconds, gap=settings.gap)
        else:
            # A linear model is soon solved outright, which gives an exact bound.
            limit = math.inf if self._is_linear and not self._nodes > 1 else cutoff / self._unit
            outcome = self._scip.advance(seconds, cutoff=limit, nodes=self._nodes)
            self._count(self._scip.solver)
        reached = outcome.bound >= cutoff / self._unit
        self.bound = max(self.bound, outcome.bound * self._unit, cutoff if reached else -math.inf)
        self.exhausted = outcome.complete or self._scip is None
        if outcome.interrupted:
            self._search.prove(self.bound)
            raise KeyboardInterrupt
        return [] if outcome.objective is None else [model_flows(self._model)]

    def _count(self, solver: Any) -> None:
        nodes = solver.getNTotalNodes()
        work = (nodes * 1e-5 + solver.getNLPIterations() * 2e-7) * (self._size + 30) if nodes else 0.0
        self._nodes = max(5, min(3 * self._nodes, int(self._nodes * _PORTION / max(work - self.work, 1e-3))))
        self.work = max(self.work, work)
        self.details["nodes"] = nodes
