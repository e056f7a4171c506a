"""clearwell check"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from clearwell.cli import options
from clearwell.report.printing import print_json, print_table, print_text

if TYPE_CHECKING:
    from clearwell.case.case import Case


def check(
    case: options.CaseName,
    add: options.Add = None,
    without: options.Without = None,
    set_: options.Set = None,
    as_json: options.Json = False,
    db: options.Database = None,
) -> None:
    """List every problem of a case, or show how it was read. Nothing is solved."""
    _, loaded = options.open_case(case, db, add, without, set_)
    summary = _summary(loaded)
    if as_json:
        print_json({"valid": True, "problems": [], **summary})
        return
    print_text(f"{case} is a valid {loaded.network.mode} case.", "bold")
    sources = [(name, "supply" if s["flow"] is None else s["flow"]) for name, s in summary["sources"].items()]
    print_table("Sources", ["name", "t/h"], sources)
    limits = [list(limit.values()) for limit in summary["limits"]]
    print_table("Limits", ["at", "on", "limit mg/L", "all wastewater, mixed, mg/L"], limits)
    if loaded.processes:
        print_text(f"\nProcesses: {', '.join(loaded.processes)}")
    origin = " from the library" if loaded.candidates == "library" else ""
    by_task: dict[str, list[str]] = {task: [] for task in loaded.network.tasks}
    for name in summary["treatments"]:
        by_task.setdefault(loaded.treatments[name].task or "", []).append(name)
    print_table(f"Candidates{origin}", ["task", "treatments"], [(t, ", ".join(names)) for t, names in by_task.items()])
    if loaded.notes:
        print_text("\nHow it was read", "bold")
        print_text("\n".join(f"- {note}" for note in loaded.notes))


def _summary(case: Case) -> dict[str, Any]:
    wastewaters = [(source.flow, source.concentration) for source in case.sources.values() if source.flow]

    def untreated(subject: str) -> float | None:
        weights = case.measures.get(subject, {subject: 1.0}).items()
        load = sum(flow * weight * given.get(name, 0.0) for flow, given in wastewaters for name, weight in weights)
        return load / sum(flow for flow, _ in wastewaters) if wastewaters else None

    return {
        "name": case.name,
        "sources": {name: {"flow": s.flow, "concentration": s.concentration} for name, s in case.sources.items()},
        "limits": [
            {"at": name, "subject": subject, "limit": limit, "untreated": untreated(subject)}
            for name, sink in case.sinks.items()
            for subject, limit in sink.limit.items()
        ],
        "treatments": [name for name, treatment in case.treatments.items() if treatment.offered],
        "candidates": case.candidates,
        "notes": case.notes,
    }
