"""Trade-offs between two or three objectives. From Python: `clearwell_plugins.tradeoffs.front.pareto`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import clearwell


@clearwell.hookimpl
def clearwell_commands() -> dict[str, Callable[..., Any]]:
    from clearwell_plugins.tradeoffs.command import pareto

    return {"pareto": pareto}
