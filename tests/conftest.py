import os
from typing import NamedTuple

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_database(tmp_path_factory):
    """No test touches the user's database."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CLEARWELL_DB", str(tmp_path_factory.mktemp("database") / "clearwell.sqlite"))
        yield


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs the command line in this process: command("solve", "refinery", "--json")."""
    from clearwell.cli import main

    def run(*arguments):
        monkeypatch.setenv("CLEARWELL_DB", os.environ["CLEARWELL_DB"])  # restored even if --db changes it
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Ran(ending.value.code or 0, *capsys.readouterr())

    return run
