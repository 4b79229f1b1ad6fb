"""The folder for results that are slow to make and safe to delete."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """Returns the folder that HSGP_STAN_CACHE names, or else the platform's own for this user."""
    chosen = os.environ.get("HSGP_STAN_CACHE")
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("hsgp_stan", False)
