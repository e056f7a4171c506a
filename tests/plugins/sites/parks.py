"""Generated parks, and the direct-exchange model of Chew et al. 2008 (equations 1 to 7) as an independent check."""

import time

import numpy as np
from scipy import optimize, sparse


def generated_park(plants, ends, seed=0, hub=False):
    """A park with `ends` sources and sinks, with flows, qualities and prices like those of Chew et al.'s example 2."""
    random = np.random.default_rng(seed)
    sources, sinks = {"fresh": {"price": 0.13}}, {"discharge": {"price": 0.22}}
    scale = random.choice([0.3, 1.0, 3.0], plants)  # clean and dirty industries, so that exchange pays
    for unit in range(ends // 2):
        plant, flow = unit % plants, round(float(random.uniform(10, 120)), 1)
        limit = scale[plant] * random.choice([0, 25, 50, 80, 100, 400])
        outlet = limit + scale[plant] * random.choice([30, 50, 100, 400, 700])
        sinks[f"P{plant}_in{unit}"] = {"flow": flow, "limit": {"X": float(limit)}}
        sources[f"P{plant}_out{unit}"] = {"flow": flow, "concentration": {"X": float(outlet)}}
    places = random.integers(0, 600, (plants, 2)).tolist()
    return {
        "name": "generated-park",
        "components": ["X"],
        "economics": {"hours_per_year": 8000, "annualisation": 0.2},
        "park": {"capital_per_metre": {"fixed": 250, "factor": 2}, "min_flow": 5, "max_flow": 300},
        "plants": {f"P{plant}": {"members": [f"P{plant}_*"], "location": places[plant]} for plant in range(plants)},
        "hubs": {"hub": {"location": [300, 300]}} if hub else {},
        "sources": sources,
        "sinks": sinks,
    }


def chews_model(document, gap=1e-7, seconds=60):
    """The least cost of a generated park with direct exchange, the gap and the seconds taken."""
    began = time.perf_counter()
    sources, sinks = ({n: node for n, node in document[key].items() if "flow" in node} for key in ("sources", "sinks"))
    supply, demand = (np.array([node["flow"] for node in nodes.values()]) for nodes in (sources, sinks))
    dirt = np.array([source["concentration"]["X"] for source in sources.values()])
    limit = np.array([sink["limit"]["X"] for sink in sinks.values()])
    starts, ends = (np.array([name.partition("_")[0] for name in nodes]) for nodes in (sources, sinks))
    here, there = (np.array([document["plants"][p]["location"] for p in names]) for names in (starts, ends))
    metres, crosses = np.abs(here[:, None] - there).sum(axis=2).ravel(), (starts[:, None] != ends).ravel()
    largest = np.minimum(np.minimum.outer(supply, demand).ravel(), 300)
    # A tonne reused is a tonne neither drawn nor discharged.
    saved = 8000 * (0.13 + 0.22)
    costs = np.concatenate([0.2 * 2 * metres - saved, 0.2 * 250 * metres])
    each_source, each_sink = sparse.eye(len(supply)), sparse.eye(len(demand))
    pipes, none = sparse.eye(len(metres)), sparse.csr_matrix((len(supply), len(metres)))
    rows = sparse.bmat(
        [
            [sparse.kron(each_source, np.ones((1, len(demand)))), none],
            [sparse.kron(np.ones((1, len(supply))), each_sink), None],
            [sparse.kron(dirt[None], each_sink), None],
            [pipes, -sparse.diags(largest)],
            [-pipes, sparse.diags(5.0 * crosses)],
        ]
    )
    most = np.concatenate([supply, demand, limit * demand, np.zeros(2 * len(metres))])
    # The last variable is fixed at 1 and carries the cost without reuse, so that the gap is a share of the whole.
    found = optimize.milp(
        np.append(costs, 8000 * (0.13 * demand.sum() + 0.22 * supply.sum())),
        constraints=optimize.LinearConstraint(sparse.hstack([rows, np.zeros((rows.shape[0], 1))]), ub=most),
        integrality=np.concatenate([np.zeros(len(metres)), crosses, [0]]),
        bounds=optimize.Bounds(
            np.append(np.zeros(2 * len(metres)), 1), np.concatenate([largest, np.ones(len(metres) + 1)])
        ),
        options={"mip_rel_gap": gap, "time_limit": seconds},
    )
    return found.fun, found.mip_gap or 0.0, time.perf_counter() - began
