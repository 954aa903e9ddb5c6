import random
import shlex
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from jotnet.cli.main import main
from jotnet.model import load_model

# Tests scale their draws by max_examples. `pytest --hypothesis-profile long` has ten times as many.
_SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("quick", _SEEDED, max_examples=40)
settings.register_profile("long", _SEEDED, max_examples=400)
settings.load_profile("quick")

# These hold the tests that take minutes.
_SLOW = ("tests/sim/", "tests/hw/", "tests/boards/", "tests/test_docs.py", "tests/cli/")


def pytest_collection_modifyitems(items):
    """Leave the quick tests for last, so that no core stands idle while another ends a long one."""
    items.sort(key=lambda item: not item.nodeid.startswith(_SLOW))


@pytest.fixture(autouse=True)
def seeded_sequence_numbers(request, monkeypatch):
    """A link's first number decides which bytes are escaped, and so when each byte arrives."""
    seeded = SimpleNamespace(randbits=random.Random(request.node.name).getrandbits)
    monkeypatch.setattr("jotnet.boards.host.link.secrets", seeded)


@pytest.fixture(scope="session")
def lowlight():
    return load_model("lowlight")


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
