"""Yee and Grossmann's (1990) stage-wise MINLP in Pyomo, with Chen's (1987) mean temperature difference."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from clearwell_plugins.heat.duties import Duties
from clearwell_plugins.heat.pinch import Targets
from clearwell_plugins.heat.stages import Layout, Stages

TANGENT_RATIOS = (1 / 16, 1 / 6, 1 / 2.5, 1.0, 2.5, 6.0, 16.0)


class StageModel:
    """The model of a superstructure with `count` stages. A duty is a share of the most for its match."""

    def __init__(self, stages: Stages, count: int, targets: Targets) -> None:
        self.stages, self.count = stages, count
        self.units = stages.units(count)
        self.model = model = pyo.ConcreteModel()
        model.units = pyo.RangeSet(0, len(self.units) - 1)
        model.share = pyo.Var(model.units, bounds=(0, 1))
        model.built = pyo.Var(model.units, within=pyo.Binary)
        model.difference = pyo.Var(model.units, (0, 1))  # at the hot and at the cold end
        model.mean = pyo.Var(model.units)
        model.area = pyo.Var(model.units, bounds=(0, 1))  # a share of the greatest
        self.pairs = [(unit.hot, unit.cold) for unit in self.units]
        self.duties = [float(stages.most[pair]) * model.share[n] for n, pair in enumerate(self.pairs)]
        self.met: dict[int, list[int]] = defaultdict(list)  # the units of each side, hot sides first
        for n, (hot, cold) in enumerate(self.pairs):
            self.met[hot].append(n)
            self.met[len(stages.hots) + cold].append(n)
        self._add_balances()
        self._add_approaches()
        self._add_areas()
        self._add_energy_target(targets)
        law = stages.law
        model.cost = pyo.Objective(
            expr=sum(
                float(stages.price[pair]) * self.duties[n]
                + law.fixed * model.built[n]
                + law.factor * self._greatest_area(n) ** law.exponent * model.area[n] ** law.exponent
                for n, pair in enumerate(self.pairs)
            )
        )

    def _greatest_area(self, n: int) -> float:
        stages, pair = self.stages, self.pairs[n]
        return float(stages.most[pair] * stages.resistance[pair] / stages.approach[pair])

    def _add_balances(self) -> None:
        """A stream's duties add up to its own, and a utility's to at most its cap. Only what is built carries heat."""
        model, sides = self.model, [*self.stages.hots, *self.stages.colds]
        model.balance = pyo.ConstraintList()
        for side, units in self.met.items():
            share = sum(self.duties[n] for n in units) / float(self.stages.limit[side])
            if sides[side].duty is not None:
                model.balance.add(share == 1)
                model.balance.add(sum(model.built[n] for n in units) >= 1)
            elif sides[side].name in self.stages.caps:
                model.balance.add(share <= 1)
        model.only_if_built = pyo.Constraint(model.units, rule=lambda m, n: m.share[n] <= m.built[n])

    def _change(self, side: int, boundary: float) -> tuple[Any, float]:
        """How far a side has moved from its supply temperature between two stages, and the most that it can."""
        is_hot = side < len(self.stages.hots)
        stream = self.stages.hots[side] if is_hot else self.stages.colds[side - len(self.stages.hots)]
        passed = [n for n in self.met[side] if (self.units[n].stage < boundary) == is_hot and stream.slope]
        most = stream.slope * sum(float(self.stages.most[self.pairs[n]]) for n in passed)
        return stream.slope * sum(self.duties[n] for n in passed), min(most, abs(stream.supply - stream.target))

    def _add_approaches(self) -> None:
        """approach <= difference <= hot - cold temperature at each end of what is built; else the bounds' slack."""
        model, stages = self.model, self.stages
        model.approach = pyo.ConstraintList()
        for n, (stage, hot, cold) in enumerate(self.units):
            least = float(stages.approach[hot, cold])
            for end, glide in enumerate((stages.cold_glide, stages.hot_glide)):
                widest = max(float(stages.widest[hot, cold] - glide[hot, cold]), least)
                fall, most_fall = self._change(hot, stage + end - 0.5)
                rise, most_rise = self._change(len(stages.hots) + cold, stage + end - 0.5)
                slack = max(0.0, least - widest + most_fall + most_rise)
                model.difference[n, end].bounds = least, widest
                model.approach.add(model.difference[n, end] <= widest - fall - rise + slack * (1 - model.built[n]))

    def _add_areas(self) -> None:
        """area * mean >= duty / U, where mean <= (first * second * (first + second) / 2) ** (1 / 3)."""
        model = self.model
        model.size = pyo.ConstraintList()
        for n, pair in enumerate(self.pairs):
            first, second, mean = model.difference[n, 0], model.difference[n, 1], model.mean[n]
            mean.bounds = first.lb, (first.ub + second.ub) / 2
            model.size.add(mean <= (first * second * (first + second) / 2) ** (1 / 3))
            model.size.add(model.area[n] * mean >= float(self.stages.approach[pair]) * model.share[n])
            # The mean is concave, which a solver cannot see in this form; its tangents say so.
            for ratio in TANGENT_RATIOS:
                third = (ratio * (ratio + 1) / 2) ** (1 / 3) / 3
                both = 1 / (ratio + 1)
                model.size.add(mean <= third * ((1 / ratio + both) * first + (1 + both) * second))

    def _add_energy_target(self, targets: Targets) -> None:
        """The heaters give at least the pinch target: true of any network, but not of the relaxation."""
        heaters = [self.duties[n] for n, (hot, _) in enumerate(self.pairs) if self.stages.is_heater[hot]]
        if heaters and targets.hot_utility:
            self.model.energy_target = pyo.Constraint(expr=sum(heaters) / targets.hot_utility >= 1 - 1e-7)

    def start_from(self, layout: Layout) -> None:
        """Give every variable its value in a packed layout of no more stages."""
        model, duties = self.model, Duties(self.stages, layout)
        loads = duties.loads(layout)
        _, firsts, seconds = duties.area_costs(loads)
        known = dict(zip(layout, zip(loads.tolist(), firsts.tolist(), seconds.tolist(), strict=True), strict=True))
        for n, unit in enumerate(self.units):
            least = float(self.stages.approach[self.pairs[n]])
            load, first, second = known.get(unit, (0.0, least, least))
            mean = (first * second * (first + second) / 2) ** (1 / 3)
            values = [(model.share[n], load), (model.built[n], int(unit in known)), (model.mean[n], mean)]
            values += [(model.difference[n, 0], first), (model.difference[n, 1], second)]
            for variable, value in [*values, (model.area[n], least * load / mean)]:
                variable.set_value(min(max(value, variable.lb), variable.ub))

    def layout(self) -> Layout:
        """The exchangers of the solver's design."""
        built = [n for n in self.model.units if self.model.built[n].value > 0.5]
        return self.stages.packed({self.units[n]: pyo.value(self.duties[n]) for n in built})
