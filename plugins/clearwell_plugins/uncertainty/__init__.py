"""Risk, robust designs and what drives them: `clearwell uncertainty`, and `study` for programs."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import clearwell

if TYPE_CHECKING:
    from clearwell_plugins.uncertainty.findings import Study
    from clearwell_plugins.uncertainty.studies import study

__all__ = ["Study", "study"]


def __getattr__(name: str) -> object:
    """The public names are imported when first used, since every command loads this module."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from clearwell_plugins.uncertainty import studies

    return getattr(studies, name)


@clearwell.hookimpl
def clearwell_commands() -> dict[str, Callable[..., Any]]:
    from clearwell_plugins.uncertainty.command import uncertainty

    return {"uncertainty": uncertainty}
