"""The folder for what is slow to make and safe to delete."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Give ``$JOTNET_CACHE``, or else the user's cache folder."""
    if os.environ.get("JOTNET_CACHE"):
        return Path(os.environ["JOTNET_CACHE"]).absolute()
    import platformdirs

    return platformdirs.user_cache_path("jotnet").absolute()
