"""Water and heat in one objective: the water's cost and the utilities' bill, with mixing at different temperatures.

Designs come first from the ordinary strategies, with each pipe charged a share of its heating and cooling. The whole
model, the water network's with the heat balance added, then improves on the best of them and proves a bound.
"""

from __future__ import annotations

import glob
import math
import time
from dataclasses import asdict, dataclass
from typing import Any

import pyomo.environ as pyo

from clearwell import Case, Library, Result, simulate, solve
from clearwell.toolkit import Search, Settings, Superstructure, build_model, model_flows, run_solver
from clearwell_plugins.heat.mixing import HeatBalance, mixing_temperatures
from clearwell_plugins.heat.pinch import find_targets
from clearwell_plugins.heat.settings import HeatSettings, inlet_temperatures, outlet_temperatures
from clearwell_plugins.heat.water import boiling, boilings, water_problem

UNRECOVERED = (0.3, 1.0, 0.1)  # guesses at the share of a pipe's heat that utilities will have to supply


@dataclass(frozen=True)
class Bill:
    """What a water network and its least utilities cost, in $/yr. Latent heat counts as hot utility."""

    freshwater: float  # t/h
    hot_utility: float  # kW
    cold_utility: float
    water: float
    utilities: float

    @property
    def cost(self) -> float:
        """Water and utilities."""
        return self.water + self.utilities


@dataclass(frozen=True)
class Comparison:
    """The two-step method without and with mixing, beside the joint design. None: the utilities cannot serve it."""

    unmixed: Bill | None
    two_step: Bill | None
    together: Bill | None
    bound: float | None
    status: str

    def to_dict(self) -> dict[str, Any]:
        """As `--json` prints it."""
        bills = {"design": self.together, "two_step": self.two_step, "two_step_unmixed": self.unmixed}
        listed = {name: bill and {"cost": bill.cost, **asdict(bill)} for name, bill in bills.items()}
        return {"status": self.status, "bound": self.bound, **listed}


def bill_of(water: Result, settings: HeatSettings, mixing: bool = True) -> Bill | None:
    """The bill of an audited water network, from the problem table of its streams."""
    if water.design is None or water.status == "violated":
        return None
    delivered = mixing_temperatures(water.case, settings, water.design) if mixing else None
    problem = water_problem(water.case, settings, water.design, delivered).without_glide()
    targets, steam = find_targets(problem), boilings(water.case, settings, water.design)
    if not targets.loads or any(need.utility is None for need in steam):
        return None
    cost = sum(targets.loads[u.name] * (u.price or 0.0) for u in problem.utilities) + sum(need.cost for need in steam)
    heating = targets.hot_utility + sum(need.duty for need in steam)
    return Bill(water.totals["freshwater"], heating, targets.cold_utility, water.totals["cost"], cost)


def design_together(
    first: Result, settings: HeatSettings, seconds: float, gap: float, library: Library | None
) -> tuple[Result, Comparison]:
    """The water network with the lowest bill, starting from one that was designed for water alone."""
    case, deadline = first.case, time.monotonic() + seconds
    network = Superstructure(case)
    best, lowest = first, (two_step := bill_of(first, settings))

    def offer(found: Result | Search) -> None:
        nonlocal best, lowest
        audit = found.best if isinstance(found, Search) else found.audit
        if audit is not None:
            water = simulate(case, design=audit.design)
            bill = bill_of(water, settings)
            if bill is not None and (lowest is None or bill.cost < lowest.cost * (1 - 1e-7)):
                best, lowest = water, bill

    for share in UNRECOVERED:
        if deadline - time.monotonic() > seconds / 2:
            charged = _charged(network, settings, share)
            offer(solve(charged, time_limit=seconds / 8, gap=1e-2, starts=[best], library=library, reasons=False))
    bound = -math.inf if first.bound is None else first.bound  # heat costs nothing at best
    if deadline - time.monotonic() > 0.5:
        search, unit = Search(network, {"cost": 1.0}, Settings(), seconds), abs(lowest.cost if lowest else 1) / 100 or 1
        model = _joint_model(search, settings, unit)
        cutoff = (lowest.cost - gap / 2 * abs(lowest.cost)) / unit if lowest else math.inf
        outcome = run_solver(model, "scip", seconds=deadline - time.monotonic() - 0.2, gap=gap / 2, cutoff=cutoff)
        if outcome.objective is not None:
            search.offer(model_flows(model))
            offer(search)
        if lowest is None or outcome.bound * unit <= lowest.cost + 1e-5 * abs(lowest.cost):
            bound = max(bound, outcome.bound * unit)
    if lowest is None:
        return first, Comparison(None, None, None, None, "infeasible" if bound == math.inf else "unknown")
    status = "optimal" if bound >= lowest.cost - (gap + 1e-7) * abs(lowest.cost) else "feasible"
    proved = min(bound, lowest.cost) if math.isfinite(bound) else None
    return best, Comparison(bill_of(first, settings, mixing=False), two_step, lowest, proved, status)


def _charged(network: Superstructure, settings: HeatSettings, unrecovered: float) -> Case:
    """The case with each pipe's pumping raised by its steam and a share of its heating or cooling."""
    case = network.case
    leaving, inlets = outlet_temperatures(case), inlet_temperatures(case)
    price = {kind: min(u.price or 0.0 for u in settings.offered() if u.is_hot == kind) for kind in (True, False)}
    charges = []
    for pipe in network.pipes:
        rise = inlets.get(pipe.to, leaving[pipe.origin]) - leaving[pipe.origin]
        yearly = unrecovered * price[rise > 0] * settings.kilowatts * abs(rise)
        yearly += boiling(case, settings, pipe.to, 1.0).cost if pipe.to in settings.steam else 0.0
        if yearly:
            origin = glob.escape(pipe.origin) + f".{pipe.outlet}" * (pipe.origin in case.treatments)
            pumping = network.terms[pipe].pumping + yearly / case.economics.hours_per_year
            charges.append({"from": origin, "to": glob.escape(pipe.to), "pumping": pumping})
    return case.with_values({"connections": [*case.connections, *charges]})


def _joint_model(search: Search, settings: HeatSettings, objective_unit: float) -> Any:
    """The water network's model, with the heat balance of its pipes and the utilities in its objective."""
    case, problem = search.network.case, search.problem
    model = build_model(problem, objective_unit)
    model.heat = pyo.Block()
    flows = {arc.pipe: model.flow[index] for index, arc in enumerate(problem.arcs)}
    balance = HeatBalance(model.heat, case, settings, flows, outlet_temperatures(case))
    latent = sum(boiling(case, settings, p.to, 1.0).cost * flow for p, flow in flows.items() if p.to in settings.steam)
    model.objective.expr = (model.total + float(problem.units[0]) * (balance.bill + latent)) / objective_unit
    return model
