"""Programs that pip does not install."""

import os
import shutil

import pytest


def requires(program):
    """Skips a test without the program, except in CI, where it must fail."""
    missing = not shutil.which(program) and not os.environ.get("JOTNET_REQUIRE_TOOLS")
    return pytest.mark.skipif(missing, reason=f"{program} is not installed")
