"""The built-in records, kept as text files in `data`."""

from __future__ import annotations

import hashlib
import tomllib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clearwell_db.knowledge import Knowledge

DATA = Path(__file__).parent / "data"


@cache
def fingerprint() -> str:
    """Changes whenever a data file does, which is how a database knows that it needs refreshing."""
    digest = hashlib.sha256()
    for file in sorted(DATA.rglob("*.toml")):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))  # a checkout on Windows holds the same records
    return digest.hexdigest()


def knowledge() -> Knowledge:
    """Everything in the data files, validated. Each file in `data/cases` is a case."""
    from clearwell_db.knowledge import Knowledge

    whole: dict[str, Any] = {"cases": {}}
    for file in sorted(DATA.rglob("*.toml")):
        document = tomllib.loads(file.read_text(encoding="utf-8"))
        if file.parent.name == "cases":
            document = {"cases": {document.get("name", file.stem): document}}
        for section, records in document.items():
            whole[section] = whole.get(section, {}) | records if isinstance(records, dict) else records
    tasks = tuple(whole.pop("tasks"))  # their order is not the user's to change, so no knowledge file has them
    found = Knowledge.from_document(whole, "The built-in data")
    found.catalogue = found.catalogue.model_copy(update={"tasks": tasks})
    return found
