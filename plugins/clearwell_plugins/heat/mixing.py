"""Heat in a water network where pipes may arrive at any temperature and mix to the one that a unit wants.

A pipe's water is heated or cooled towards its destination's temperature, all the way or a part of it. All units'
temperatures are given, so the balances of the mixers and the heat cascade are linear in the water flows.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from clearwell import Case
from clearwell.toolkit import Design, Pipe, run_solver
from clearwell_plugins.heat.settings import HeatSettings, inlet_temperatures
from clearwell_plugins.heat.streams import Stream
from clearwell_plugins.heat.water import leaving_temperatures

SECONDS = 10.0  # for a linear program that takes milliseconds


class HeatBalance:
    """Adds to a Pyomo block the heat of some pipes, whose flows in t/h are numbers or expressions.

    Heat is counted in t/h × K; `bill` is in $/yr.
    """

    def __init__(
        self, block: Any, case: Case, settings: HeatSettings, flows: Mapping[Pipe, Any], leaving: Mapping[str, float]
    ) -> None:
        inlets, half = inlet_temperatures(case), settings.dt_min / 2
        self.block, self.flows = block, flows
        self.ends = {p: (leaving[p.origin], inlets[p.to]) for p in flows if p.to in inlets}
        self.ends = {pipe: ends for pipe, ends in self.ends.items() if ends[0] != ends[1]}
        self.signs = {pipe: 1 if supply > target else -1 for pipe, (supply, target) in self.ends.items()}
        spans = {p: sorted(round(end - self.signs[p] * half, 9) for end in ends) for p, ends in self.ends.items()}
        self.utilities = _priced(settings, [end for span in spans.values() for end in span])
        levels = sorted(
            {*itertools.chain(*spans.values()), *(u.shifted(u.supply) for u in self.utilities)}, reverse=True
        )
        self.intervals = {
            pipe: [
                (k, top - end) for k, (top, end) in enumerate(itertools.pairwise(levels)) if low <= end < top <= high
            ]
            for pipe, (low, high) in spans.items()
        }
        self.number = {pipe: index for index, pipe in enumerate(self.ends)}
        block.heat = pyo.Var([(self.number[p], k) for p in self.ends for k, _ in self.intervals[p]], bounds=(0, None))
        block.utility = pyo.Var(range(len(self.utilities)), bounds=(0, None))
        self._add_capacities()
        self._add_mixers()
        self._add_cascade(levels)
        self.bill = sum(settings.kilowatts * (u.price or 0.0) * block.utility[i] for i, u in enumerate(self.utilities))

    def exchanged(self, pipe: Pipe) -> Any:
        """The heat that a pipe's water gives or takes on its way."""
        return sum(self.block.heat[self.number[pipe], k] for k, _ in self.intervals[pipe])

    def _add_capacities(self) -> None:
        """Heat in an interval <= flow * its width."""
        self.block.capacity = pyo.ConstraintList()
        for pipe, intervals in self.intervals.items():
            for k, width in intervals:
                self.block.capacity.add(self.block.heat[self.number[pipe], k] <= self.flows[pipe] * width)

    def _add_mixers(self) -> None:
        """The heat given on the way to a unit, less that taken = sum of flow * (supply - the unit's temperature)."""
        surplus: dict[str, Any] = defaultdict(float)
        for pipe, (supply, target) in self.ends.items():
            surplus[pipe.to] += self.flows[pipe] * (supply - target) - self.signs[pipe] * self.exchanged(pipe)
        self.block.mixer = pyo.Constraint(list(surplus), rule=lambda _, name: surplus[name] == 0)

    def _add_cascade(self, levels: list[float]) -> None:
        """The heat passed down from each level and each interval >= 0, and none is left at the bottom."""
        gains: list[Any] = [0.0] * (2 * len(levels) - 1)
        for index, utility in enumerate(self.utilities):
            gains[2 * levels.index(utility.shifted(utility.supply))] += utility.sign * self.block.utility[index]
        for pipe, intervals in self.intervals.items():
            for k, _ in intervals:
                gains[2 * k + 1] += self.signs[pipe] * self.block.heat[self.number[pipe], k]
        self.block.passed = passed = pyo.Var(range(len(gains) + 1), bounds=(0, None))
        passed[0].setub(0.0)
        passed[len(gains)].setub(0.0)
        self.block.cascade = pyo.Constraint(range(len(gains)), rule=lambda _, k: passed[k + 1] == passed[k] + gains[k])


def _priced(settings: HeatSettings, levels: list[float]) -> list[Stream]:
    """The case's utilities. If a kind or a price is missing, every kW counts the same."""
    offered = list(settings.offered())
    for is_hot in {True, False} - {utility.is_hot for utility in offered}:
        level = max(levels, default=0.0) + 1 if is_hot else min(levels, default=0.0) - 1
        offered.append(Stream("", is_hot, level, level, None, 0.0))
    if all(utility.price is not None for utility in offered):
        return offered
    return [Stream(u.name, u.is_hot, u.supply, u.target, None, u.contribution, price=1.0) for u in offered]


def mixing_temperatures(case: Case, settings: HeatSettings, design: Design) -> dict[Pipe, float] | None:
    """The temperature at which each pipe should arrive: for the least utility bill, then the least heat exchanged.

    None if the utilities cannot serve this design however it is mixed.
    """
    model = pyo.ConcreteModel()
    leaving = leaving_temperatures(case, design)
    scale = 100 / max(design.flows.values(), default=1.0)
    flows = {pipe: flow * scale for pipe, flow in design.flows.items()}
    balance = HeatBalance(model, case, settings, flows, {name: round(t, 6) for name, t in leaving.items()})
    if not balance.ends:
        return {}
    cheapest = min((utility.price for utility in balance.utilities if utility.price), default=1.0)
    model.objective = pyo.Objective(expr=balance.bill / cheapest + 1e-5 * sum(model.heat.values()))
    if run_solver(model, "highs", seconds=SECONDS).objective is None:
        return None
    delivered = {
        pipe: round(supply - balance.signs[pipe] * pyo.value(balance.exchanged(pipe)) / flows[pipe], 9)
        for pipe, (supply, _) in balance.ends.items()
    }
    return delivered if _mixes_right(case, design, delivered) else None


def _mixes_right(case: Case, design: Design, delivered: Mapping[Pipe, float]) -> bool:
    """The audit of the mixers: each unit gets its temperature."""
    for name, wanted in inlet_temperatures(case).items():
        arriving = {pipe: flow for pipe, flow in design.flows.items() if pipe.to == name}
        temperatures = [delivered.get(pipe, wanted) for pipe in arriving]
        if arriving and abs(np.average(temperatures, weights=list(arriving.values())) - wanted) > 1e-4:
            return False
    return True
