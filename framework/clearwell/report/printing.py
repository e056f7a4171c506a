"""Printing to the terminal. Users' text is never read as markup."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from clearwell.report.wording import figure

if TYPE_CHECKING:
    from rich.console import Console

_PIPED_WIDTH = 160


def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _PIPED_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def print_text(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table unless it has no rows. Numbers are rounded and set to the right."""
    from rich import box
    from rich.table import Table

    if not (listed := list(rows)):
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, padding=(0, 1))
    for column, heading in enumerate(headings):
        is_number = any(isinstance(row[column], int | float) for row in listed)
        table.add_column(heading, justify="right" if is_number else "left", overflow="fold", no_wrap=is_number)
    for row in listed:
        table.add_row(
            *(figure(cell) if isinstance(cell, int | float) else "" if cell is None else str(cell) for cell in row)
        )
    print_text(f"\n{title}", "bold")
    console().print(table)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
