"""clearwell solve"""

from __future__ import annotations

from typing import Annotated

import typer

from clearwell.cli import options


def solve(
    case: options.CaseName,
    strategy: options.StrategyName = None,
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = 1e-4,
    alternatives: Annotated[int, typer.Option(metavar="COUNT", help="Also list this many next best designs.")] = 0,
    seed: options.Seed = 0,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="A Pyomo solver to use instead of ours.")] = None,
    add: options.Add = None,
    without: options.Without = None,
    set_: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    db: options.Database = None,
) -> None:
    """Find the best design of a case, with a proved bound.

    Exit codes: 0 a design was found, 2 bad input, 3 no design exists, 4 none was found within the time limit.
    """
    from clearwell import solving
    from clearwell.report.progress import live_progress

    library, loaded = options.open_case(case, db, add, without, set_)
    with live_progress() as on_progress:
        result = solving.solve(
            loaded,
            strategy=strategy,
            time_limit=time_limit,
            gap=gap,
            alternatives=alternatives,
            seed=seed,
            solver=solver,
            library=library,
            on_progress=on_progress,
        )
    try:
        options.deliver(result, as_json, out)
    finally:
        library.announce(result)
