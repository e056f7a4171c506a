"""A good design first: simulated annealing over which exchangers exist, each candidate at its best duties.

A move adds, removes or moves an exchanger. A linear program then spreads the duties, with every heater and cooler on
offer, and a local solve refines what it kept.
"""

from __future__ import annotations

import math
import random
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearwell_plugins.heat.duties import Duties, settled
from clearwell_plugins.heat.linear import LinearSolver
from clearwell_plugins.heat.stages import COOLERS, HEATERS, Layout, Stages, Unit, depth

MOVES_PER_STREAM = 60  # in one round of cooling
IDLE_ROUNDS_PER_STREAM = 2  # without a better design, after which the search ends


class Candidate(NamedTuple):
    """A layout. One that leaves duties unmet has no cost, and ranks behind all that meet them."""

    unmet: float
    cost: float
    layout: Layout


class Search:
    """The search within a superstructure of at most `most_stages` stages."""

    def __init__(self, stages: Stages, most_stages: float) -> None:
        self.stages, self.most_stages = stages, most_stages
        self.random = random.Random(0)
        self.solver = LinearSolver()
        self.ends = stages.units(0)
        self.spare_ends = [unit for unit in self.ends if stages.only_at_end[unit.hot, unit.cold]]
        self.known: dict[tuple[Unit, ...], Candidate] = {}
        self.best: Candidate | None = None

    def run(self, starts: Sequence[Layout], deadline: float, enough: float = -math.inf) -> Layout | None:
        """The cheapest layout found that passes the audit. One that costs no more than `enough` ends the search."""
        pool = [self.adopt(start) for start in (*starts, {}) if not self.best or time.monotonic() < deadline]
        count = len(self.stages.problem.streams)
        idle = 0
        while idle < IDLE_ROUNDS_PER_STREAM * count and time.monotonic() < deadline:
            pool.sort(key=lambda candidate: candidate[:2])
            if (before := self.best.cost if self.best else math.inf) <= enough < math.inf:
                break
            # Mostly the best are refined, but poorer ones get their turn: they lie in other valleys.
            place = int(len(pool) * self.random.random() ** 3) if idle else 0
            found = self._anneal(pool[place], MOVES_PER_STREAM * count, deadline)
            if not any(found.unmet == other.unmet and math.isclose(found.cost, other.cost) for other in pool):
                pool[place] = found
            idle = 0 if self.best and self.best.cost < before * (1 - 1e-6) else idle + 1
        return self.best.layout if self.best else None

    def adopt(self, start: Layout) -> Candidate:
        """Fit any layout into the superstructure, and keep it if it is the best so far."""
        placed = self.stages.placed(start.items())
        layout = {unit: duty for unit, duty in placed.items() if not self.most_stages < unit.stage < COOLERS}
        duties = Duties(self.stages, layout)
        loads = duties.loads(layout)
        use = duties.use @ loads
        is_met = np.abs(use[duties.is_process] - 1).max() < 1e-7 and use.max() < 1 + 1e-7
        if is_met and (duties.closing @ loads <= duties.room + 1e-6).all():
            return self._settled(layout)
        blank = Candidate(math.inf, math.inf, {})
        return self._spread(blank, layout, [], math.inf) or blank

    def _anneal(self, current: Candidate, moves: int, deadline: float) -> Candidate:
        best = current
        warmth = self.random.choice((0.03, 0.1, 0.3))
        for move in range(moves):
            if time.monotonic() > deadline:
                break
            leeway = -math.log(1 - self.random.random()) * warmth * (1 - move / moves)
            ceiling = math.inf
            if not current.unmet:
                duties = Duties(self.stages, current.layout)
                capital = current.cost - duties.bill @ duties.loads(current.layout)
                ceiling = current.cost + leeway * capital / len(current.layout)
            found = self._spread(current, *self._move(current.layout), ceiling)
            if found and found.unmet <= current.unmet * (1 + leeway) and found.cost <= ceiling:
                current = found
                best = min(best, current, key=lambda candidate: candidate[:2])
        return best

    def _move(self, current: Layout) -> tuple[Layout, list[Unit]]:
        """The exchangers that stay, with a duty of 0 for those that must go, and the new ones."""
        layout = self.stages.packed(current, self.random.choice((1, -1)))
        units, chance = list(layout), self.random.random()
        wanted = np.ones(self.stages.inside.shape, dtype=bool)
        if chance < 0.3 or len(units) < 2:
            return layout, self._openings(layout, wanted, self.random.choice((1, 1, 2)))
        old = self.random.choice(units)
        kept = layout | {old: 0.0}
        if chance < 0.4:
            return kept, []
        if chance < 0.5:
            other = self.random.choice([unit for unit in units if unit != old])
            pairs = [(old.hot, other.cold), (other.hot, old.cold)]
            kept[other] = 0.0
        elif chance < 0.65:
            pairs = [(old.hot, old.cold)]
        else:
            wanted[:] = False
            wanted[old.hot, :] = wanted[:, old.cold] = True
            return kept, self._openings(kept, wanted, self.random.choice((1, 1, 2)))
        new = []
        for pair in pairs:
            wanted[:] = False
            wanted[pair] = True
            new += self._openings(kept, wanted, 1)
        return kept, new

    def _openings(self, layout: Layout, wanted: np.ndarray, count: int) -> list[Unit]:
        """Random places for wanted pairs, in or between stages, where the hot side is now hot enough."""
        stages, last = self.stages, depth(layout)
        given, taken = np.zeros((len(stages.hots), 2 * last + 1)), np.zeros((len(stages.colds), 2 * last + 1))
        for (stage, hot, cold), duty in layout.items():
            if stage not in (HEATERS, COOLERS):
                given[hot, 2 * int(stage) :] += duty
                taken[cold, : 2 * int(stage) - 1] += duty
        closed = (given * stages.hot_slope[:, None])[:, None] + (taken * stages.cold_slope[:, None])[None]
        if self.random.random() < 0.2:
            closed /= 2  # the other exchangers may make room
        fits = (closed <= (stages.widest - stages.approach)[..., None] + 1e-6) & (wanted & stages.inside)[..., None]
        pairs = np.argwhere(fits.any(axis=2) | (wanted & stages.at_end)).tolist()
        new = []
        for hot, cold in self.random.sample(pairs, min(count, len(pairs))):
            places = [Unit((place + 1) / 2, hot, cold) for place in np.flatnonzero(fits[hot, cold]).tolist()]
            new.append(self.random.choice(places + [stages.end_unit(hot, cold)] * int(stages.at_end[hot, cold])))
        return [unit for unit in new if unit not in layout]

    def _spread(self, current: Candidate, kept: Layout, new: list[Unit], ceiling: float) -> Candidate | None:
        """The best that a changed set of exchangers can do, unless that is plainly above the ceiling."""
        law = self.stages.law
        units = [
            *new,
            *(unit for unit, duty in kept.items() if duty),
            *(u for u in self.spare_ends if u not in kept and u not in new),
        ]
        if not units:
            return None
        duties = Duties(self.stages, units)
        now = duties.loads(kept)
        typical = np.where(now > 0, now, 0.5)
        mean = np.maximum((duties.open - duties.closing @ now), duties.open - duties.room).reshape(2, -1).mean(axis=0)
        capital = law.factor * (typical * duties.size / mean) ** law.exponent + law.fixed * self.random.random()
        rates = duties.bill + capital / typical
        least = np.zeros(len(units))
        least[: len(new)] = 1e-3
        if self.random.random() < 0.4:
            rates[: len(new)] = -rates.max() * self.random.random()  # fill the new ones, which pushes others out
        loads = duties.cheapest(self.solver, rates, least)
        if loads is None:
            if not current.unmet or (nearest := duties.fullest(self.solver, least)) is None:
                return None
            layout = duties.layout(nearest[0])
            return Candidate(max(nearest[1], 1e-9), math.inf, layout) if depth(layout) <= self.most_stages else None
        # Refining saves area, but seldom more than this.
        areas = duties.area_costs(loads)[0].sum()
        if duties.cost(loads) - 0.4 * areas > ceiling:
            return None
        layout = duties.layout(loads)
        return self._settled(layout) if depth(layout) <= self.most_stages else None

    def _settled(self, layout: Layout) -> Candidate:
        key = tuple(layout)
        if key not in self.known:
            self.known[key] = found = Candidate(0.0, *settled(self.stages, layout))
            if self.best is None or found.cost < self.best.cost:
                network = self.stages.audited(found.layout)
                if not network.violations and (self.best is None or network.cost < self.best.cost):
                    self.best = found._replace(cost=network.cost)
        return self.known[key]
