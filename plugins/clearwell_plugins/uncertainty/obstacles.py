"""Which scenarios and limits keep a robust design from existing."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from clearwell import Case
from clearwell_plugins.uncertainty.copies import WATER
from clearwell_plugins.uncertainty.solver import Solver
from clearwell_plugins.uncertainty.surrogate import Cut, Scenario, Surrogate, limits_on

_SHARE = 0.1  # of the time limit, for each question


class Obstacle(NamedTuple):
    """Requirements that no design meets together with the case as written: each a scenario's limit."""

    limits: list[tuple[Scenario, dict[str, Any]]]

    @property
    def scenarios(self) -> set[Scenario]:
        return {scenario for scenario, _ in self.limits}


class Diagnosis:
    """Each obstacle that it gives is proved by a solve."""

    def __init__(self, surrogate: Surrogate, solver: Solver) -> None:
        self._surrogate, self._solver = surrogate, solver
        self._answers: dict[object, bool] = {}
        self._spent = 0.0

    def obstacles(self) -> list[Obstacle]:
        """Each subject that fails alone in a scenario; else a least set of them that fails together."""
        surrogate = self._surrogate
        cuts = list(surrogate.cuts) if surrogate.copies_are_exact else []
        pairs = [[cut, cut._replace(at_sinks=False)] for cut in reversed(cuts) if cut.at_sinks]
        found: dict[str, Obstacle] = {}
        for pair in pairs:
            if pair[0].subject not in found and self._conflict(pair):
                found[pair[0].subject] = self._obstacle(self._least(pair[::-1]))
        if found:
            return list(found.values())
        if cuts and self._conflict(cuts):
            return [self._obstacle(self._least(sorted(cuts, key=lambda cut: cut.at_sinks)))]
        suspects = [key[0] for key in (*surrogate.tightened, *(() if cuts else surrogate.cuts))]
        for scenario in dict.fromkeys(suspects):
            if self._is_infeasible(scenario, surrogate.written_out(scenario)):
                own = self._obstacle([cut for cut in surrogate.cuts if cut.scenario == scenario and cut.at_sinks])
                return [Obstacle(self.bounds(scenario).limits or own.limits)]
        return []

    def bounds(self, only: Scenario | None = None) -> Obstacle:
        """The caps and flow bounds that were tightened for the scenarios. No solve has shown which of them matter."""
        limits = []
        for scenario, key in self._surrogate.tightened:
            if only in (None, scenario):
                limits.append((scenario, {**key._asdict(), "limit": None}))
        return Obstacle(limits)

    def _least(self, cuts: list[Cut]) -> list[Cut]:
        for cut in list(cuts):
            if len(cuts) > 1 and self._conflict(others := [other for other in cuts if other != cut]):
                cuts = others
        return cuts

    def _conflict(self, cuts: Sequence[Cut]) -> bool:
        return self._is_infeasible(frozenset(cuts), self._surrogate.trial(cuts))

    def _is_infeasible(self, question: object, case: Case) -> bool:
        if question not in self._answers and self._spent < self._solver.time_limit:
            began = time.monotonic()
            self._answers[question] = self._solver(case, _SHARE * self._solver.time_limit).status == "infeasible"
            self._spent += time.monotonic() - began
        return self._answers.get(question, False)

    def _obstacle(self, cuts: Sequence[Cut]) -> Obstacle:
        limits = []
        for cut in cuts:
            case = self._surrogate.written_out(cut.scenario)
            rows = [{**key._asdict(), "limit": limit} for key, limit in limits_on(case, cut).items()]
            if cut.subject == WATER:
                nodes = (case.sinks if cut.at_sinks else case.processes).items()
                rows = [
                    {"at": n, "kind": "flow", "subject": WATER, "limit": node.flow} for n, node in nodes if node.flow
                ]
            otherwise = {"at": "treatments", "kind": "shortfall", "subject": cut.subject, "limit": None}
            limits += [(cut.scenario, row) for row in rows or [otherwise]]
        return Obstacle(limits)
