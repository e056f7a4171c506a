"""clearwell technologies"""

from __future__ import annotations

from clearwell.cli import options
from clearwell.report.printing import print_json, print_table


def technologies(as_json: options.Json = False, db: options.Database = None) -> None:
    """List the technologies of the database and of plugins."""
    from clearwell.library import Library

    library = Library(db)
    origins = library.origins()
    rows = [
        {
            "name": name,
            "task": technology.task,
            "title": technology.title,
            "origin": origins[name].name,
            "package": origins[name].package,
        }
        for name, technology in library.technologies().items()
    ]
    if as_json:
        print_json(rows)
    else:
        headings = ["name", "task", "title", "origin"]
        print_table("Technologies", headings, [[row[key] for key in headings] for row in rows])
