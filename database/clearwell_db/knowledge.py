"""A set of validated records on its way into or out of the database."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from clearwell import Catalogue, Technology


def _lift(node: Any, path: str, figures: dict[str, Any]) -> Any:
    if isinstance(node, dict) and "value" in node:
        figures[path] = {key: item for key, item in node.items() if key != "value"}
        return node["value"]
    if isinstance(node, dict):
        return {key: _lift(item, f"{path}.{key}".lstrip("."), figures) for key, item in node.items()}
    if isinstance(node, list):
        return [_lift(item, f"{path}.{index}", figures) for index, item in enumerate(node)]
    return node


@dataclass
class Knowledge:
    """Records by name."""

    catalogue: Catalogue = field(default_factory=Catalogue)
    technologies: dict[str, Technology] = field(default_factory=dict)
    cases: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def from_document(cls, document: Mapping[str, Any], source: str) -> Knowledge:
        """Validate the sections of a knowledge file."""
        technologies = {}
        for name, table in document.get("technologies", {}).items():
            figures = table.pop("figures", {})
            keys = {key: item for key, item in table.items() if key in Technology.model_fields}
            technologies[name] = Technology(name=name, **_lift(keys, "", figures), figures=figures)
        shared = {key: item for key, item in document.items() if key in Catalogue.model_fields}
        shared["utilities"] = _lift(shared["utilities"], "", {})
        return cls(Catalogue(**shared), technologies, dict(document["cases"]))
