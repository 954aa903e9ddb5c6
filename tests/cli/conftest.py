import shlex

import pytest

from jotnet.cli.main import main


@pytest.fixture
def jotnet(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. Returns what it printed, or its error."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found = main(shlex.split(line))
        printed = capsys.readouterr()
        assert found == status, printed.err
        run.warnings = printed.err
        return printed.err if status else printed.out

    return run
