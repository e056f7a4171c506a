"""The errors that a user can put right, each with its place and its remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Fault:
    """One thing that is wrong with an input."""

    place: str
    message: str


class ClearwellError(Exception):
    """Something that the user can put right. The command line prints it and exits with code 2."""


class InputError(ClearwellError):
    """Everything that is wrong with one input."""

    def __init__(self, source: str, faults: Iterable[Fault]) -> None:
        self.source = source
        self.faults = tuple(sorted(set(faults)))
        super().__init__(source, self.faults)

    def __str__(self) -> str:
        count = len(self.faults)
        lines = [f"  {fault.place}   {fault.message}" if fault.place else f"  {fault.message}" for fault in self.faults]
        return "\n".join([f"{self.source} has {count} problem{'s' if count != 1 else ''}", *lines])


class PluginError(ClearwellError):
    """A plugin is broken or clashes with another. The message names its package."""


def suggestion(name: object, known: Iterable[str], otherwise: str = "") -> str:
    """The remedy for an unknown name: the nearest known one, else `otherwise`, else the choices."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).strip().casefold(), by_folded, n=1, cutoff=0.6)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    if otherwise or not by_folded:
        return otherwise or "None is defined."
    choices = list(by_folded.values())
    return f"Choose from: {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}."
