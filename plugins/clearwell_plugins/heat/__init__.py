"""Water and heat: pinch targets and exchanger networks, for a stream table or a water network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import clearwell


@clearwell.hookimpl
def clearwell_commands() -> dict[str, Callable[..., Any]]:
    from clearwell_plugins.heat.command import heat

    return {"heat": heat}
