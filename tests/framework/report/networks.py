"""Designs to draw."""

import random
from collections import Counter
from itertools import pairwise

import clearwell

HOSTILE = ["=1+1", "<script>alert(1)</script>", '"><b onclick=x>&amp;', "@废水处理装置 Überlänge " + "W" * 30]


def tangle(seed, streams=32):
    """A simulated network of water users and treatments with recycles, made of random paths from sources to sinks."""
    draw = random.Random(seed)
    users, units = [f"wash {i}" for i in range(5)], [f"T{i}" for i in range(4)]
    flows = Counter()
    while len(flows) < streams:
        path = [
            draw.choice(["well", "town"]),
            *draw.choices(users + units, k=draw.randint(1, 4)),
            draw.choice(["sea", "pond"]),
        ]
        flow = 10 ** draw.uniform(-2, 3)
        for ends in pairwise(path):
            flows[ends] += flow
    case = {
        "name": f"tangle-{seed}",
        "components": ["A"],
        "network": {"self_recycle": True, "max_flow": 1e6},
        "sources": {"well": {"price": 1}, "town": {"price": 2}},
        "processes": {name: {"load": {"A": 0.001}, "max_flow": 1e6} for name in users},
        "treatments": {name: {"removal": {"A": 0.9}, "task": "filtration", "title": "A sand filter"} for name in units},
        "sinks": {"sea": {"limit": {"A": 10}}, "pond": {"price": -1}},
    }
    design = {"streams": [{"from": origin, "to": to, "flow": flow} for (origin, to), flow in flows.items()]}
    return clearwell.simulate(case, design=design)


def membrane(source="feed", unit="RO", sink="river", component="salt"):
    """100 t/h at 1000 mg/L. The unit wastes 10 t/h, and sends 18 t/h with 90 % of the salt to `brine`."""
    treatment = {
        "title": f"{unit} plant",
        "task": unit,
        "removal": {"water": 0.1},
        "secondary": {"water": 0.2, component: 0.9},
        "doses": [{"utility": unit, "amount": 2}],
        "capital": {"fixed": 50_000},
        "figures": {"capital.fixed": {"assumption": source}},
    }
    case = {
        "name": "membrane",
        "title": unit,
        "notes": [sink],
        "components": [component],
        "utilities": {unit: {"unit": "kg", "price": 0.5}},
        "sources": {source: {"flow": 100, "concentration": {component: 1000}}},
        "treatments": {unit: treatment},
        "sinks": {sink: {"limit": {component: 200}}, "brine": {}},
    }
    return clearwell.simulate(case, [unit])
