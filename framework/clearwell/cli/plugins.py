"""clearwell plugins"""

from __future__ import annotations

import dataclasses

from clearwell.cli import options
from clearwell.report.printing import print_json, print_table


def plugins(as_json: options.Json = False, db: options.Database = None) -> None:
    """List the plugins with their hooks, and the strategies that they offer."""
    from clearwell.library import Library

    library = Library(db)
    if as_json:
        print_json([dataclasses.asdict(plugin) for plugin in library.plugins()])
        return
    rows = [
        (
            p.name,
            p.package,
            p.version,
            f"broken: {p.fault}" if p.fault else ", ".join(h.removeprefix("clearwell_") for h in p.hooks),
        )
        for p in library.plugins()
    ]
    print_table("Plugins", ["name", "package", "version", "hooks"], rows)
    print_table("Strategies", ["name", ""], [(name, strategy.title) for name, strategy in library.strategies().items()])
