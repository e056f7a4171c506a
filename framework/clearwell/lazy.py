"""Importing a module's public names when they are first used."""

from __future__ import annotations

import ast
import functools
import inspect
import sys
from collections.abc import Callable


def on_first_use(module: str) -> Callable[[str], object]:
    """A module's `__getattr__` that carries out its imports under `if TYPE_CHECKING:`, so they are listed only once."""

    @functools.cache
    def homes() -> dict[str, str]:
        statements = ast.walk(ast.parse(inspect.getsource(sys.modules[module])))
        imports = [statement for statement in statements if isinstance(statement, ast.ImportFrom)]
        return {alias.name: statement.module for statement in imports if statement.module for alias in statement.names}

    def load(name: str) -> object:
        if name not in sys.modules[module].__all__:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        value = getattr(__import__(homes()[name], fromlist=[name]), name)
        setattr(sys.modules[module], name, value)
        return value

    return load
