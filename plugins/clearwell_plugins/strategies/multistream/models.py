"""The network model as the provers want it."""

from __future__ import annotations

import math
from typing import Any

from clearwell.toolkit import Problem, Search, build_model


def scaled_model(search: Search, *, exact: bool, problem: Problem | None = None) -> tuple[Any, float]:
    """The model and the unit of its objective, which makes that about 100, as solvers' tolerances assume."""
    total = search.problem.objective
    unit = float(max(abs(total.streams[:, 0]).max(), abs(total.flows).max(), abs(total.built).max())) or 1.0
    if math.isfinite(search.objective):
        unit = max(abs(search.objective) / 100, 1e-3 * unit)
    model = build_model(problem or search.problem, unit, exact=exact)
    if problem is None:
        mixed = sum(pipe.origin not in search.network.case.sources for pipe in search.network.terms)
        before, after = mixed * len(search.network.case.components), len(model.products) - len(model.mixtures)
        search.details |= {"bilinear_terms_before": before, "bilinear_terms_after": after}
    return model, unit
