"""Seeded random single-stream cases with every feature, and their designs by trying each on the simulator."""

import itertools
import random

import numpy as np

import clearwell
from clearwell.toolkit import Design, Superstructure, audit

OBJECTIVES = [
    *["cost"] * 6,
    "capital",
    "treated_flow",
    {"cost": 1, "discharge": 2e4},
    {"cost": 1, "treated_flow": 5e3, "capital": 0.2},
    {"pipes": 1},
]


def random_case(seed, *, returns=False, scale=1.0):
    """`scale` multiplies every flow and every cost."""
    rng = random.Random(seed)

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    def flow(low, high):
        return rng.uniform(low, high) * scale

    def capital(size):
        exponent = rng.choice([0.5, 0.6, 0.7, 0.85, 1.0, 1.2])
        factor = rng.uniform(0.2, 1) * size * 30 ** (0.7 - exponent) * scale ** (1 - exponent)
        return {"factor": factor, "exponent": exponent, **sometimes(0.3, fixed=flow(0, 5 * size))}

    def treatment():
        first, second = rng.sample("ABC", 2)
        keys = {
            "removal": {first: rng.uniform(0.6, 0.999), **sometimes(0.4, water=rng.uniform(0.01, 0.3))},
            "capital": capital(3e4),
            "operating_cost": rng.uniform(0, 0.3),
            **sometimes(0.4, disposal={first: rng.uniform(-1.5, 2), "water": 0.5}),
            **sometimes(0.3, max_inlet={rng.choice([*"ABC", "sum"]): rng.uniform(100, 900)}),
            **sometimes(0.15, min_flow=flow(5, 40)),
            **sometimes(0.15, max_flow=flow(45, 100)),
            **sometimes(0.1, existing=flow(5, 50)),
            **sometimes(0.2, doses=[{"utility": "C", "per": rng.choice(["water", "A"]), "amount": 0.02, "mixed": 1}]),
        }
        kind = rng.random()
        if kind < 0.2:
            keys["outlet"] = {second: rng.uniform(2, 150)}
        elif kind < 0.5:
            yields = {first: rng.uniform(-0.3, 0.4)}
            keys["reactions"] = [{"key": second, "conversion": rng.uniform(0.5, 0.99), "yields": yields}]
        elif kind < (0.9 if returns else 0.7):
            keys["secondary"] = {"water": rng.uniform(0.05, 0.6), second: rng.uniform(0.5, 0.99)}
        elif kind > 0.96:
            keys["removal"] = {"water": 1.0}
        return keys

    def concentrations():
        return {name: 10 ** rng.uniform(0.5, 2.8) for name in "ABC" if rng.random() < 0.85}

    count = 3 if returns else rng.choice([3, 4, 5])
    tasks = [f"task{number}" for number in range(rng.choice([2, 3]))]
    treatments = {f"T{number}": {"task": tasks[number % len(tasks)], **treatment()} for number in range(count)}
    sources = {
        f"S{number}": {"flow": scale * 10 ** rng.uniform(0, 1.8), "concentration": concentrations()}
        for number in range(rng.choice([1, 2] if returns else [1, 2, 2, 3]))
    }
    sinks = {"river": {"limit": {name: rng.uniform(30, 300) for name in rng.sample([*"ABC", "sum"], 2)}}}
    other = {"price": rng.uniform(-1, 3), **sometimes(0.6, limit={"A": rng.uniform(10, 200)})}
    other |= sometimes(0.3, max_flow=flow(20, 60)) | sometimes(0.1, min_flow=flow(1, 10))
    sinks |= sometimes(0.4, other=other)
    closed = 0.25 if returns else 0.1
    network = {"mode": "single-stream", "tasks": tasks}
    network["forbid"] = [
        [a, b] for a in [*sources, *treatments] for b in [*treatments, *sinks] if rng.random() < closed
    ]
    processes = {}
    if rng.random() < 0.2:
        user = {
            "load": {"B": flow(0, 3)},
            "max_inlet": {"A": 400},
            "max_flow": flow(70, 200),
            "water_loss": flow(-2, 0.8),
        }
        user |= sometimes(0.5, max_outlet={"B": 700})
        processes["P"] = user | ({"flow": sources["S0"]["flow"]} if returns else {})
        network["forbid"] += [] if returns else rng.choice([[["T*", "P"]], [["P", "T0"], ["T[1-9]", "P"]]])
    if returns:
        network |= {"max_flow": 400 * scale, "self_recycle": rng.random() < 0.6, "backward": True}
        if rng.random() < 0.4:
            del network["tasks"]
            treatments = {name: {k: v for k, v in keys.items() if k != "task"} for name, keys in treatments.items()}
    one, two, three = rng.sample(sorted(treatments), 3)
    rules = [
        {"unit": one, "requires": [two]},
        {"unit": two, "excludes": [three]},
        {"at_least_one": [one, three]},
        {"at_most_one": [one, two]},
    ]
    pipes = sometimes(0.4, capital=capital(3e3), pumping=0.02) | sometimes(0.1, min_flow=flow(1, 4))
    pipes |= sometimes(0.1, max_flow=flow(50, 90)) | sometimes(0.1, max_count=rng.randint(3, 5))
    return {
        "format": 1,
        "name": f"random-{seed}",
        "components": list("ABC"),
        "measures": {"sum": {"A": 1.0, "B": 0.5}},
        "utilities": {"C": {"unit": "kg", "price": 0.5}},
        "minimise": rng.choice(OBJECTIVES),
        "network": network,
        "sources": sources,
        "processes": processes,
        "treatments": treatments,
        "sinks": sinks,
        "rules": [rule for rule in rules if rng.random() < 0.15],
        "pipes": pipes,
        "connections": [{"from": "S0", "to": "T*", "capital": capital(2e4), "existing": flow(0, 9)}][
            : rng.random() < 0.2
        ],
        "caps": sometimes(0.15, treated_flow=flow(30, 120)) | sometimes(0.15, capital=flow(2e5, 1e6)),
    }


