"""The versions of the software behind a result."""

import platform
import sys
from importlib import metadata

_PACKAGES = ("stanli", "cmdstanpy", "numpy", "scipy", "pandas", "xarray", "arviz-stats")


def installed_versions() -> dict[str, str]:
    """Returns the versions of Python and of the packages by name, without importing them."""
    # A checkout on the path has no metadata, so the package is asked for its own version.
    own = {"hsgp-stan": sys.modules["hsgp_stan"].__version__, "Python": platform.python_version()}
    return own | {name: _version(name) for name in _PACKAGES}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
