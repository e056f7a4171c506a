"""The pinch design method (Linnhoff and Hindmarsh 1983): a network that needs no more than the least utilities.

The problem is cut at each pinch, and each part is built from one end. A match is taken only if the remaining problem
still needs no extra utility. Where no match can tick a stream off, streams are split by their heat capacity flows.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from clearwell_plugins.heat.duties import Duties, settled
from clearwell_plugins.heat.linear import LinearSolver
from clearwell_plugins.heat.network import Network
from clearwell_plugins.heat.pinch import NO_HEAT, falling, heat_above, shifted_ranges, surplus_above
from clearwell_plugins.heat.stages import Layout, Stages, Unit
from clearwell_plugins.heat.streams import Array, ExchangerCost, Problem

SAME_LEVEL = 1e-6  # K
RULES = tuple(itertools.product(range(3), (False, True)))  # the order of whole matches; whether splits reach far
Step = dict[tuple[int, int], float]  # the duties of parallel matches between givers and takers


class _Part:
    """The streams between two pinches, used up from their cold ends. Temperatures are shifted."""

    def __init__(self, low: Array, slope: Array, heat: Array, allowed: NDArray[np.bool_], is_utility: Array) -> None:
        self.front, self.slope, self.left = low.copy(), slope, np.abs(heat)
        self.sign, self.allowed, self.is_utility = np.sign(heat), allowed, is_utility
        self.top = np.round(low + slope * self.left, 8)
        self.tolerance = 1e-10 * self.left.sum()
        self.done = np.maximum(1e-7 * self.left, 10 * self.tolerance)

    def build(self, order: int, far: bool, deadline: float) -> list[Step] | None:
        """Steps that use up every stream; None if forbidden matches or the clock prevent it."""
        steps: list[Step] = []
        while (givers := self._active(1)) and (takers := self._active(-1)):
            pairs = [(i, j) for i in givers for j in takers if self._may_meet(i, j)]
            pairs.sort(key=lambda pair: self._preference(order, *pair))
            shortfall = self._shortfall({}) + self.tolerance
            whole = ({pair: float(self.left[list(pair)].min())} for pair in pairs if time.monotonic() < deadline)
            step = next((s for s in whole if self._keeps_approach(s) and self._shortfall(s) <= shortfall), None)
            if step is None:
                levels = np.unique(np.concatenate([self.front[givers + takers], self.top[givers + takers]]).round(8))
                splits = (self._split(givers, takers, level) for level in levels if time.monotonic() < deadline)
                step = max(filter(None, splits), key=lambda s: sum(s.values()) / (1 if far else len(s)), default=None)
            if step is None:
                return None
            used = self._used(step)
            self.left, self.front = self.left - used, self.front + self.slope * used
            steps.append(step)
        return steps

    def _active(self, sign: int) -> list[int]:
        return [int(index) for index in np.flatnonzero((self.sign == sign) & (self.left > self.done))]

    def _may_meet(self, giver: int, taker: int) -> bool:
        return bool(self.allowed[giver, taker] and self.front[giver] > self.front[taker] - SAME_LEVEL)

    def _preference(self, order: int, giver: int, taker: int) -> tuple[float, ...]:
        """Utilities come last. Before them the streams nearest the pinch, or the largest duties, come first."""
        duty = min(self.left[giver], self.left[taker])
        keys = [(self.front[giver], -duty), (self.front[giver], -self.front[taker], -duty), (-duty,)][order]
        return (self.is_utility[giver] + self.is_utility[taker], *keys)

    def _used(self, step: Step) -> Array:
        used = np.zeros(len(self.left))
        for (giver, taker), duty in step.items():
            used[giver] += duty
            used[taker] += duty
        return used

    def _keeps_approach(self, step: Step) -> bool:
        after = self.front + self.slope * self._used(step)
        return all(after[giver] > after[taker] - SAME_LEVEL for giver, taker in step)

    def _shortfall(self, step: Step) -> float:
        """The extra utility that the remaining problem would need after a step."""
        used = self._used(step)
        low = np.minimum(np.round(self.front + self.slope * used, 8), self.top)
        surplus = heat_above(falling(low, self.top), low, self.top, self.sign * (self.left - used))
        return float(-surplus.min())

    def _below(self, stream: int, level: float) -> float:
        """The heat that a stream has left up to a level."""
        if level > self.top[stream] - 1e-9:
            return float(self.left[stream])
        return max(float((level - self.front[stream]) / self.slope[stream]), 0.0) if self.slope[stream] else 0.0

    def _split(self, givers: Sequence[int], takers: Sequence[int], level: float) -> Step | None:
        """Pass all the givers' heat below a level to takers below it, side by side.

        That never costs extra utility, and for the nearest level it always works. A giver goes to the taker that
        has least to spare but enough, which at a pinch is the rule on heat capacity flows; if none has, it is split.
        """
        step: Step = {}
        taken, ceiling = dict.fromkeys(takers, 0.0), dict.fromkeys(takers, level)
        for giver in sorted(givers, key=lambda i: (round(float(self.front[i]), 5), -self._below(i, level))):
            heat, outlet = self._below(giver, level), min(level, self.top[giver])
            partners = [taker for taker in takers if self._may_meet(giver, taker)]
            spare = {taker: self._below(taker, min(ceiling[taker], outlet)) - taken[taker] for taker in partners}
            while heat > self.done[giver]:
                enough = [taker for taker in spare if spare[taker] >= heat - self.done[giver]]
                if not enough and max(spare.values(), default=0.0) <= self.tolerance:
                    return None
                taker = min(enough, key=spare.__getitem__) if enough else max(spare, key=spare.__getitem__)
                step[giver, taker] = duty = min(heat, spare.pop(taker))
                heat, taken[taker], ceiling[taker] = heat - duty, taken[taker] + duty, min(ceiling[taker], outlet)
        return step


def _parts(problem: Problem, loads: Mapping[str, float]) -> Iterator[tuple[Array, Array, Array]]:
    """For each part between pinches, from the hottest: every side's lowest temperature, slope and heat in it."""
    flat = problem.without_glide()
    sides = [replace(side, duty=loads.get(side.name, side.duty or 0.0)) for side in flat.side(True) + flat.side(False)]
    low, high = shifted_ranges(sides)
    levels = falling(low, high)
    above = np.array([surplus_above(levels, [side]) for side in sides])
    duties = np.abs(above[:, -1])
    slope = np.divide(high - low, duties, out=np.zeros(len(sides)), where=duties > 0)
    cuts = sorted({0, 2 * len(levels) - 1, *np.flatnonzero(above.sum(axis=0) < NO_HEAT * duties.sum()).tolist()})
    for upper, lower in itertools.pairwise(cuts):
        heat = above[:, lower] - above[:, upper]
        heat[np.abs(heat) < NO_HEAT * duties] = 0.0
        if heat.any():
            yield np.clip(levels[lower // 2], low, high), slope, heat


def pinch_layouts(problem: Problem, loads: Mapping[str, float], deadline: float) -> Iterator[Layout]:
    """One design for each rule of preference among matches. Utilities count at their supply temperatures."""
    hots, colds = problem.side(True), problem.side(False)
    allowed = np.zeros((len(hots) + len(colds),) * 2, dtype=bool)
    allowed[: len(hots), len(hots) :] = [[(h.name, c.name) not in problem.forbidden for c in colds] for h in hots]
    allowed |= allowed.T
    is_utility = np.array([float(side.duty is None) for side in hots + colds])
    parts = list(_parts(problem, loads))
    for rule in RULES:
        steps: list[Step] = []
        for low, slope, heat in parts:
            upward = _Part(low, slope, heat, allowed, is_utility).build(*rule, deadline)
            # In a mirror, where cold streams give and hot ones take, the same rules build from the hot end.
            downward = _Part(-low - slope * np.abs(heat), slope, -heat, allowed, is_utility).build(*rule, deadline)
            found = [way for way in (upward and upward[::-1], downward) if way is not None]
            if not found:
                break
            steps += min(found, key=lambda way: sum(map(len, way)))
        else:
            yield {
                Unit(stage, min(pair), max(pair) - len(hots)): duty
                for stage, step in enumerate(steps, 1)
                for pair, duty in step.items()
            }


def _simplified(stages: Stages, raw: Layout, deadline: float) -> Layout | None:
    """Break loops: leave out each exchanger, smallest first, whose duty the others can take over."""
    solver = LinearSolver()

    def balanced(units: Sequence[Unit]) -> Layout | None:
        duties = Duties(stages, units)
        loads = duties.cheapest(solver, duties.size) if units else None
        return None if loads is None else dict(zip(units, (loads * duties.most).tolist(), strict=True))

    placed = stages.placed(raw.items())
    if (layout := balanced(list(placed))) is None:
        return None
    for unit in sorted(placed, key=placed.__getitem__):
        if time.monotonic() < deadline:
            layout = balanced([other for other in layout if other != unit]) or layout
    return settled(stages, layout)[1]


def pinch_design(
    problem: Problem, loads: Mapping[str, float], law: ExchangerCost, deadline: float, latest: float
) -> tuple[Network, Layout] | None:
    """The cheapest pinch design that passes the audit; if possible one in which all utilities reach their targets.

    Work ends at `deadline`, but for a first design it may go on until `latest`.
    """
    first = itertools.islice(pinch_layouts(problem, loads, latest), 1)
    raws = {tuple(raw): raw for raw in (*first, *pinch_layouts(problem, loads, deadline))}.values()
    for flexible in (False, True):
        stages = Stages(problem, law, loads, flexible)
        designs: list[tuple[Network, Layout]] = []
        for raw in sorted(raws, key=len):
            if designs and time.monotonic() > deadline:
                break
            if (layout := _simplified(stages, raw, deadline)) and not (network := stages.audited(layout)).violations:
                designs.append((network, layout))
        if designs:
            return min(designs, key=lambda design: design[0].cost)
    return None
