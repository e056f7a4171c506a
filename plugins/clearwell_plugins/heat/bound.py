"""A lower bound on the cost of any exchanger network, whatever its stages and splits.

Streams are cut into segments, and heat is shipped from hot segments to cold ones. Each kW pays for its utility, for
its area at the widest temperature difference that the two segments allow, and for its share of a fixed charge.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from clearwell_plugins.heat.pinch import Targets, shifted_ranges
from clearwell_plugins.heat.stages import Stages
from clearwell_plugins.heat.streams import Array, Stream

ROUTES_PER_SECOND = 8000  # what HiGHS gets through, roughly
MOST_ROUTES = 60_000
INFEASIBLE = 2  # as linprog reports it


def simple_bound(stages: Stages, targets: Targets) -> float:
    """The least utilities at their lowest prices, and an exchanger for each stream of the more numerous kind."""
    problem = stages.problem
    bill = sum(
        target * min(utility.price or 0.0 for utility in problem.utilities if utility.is_hot == is_hot)
        for is_hot, target in ((True, targets.hot_utility), (False, targets.cold_utility))
    )
    hot_count = sum(stream.is_hot for stream in problem.streams)
    return bill + stages.law.fixed * max(hot_count, len(problem.streams) - hot_count)


def _segments(sides: list[Stream], levels: Array) -> tuple[Array, ...]:
    """Each segment's side, lowest and highest shifted temperature, and heat; a utility is one, of no fixed heat."""
    rows = []
    for index, (side, low, high) in enumerate(zip(sides, *shifted_ranges(sides), strict=True)):
        if side.duty is None or low == high:
            rows.append((index, side.shifted(side.supply), side.shifted(side.supply), side.duty or np.nan))
            continue
        cuts = [low, *levels[(levels > low) & (levels < high)], high]
        rows += [(index, a, b, side.duty * (b - a) / (high - low)) for a, b in pairwise(cuts)]
    return tuple(np.array(rows).T)


def transport_bound(stages: Stages, targets: Targets, seconds: float) -> float:
    """The bound; inf if no network exists, and -inf if the time did not suffice."""
    law, routes = stages.law, min(MOST_ROUTES, ROUTES_PER_SECOND * seconds)
    low, high = shifted_ranges(stages.problem.streams)
    if stages.most.size > routes / 4:
        return -math.inf
    hot_span, cold_span = (sum((high - low)[[s.is_hot == k for s in stages.problem.streams]]) for k in (True, False))
    width = max(math.sqrt(max(hot_span * cold_span, 1.0) / routes), (high.max() - low.min()) / 200, 1e-3)
    marks = [*targets.pinch, *(utility.shifted(utility.supply) for utility in stages.problem.utilities)]
    levels = np.unique(np.round([*np.arange(low.min(), high.max(), width), *marks], 9))
    hot_side, hot_low, hot_high, hot_heat = _segments(stages.hots, levels)
    cold_side, cold_low, cold_high, cold_heat = _segments(stages.colds, levels)
    room = hot_high[:, None] - cold_low
    both_flat = (hot_low == hot_high)[:, None] & (cold_low == cold_high)
    allowed = (stages.inside | stages.at_end)[np.ix_(hot_side.astype(int), cold_side.astype(int))]
    giver, taker = np.nonzero(allowed & ((room > 0) | (both_flat & (room == 0))))
    if not len(giver):
        return math.inf
    pair = hot_side[giver].astype(int), cold_side[taker].astype(int)
    most = stages.most[pair]
    # Below an exponent of 1 the chord up to a match's greatest area lies under its cost; above, only 0 surely does.
    chord = (most * stages.resistance[pair] / stages.approach[pair]) ** (law.exponent - 1) * (law.exponent <= 1)
    area = stages.resistance[pair] / (room[giver, taker] + stages.approach[pair])
    rates = stages.price[pair] + law.factor * chord * area

    def sums(groups: NDArray[np.intp], count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))

    heat = np.concatenate([hot_heat, cold_heat])
    balances = sparse.vstack([sums(giver, len(hot_heat)), sums(taker, len(cold_heat))]).tocsr()[~np.isnan(heat)]
    # Beside the routes, a variable for each pair: how far it is built. Each stream needs one whole exchanger.
    hots, colds = stages.most.shape
    pairs = np.arange(hots * colds)
    by_side = sparse.vstack([sums(pairs // colds, hots), sums(pairs % colds, colds)]).tocsr()
    by_pair, scale = sums(pair[0] * colds + pair[1], len(pairs)), np.nanmean(heat)
    is_process, is_capped = ~np.concatenate([stages.is_heater, stages.is_cooler]), np.isfinite(stages.limit)
    capped = is_capped & ~is_process
    built = sparse.diags_array(-stages.most.ravel().clip(0, np.nansum(heat)) / scale)
    limits = sparse.block_array([[by_pair, built], [None, -by_side[is_process]], [(by_side @ by_pair)[capped], None]])
    cost = np.concatenate([rates * scale, np.full(len(pairs), law.fixed)])
    found = linprog(
        cost / (cost.max() or 1.0),
        A_ub=limits,
        b_ub=np.concatenate([np.zeros(len(pairs)), -np.ones(is_process.sum()), stages.limit[capped] / scale]),
        A_eq=sparse.hstack([balances, sparse.csr_array((balances.shape[0], len(pairs)))]),
        b_eq=heat[~np.isnan(heat)] / scale,
        options={"time_limit": seconds, "presolve": False, "dual_feasibility_tolerance": 1e-9},
    )
    if found.success:
        return float(found.fun * cost.max())
    return math.inf if found.status == INFEASIBLE else -math.inf
