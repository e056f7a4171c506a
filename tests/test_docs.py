"""The examples in the README and the docs run, page by page in an empty folder, and their links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(page):
    for language, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# file: (\S+)\n", body):
            yield "file", (named[1], body[named.end() :])
        elif language == "python":
            yield "python", body
        elif language == "console":
            lines = body.replace("\\\n", " ").splitlines()
            yield from (("command", line) for line in lines if line.startswith("$ clearwell"))


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_a_pages_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    if "clearwell db" in page.read_text(encoding="utf-8") or "clearwell runs" in page.read_text(encoding="utf-8"):
        monkeypatch.setenv("CLEARWELL_DB", os.fspath(tmp_path / "own.sqlite"))
    names = {"__name__": "example"}
    for kind, step in steps(page):
        if kind == "file":
            Path(step[0]).parent.mkdir(parents=True, exist_ok=True)
            Path(step[0]).write_text(step[1], encoding="utf-8")
        elif kind == "python":
            exec(compile(step, page.name, "exec"), names)
        else:
            words = shlex.split(step, comments=True)[2:]
            arguments, file = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
            ran = command(*arguments)
            assert ran.code == 0, f"{step}\n{ran.out}{ran.err}"
            if file is not None:
                Path(file).write_text(ran.out, encoding="utf-8")


def test_every_link_leads_to_a_file():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", page.read_text(encoding="utf-8")))
    ]
    assert links
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