def water_shares(case, node):
    if node not in case.treatments:
        return {} if node in case.sinks else {"primary": 1.0}
    kept = 1 - case.treatments[node].removal.get("water", 0.0)
    second = case.treatments[node].secondary.get("water", 0.0)
    return {
        outlet: share for outlet, share in [("primary", kept * (1 - second)), ("secondary", kept * second)] if share
    }


def routings(network, waiting, pipes=()):
    """Every way to give each outlet that water reaches one pipe, with at most one treatment for each task."""
    if not waiting:
        yield pipes
        return
    case, reached = network.case, {pipe.to for pipe in pipes}
    taken = {case.treatments[name].task for name in reached if name in case.treatments} - {None}
    for pipe in (pipe for pipe in network.terms if pipe[:2] == waiting[0]):
        is_new = pipe.to in case.treatments and pipe.to not in reached
        if not (is_new and case.treatments[pipe.to].task in taken):
            opened = [(pipe.to, outlet) for outlet in water_shares(case, pipe.to) if is_new]
            yield from routings(network, [*waiting[1:], *opened], (*pipes, pipe))


def balanced(case, pipes):
    """The flows on these pipes; None if no positive ones close the balances."""
    rows, given = np.eye(len(pipes)), np.zeros(len(pipes))
    for row, pipe in enumerate(pipes):
        holder = case.sources.get(pipe.origin) or case.processes.get(pipe.origin)
        given[row] = (holder.flow or 0.0) - getattr(holder, "water_loss", 0.0) if holder else 0.0
        if holder is None or holder.flow is None:
            rows[row] -= [water_shares(case, pipe.origin)[pipe.outlet] * (feed.to == pipe.origin) for feed in pipes]
    if np.linalg.cond(rows) > 1e9 or (flows := np.linalg.solve(rows, given)).min() <= 0:
        return None
    return Design(dict(zip(pipes, flows.tolist(), strict=True)))


def small_case(seed, library, **keys):
    """The first random case of a series that has enough designs to be of interest, and few enough to try them all."""
    cases = (clearwell.load_case(random_case(n, **keys), library=library) for n in itertools.count(1000 * seed))
    return next(c for c in cases if 10 <= len(list(itertools.islice(all_routings(Superstructure(c)), 251))) <= 250)


def all_routings(network):
    return routings(network, [(name, "primary") for name in [*network.case.sources, *network.case.processes]])


def passing_audits(case):
    """The audit of every design that passes it."""
    network = Superstructure(case)
    designs = filter(None, (balanced(case, pipes) for pipes in all_routings(network)))
    return [found for design in designs if not (found := audit(network, design)).violations]


def best_by_set(audits, weights):
    """The least objective of each set of treatments, in rising order."""
    best = {}
    for found in sorted(audits, key=lambda found: found.weighted(weights)):
        best.setdefault(frozenset(found.selected), found.weighted(weights))
    return list(best.values())
