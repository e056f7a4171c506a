"""A set of validated records on its way into or out of the database."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from clearwell import Catalogue, Technology


@dataclass
class Knowledge:
    """Records by name."""

    catalogue: Catalogue = field(default_factory=Catalogue)
    technologies: dict[str, Technology] = field(default_factory=dict)
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def from_document(cls, document: Mapping[str, Any], source: str) -> Knowledge:
        """Validate the sections of a knowledge file."""
        technologies = {name: Technology(name=name, **keys) for name, keys in document["technologies"].items()}
        shared = {key: item for key, item in document.items() if key in Catalogue.model_fields}
        return cls(Catalogue(**shared), technologies, dict(document["cases"]))
