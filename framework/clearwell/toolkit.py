"""What a plugin needs beyond `clearwell` itself. Each name is imported when first used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from clearwell.errors import suggestion
from clearwell.lazy import on_first_use

if TYPE_CHECKING:
    from clearwell.tables.table import Row, Table, read_table
    from clearwell.writing import write_csv, write_whole
else:
    __getattr__ = on_first_use(__name__)

__all__ = [
    "Row",
    "Table",
    "read_table",
    "suggestion",
    "write_csv",
    "write_whole",
]
