import json
import shlex
from types import SimpleNamespace

import pytest

from ptmrg.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty directory, and checks that it succeeds unless told not to."""
    monkeypatch.chdir(tmp_path)

    def run(line, fails=False):
        code = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert bool(code) == fails, err
        if fails:
            assert (out, len(err.splitlines())) == ("", 1)
        lines = out.splitlines() if "--json" in line else []
        records = [json.loads(text, parse_constant=pytest.fail) for text in lines]
        return SimpleNamespace(out=out, err=err, records=records)

    return run
