"""Strategies for networks whose streams may split. They handle every case, so they are also the last resort."""

from __future__ import annotations

from clearwell.toolkit import Search, Strategy


def _direct(search: Search) -> None:
    from clearwell_plugins.strategies.multistream.campaign import Campaign
    from clearwell_plugins.strategies.multistream.direct import GlobalSolver

    Campaign(search).run(GlobalSolver)


def _local(search: Search) -> None:
    from clearwell_plugins.strategies.multistream.campaign import Campaign

    Campaign(search).run(None)


STRATEGIES = (
    Strategy("direct", "SCIP on the tightened model, started from local search", _direct, preference=lambda _: 1),
    Strategy("local", "Many local searches on both cores, until the time limit; no bound", _local),
)
