"""A bound where designs are too many to try: similar unfinished designs are pooled into one that beats them all."""

from __future__ import annotations

import numpy as np

from clearwell.toolkit import Problem
from clearwell_plugins.strategies.single_stream.layers import Layers
from clearwell_plugins.strategies.single_stream.partials import Partials, Rows, distinct, least_by_group


def cleaner_is_better(problem: Problem) -> bool:
    """Whether a lighter load never makes another load heavier, or a total greater. Only then is pooling valid."""
    return (
        all((outlet.matrix >= 0).all() for outlet in problem.outlets)
        and all((total.streams[:, 1:] >= 0).all() for total in problem.totals)
        and not any(len(node.clamps) for node in problem.nodes)
    )


def outlet_kinds(layers: Layers, depth: int) -> Rows:
    """Outlets are of one kind if they have the same pipes, on the same terms, to the layers from this one on."""
    problem, kinds = layers.problem, dict[object, int]()
    terms = [
        (arc.to, arc.least, arc.greatest, arc.capital, *((t.flows[i], t.built[i]) for t in problem.totals))
        for i, arc in enumerate(problem.arcs)
    ]
    pipes = (
        tuple(terms[arc] for arc in o.arcs if layers.depth[problem.arcs[arc].to] >= depth) for o in problem.outlets
    )
    return np.array([*(kinds.setdefault(each, len(kinds)) + 1 for each in pipes), 0])


def pooled(batch: Partials, kinds: Rows, step: float) -> Partials:
    """Streams of one kind and flow whose loads agree within about `step` take the least of each load.

    Designs that then have the same streams take the least of each total and of each rule's sum.
    """
    water = np.unique(np.round(np.log(batch.streams[:, 0] + 1e-30), 11), return_inverse=True)[1]
    loads = (np.log1p(batch.streams[:, 1:] / np.maximum(batch.streams[:, :1], 1e-12)) / step).astype(np.intp)
    first, cell = distinct(np.column_stack([kinds[batch.origins], water, loads]))
    places = np.sort(cell[batch.open], axis=1)
    rows, group = distinct(places)
    return Partials(
        least_by_group(batch.bound, group),
        least_by_group(batch.totals, group),
        least_by_group(batch.rules, group),
        batch.route[rows],
        places[rows],
        batch.origins[first],
        least_by_group(batch.streams, cell),
    )
