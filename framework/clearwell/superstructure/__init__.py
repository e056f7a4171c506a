"""The superstructure: every unit and connection that a design of a case may use."""

from __future__ import annotations

from clearwell.case.case import Case
from clearwell.graph import descendants
from clearwell.superstructure.bounds import greatest_flows, stated_ranges
from clearwell.superstructure.connections import Pipe, allowed_pipes, picks, pipe_terms
from clearwell.superstructure.logic import conditions, count_selections

__all__ = ["Pipe", "Superstructure"]


class Superstructure:
    """A case's nodes and connections, with the range of each flow in t/h."""

    def __init__(self, case: Case) -> None:
        self.case = case
        offered = [name for name, treatment in case.treatments.items() if treatment.offered]
        if case.network.tasks:
            offered.sort(key=lambda name: case.network.tasks.index(case.treatments[name].task))
        self.treatments = tuple(offered)
        self.nodes = (*case.sources, *case.processes, *offered, *case.sinks)
        self.conditions = tuple(conditions(case, offered))
        required = {name for rule in self.conditions for name, weight in rule.weights.items() if weight < 0}
        self.ranges = stated_ranges(case, required)
        self.terms = {pipe: pipe_terms(case, pipe) for pipe in allowed_pipes(case)}
        self.greatest_flow, capacities = greatest_flows(case, self.ranges, self.terms)
        self.pipes = {pipe: greatest for pipe, greatest in capacities.items() if greatest > 0}
        below = descendants(self.nodes, ((pipe.origin, pipe.to) for pipe in self.pipes))
        self.looped = frozenset(name for name in self.nodes if name in below[name])  # may lie in a loop

    def is_unsplit(self, node: str, outlet: str) -> bool:
        """Whether an outlet may feed only one place."""
        network = self.case.network
        return network.mode == "single-stream" or picks(self.case, network.unsplit, node, outlet)

    def configurations(self) -> int:
        """How many sets of treatments the rules allow. Each may be connected in several ways."""
        return count_selections(self.treatments, self.conditions)
