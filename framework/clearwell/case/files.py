"""Case files: reading and writing them by their ending."""

from __future__ import annotations

import codecs
import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

from clearwell.errors import Fault, InputError
from clearwell.writing import write_whole

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decoded(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f'the key "{next(key for key in keys if keys.count(key) > 1)}" stands twice; keep one')
    return dict(pairs)


READERS: dict[str, Callable[[bytes], Any]] = {
    ".toml": lambda raw: tomllib.loads(_decoded(raw)),
    ".json": lambda raw: json.loads(_decoded(raw), object_pairs_hook=_without_repeats),
}
WRITERS: dict[str, Callable[[dict[str, Any]], bytes]] = {
    ".toml": lambda document: tomli_w.dumps(document).encode(),
    ".json": lambda document: (json.dumps(document, indent=2, ensure_ascii=False) + "\n").encode(),
}


def _unknown_ending(file: Path) -> InputError:
    return InputError(str(file), [Fault("", f"a case file's name ends in {' or '.join(READERS)}; rename it")])


def read_case(file: Path) -> dict[str, Any]:
    """The dictionary in a case file, not yet validated. Its name defaults to the file's."""
    if file.suffix.lower() not in READERS:
        raise _unknown_ending(file)
    try:
        document = READERS[file.suffix.lower()](file.read_bytes())
    except OSError as error:
        raise InputError(str(file), [Fault("", f"cannot be read: {error.strerror}")]) from None
    except RecursionError:
        raise InputError(str(file), [Fault("", "its brackets are nested too deeply to be a case")]) from None
    except ValueError as error:
        raise InputError(str(file), [Fault("", f"is not valid {file.suffix[1:].upper()}: {error}")]) from None
    if not isinstance(document, dict):
        raise InputError(str(file), [Fault("", "holds no table of keys; begin it with { and end it with }")])
    return {"name": file.stem, **document}


def write_case(document: dict[str, Any], file: Path) -> None:
    """Write a case's dictionary."""
    if file.suffix.lower() not in WRITERS:
        raise _unknown_ending(file)
    write_whole(file, WRITERS[file.suffix.lower()](document))
