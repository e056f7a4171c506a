"""What a study has to say, in one form for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from clearwell import Result
from clearwell.toolkit import pages, print_table, print_text


@dataclass(frozen=True)
class Findings:
    """A table, and the sentences under it."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    remarks: Sequence[str]

    def print(self) -> None:
        print_table(self.title, self.headings, self.rows)
        print_text("\n".join(["", *self.remarks]))

    def section(self) -> pages.Section:
        return pages.Section(self.title, [pages.table(self.headings, self.rows), *self.remarks])


def proof(result: Result) -> str:
    """What is proved about a result, in a cell."""
    if result.status == "feasible":
        return "not proved" if result.gap is None else f"gap {100 * result.gap:.2g} %"
    return {"infeasible": "no design exists", "unknown": "no design found"}.get(result.status, result.status)
