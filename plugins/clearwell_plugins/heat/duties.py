"""The best duties for a given set of exchangers. With isothermal mixing every constraint on them is linear."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from clearwell_plugins.heat.linear import LinearSolver
from clearwell_plugins.heat.stages import Layout, Stages, Unit
from clearwell_plugins.heat.streams import Array

IDLE = 1e-8  # of the most that an exchanger could carry
MOST_FREEDOM = 80  # beyond this one step of the dense local solver could overrun a time limit


class Duties:
    """The balances, end temperature differences and cost of some exchangers.

    The variables are loads: each duty as a share of the most that its match could carry.
    """

    def __init__(self, stages: Stages, units: Iterable[Unit]) -> None:
        self.stages, self.units = stages, list(units)
        table = np.array(self.units).reshape(-1, 3)
        stage, hot, cold = table[:, 0], table[:, 1].astype(int), table[:, 2].astype(int)
        self.most = most = stages.most[hot, cold]
        cooling = (hot[:, None] == hot) * stages.hot_slope[hot] * most
        warming = (cold[:, None] == cold) * stages.cold_slope[cold] * most
        earlier, later = stage < stage[:, None], stage > stage[:, None]
        # The differences at all hot ends, then at all cold ends, are `open - closing @ loads`.
        self.closing = np.vstack([cooling * earlier + warming * ~earlier, cooling * ~later + warming * later])
        widest = stages.widest[hot, cold]
        self.open = np.concatenate([widest - stages.cold_glide[hot, cold], widest - stages.hot_glide[hot, cold]])
        self.room = self.open - np.tile(stages.approach[hot, cold], 2)
        sides = np.arange(len(stages.limit))[:, None]
        self.use = (
            ((sides == hot) | (sides == cold + len(stages.hots))) * most / np.maximum(stages.limit, 1e-30)[:, None]
        )
        self.is_process = ~np.concatenate([stages.is_heater, stages.is_cooler])
        self.bill = stages.price[hot, cold] * most
        self.size = stages.resistance[hot, cold] * most

    def loads(self, layout: Layout) -> Array:
        """A layout's duties as loads."""
        loads: Array = np.array([layout.get(unit, 0.0) for unit in self.units]) / self.most
        return loads

    def layout(self, loads: Array) -> Layout:
        """The exchangers that carry heat."""
        duties = zip(self.units, loads.tolist(), self.most.tolist(), strict=True)
        return self.stages.packed({unit: load * most for unit, load, most in duties if load > IDLE})

    def cheapest(self, solver: LinearSolver, rates: Array, least: Array | None = None) -> Array | None:
        """The loads that meet every target at the least linear cost, if any do."""
        low = np.concatenate([np.where(self.is_process, 1.0, -np.inf), np.full(len(self.room), -np.inf)])
        high = np.concatenate([np.ones(len(self.use)), self.room])
        return solver.minimise(rates, np.vstack([self.use, self.closing]), low, high, least)

    def fullest(self, solver: LinearSolver, least: Array | None = None) -> tuple[Array, float] | None:
        """The loads that come nearest to the targets, and the sum of the shares of duties that they leave unmet."""
        rows, high = np.vstack([self.use, self.closing]), np.concatenate([np.ones(len(self.use)), self.room])
        served = self.use[self.is_process].sum(axis=0)
        loads = solver.minimise(-served, rows, np.full(len(high), -np.inf), high, least)
        return None if loads is None else (loads, float(self.is_process.sum() - served @ loads))

    def area_costs(self, loads: Array) -> tuple[Array, Array, Array]:
        """What each exchanger's area costs, and the differences at its hot and cold end."""
        first, second = np.maximum(self.open - self.closing @ loads, 1e-3).reshape(2, -1)
        area = np.maximum(loads, 1e-9) * self.size / np.cbrt(first * second * (first + second) / 2)
        return self.stages.law.factor * area**self.stages.law.exponent, first, second

    def cost(self, loads: Array) -> float:
        """The total annual cost."""
        return float(self.bill @ loads + (self.area_costs(loads)[0] + self.stages.law.fixed) @ (loads > IDLE))

    def polished(self, loads: Array) -> Array:
        """A local optimum near feasible loads. It moves only along loops and utility paths, so the balances hold."""
        _, singular, basis = np.linalg.svd(self.use[self.is_process])
        ways = basis[(singular > 1e-10).sum() :].T
        if not 0 < ways.shape[1] <= MOST_FREEDOM:
            return loads
        start = self.cost(loads) or 1.0
        caps = self.use[~self.is_process]
        rows = np.vstack([ways, -self.closing @ ways / 100, -caps @ ways])
        slack = np.maximum(np.concatenate([loads, (self.room - self.closing @ loads) / 100, 1 - caps @ loads]), 0.0)
        moving = np.abs(rows).max(axis=1) > 1e-11
        rows, slack = rows[moving], slack[moving]

        def cost_and_gradient(step: Array) -> tuple[float, Array]:
            at = loads + ways @ step
            costs, first, second = self.area_costs(at)
            growth = costs * self.stages.law.exponent
            both = 1 / (first + second)
            squeeze = np.concatenate([growth * (1 / first + both), growth * (1 / second + both)]) / 3
            gradient = self.bill + growth / np.maximum(at, 1e-9) + squeeze @ self.closing
            return 10 * (self.bill @ at + costs.sum()) / start, 10 * (gradient @ ways) / start

        limits = {"type": "ineq", "fun": lambda step: slack + rows @ step, "jac": lambda _: rows}
        options = {"maxiter": 40, "ftol": 1e-8}
        step = minimize(
            cost_and_gradient, np.zeros(ways.shape[1]), jac=True, method="SLSQP", constraints=limits, options=options
        ).x
        moved: Array = loads + ways @ step
        return moved if (slack + rows @ step).min(initial=0.0) > -1e-8 and self.cost(moved) < start else loads


def settled(stages: Stages, layout: Layout) -> tuple[float, Layout]:
    """A feasible layout at its best duties, without the exchangers that fall idle, and its cost."""
    while True:
        duties = Duties(stages, layout)
        loads = duties.polished(duties.loads(layout))
        layout = duties.layout(loads)
        if len(layout) == len(loads):
            return duties.cost(loads), layout
