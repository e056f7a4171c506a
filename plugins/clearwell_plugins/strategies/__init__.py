"""The built-in ways to search for the best design."""

from __future__ import annotations

from typing import TYPE_CHECKING

import clearwell

if TYPE_CHECKING:
    from clearwell.toolkit import Strategy


@clearwell.hookimpl
def clearwell_strategies() -> list[Strategy]:
    from clearwell_plugins.strategies import multistream, single_stream

    return [single_stream.ENUMERATE, single_stream.MILP, *multistream.STRATEGIES]
