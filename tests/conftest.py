import pytest

from jotnet.model import load_model


@pytest.fixture(scope="session")
def lowlight():
    return load_model("lowlight")
