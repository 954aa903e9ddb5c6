"""The folder for what is slow to make and safe to delete."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """``$JOTNET_CACHE``, or the user's cache folder."""
    return Path(os.environ.get("JOTNET_CACHE") or platformdirs.user_cache_path("jotnet")).absolute()
