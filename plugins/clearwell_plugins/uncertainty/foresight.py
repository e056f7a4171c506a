"""The best design for each scenario by itself, and what knowing the scenario beforehand would be worth."""

from __future__ import annotations

import functools
import hashlib
import json
from collections import Counter
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from clearwell import Case, Library
from clearwell_plugins.uncertainty.risk import Risk, spread
from clearwell_plugins.uncertainty.scenarios import Scenarios
from clearwell_plugins.uncertainty.solver import Solver
from clearwell_plugins.workers import run_all


class _Task(NamedTuple):
    case: str  # as JSON, which a scheduler passes on far more quickly than records
    settings: dict[str, float]
    solver: Solver


@functools.cache
def _library() -> Library:
    """A worker looks for its plugins once."""
    return Library()


def _solve(task: _Task) -> dict[str, Any]:
    solver = task.solver if task.solver.library else replace(task.solver, library=_library())
    result = solver(Case.model_validate(json.loads(task.case)).with_values(task.settings))
    return {"status": result.status, "objective": result.objective, "selected": list(result.selected)}


def solve_each(
    scenarios: Scenarios, solver: Solver, workers: int, scheduler: str | None, folder: Path | None, progress: bool
) -> list[dict[str, Any]]:
    """The status, objective and treatments of each scenario's design. Its journal is kept in `folder`."""
    case = json.dumps(_without_origins(scenarios.case))
    if workers > 1 or scheduler is not None:
        solver = replace(solver, library=None)  # each worker has its own
    tasks = [_Task(case, scenarios.settings_at(index), solver) for index in range(len(scenarios))]
    request = version("clearwell"), case, [t.settings for t in tasks], solver.time_limit, solver.gap, solver.strategy
    name = f"unfinished-{hashlib.sha256(repr(request).encode()).hexdigest()[:16]}"
    outcomes = run_all(
        _solve,
        tasks,
        workers=workers,
        scheduler=scheduler,
        journal=(folder or platformdirs.user_cache_path("clearwell")) / name,
        label="Solving the scenarios" if progress else None,
    )
    failed: dict[str, Any] = {"status": "failed", "objective": None, "selected": []}
    return [outcome.value if outcome.error is None else {**failed, "error": outcome.error} for outcome in outcomes]


def _without_origins(case: Case) -> dict[str, Any]:
    """A case without what no solve reads, which is most of its bulk."""
    document = {**case.to_dict(), "uncertainty": {}}
    for record in (*document.get("treatments", {}).values(), *document.get("utilities", {}).values()):
        record.pop("figures", None)
    return document


def summary(solves: list[dict[str, Any]], robust: Risk | None) -> dict[str, Any]:
    """Shares are of the scenarios that have a design. The value of information is over those that both meet."""
    rows = [index for index, solve in enumerate(solves) if solve["objective"] is not None]
    objectives = np.array([solves[index]["objective"] for index in rows])
    units = Counter(name for index in rows for name in solves[index]["selected"])
    trains = Counter(tuple(solves[index]["selected"]) for index in rows)
    statuses = Counter(solve["status"] for solve in solves)
    value = None
    if robust is not None and (shared := ~robust.failing[rows]).any():
        weights = robust.scenarios.case.minimise[-1]
        fixed = sum(weight * robust.totals[name][rows] for name, weight in weights.items())
        # The robust design is on offer in each scenario too, should a solve have stopped at a dearer one.
        saved = fixed - objectives
        value = float((np.maximum(saved, 0.0) if len(robust.scenarios.case.minimise) == 1 else saved)[shared].mean())
    return {
        "counts": {status: statuses[status] for status in ("optimal", "feasible", "infeasible", "unknown", "failed")},
        "objective": spread(objectives) if rows else None,
        "value_of_information": value,
        "chosen": {name: count / len(rows) for name, count in units.most_common()},
        "designs": [{"selected": list(train), "share": count / len(rows)} for train, count in trains.most_common()],
        "scenarios": [{"scenario": index + 1, **solve} for index, solve in enumerate(solves)],
    }
