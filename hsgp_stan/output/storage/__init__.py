"""Saved fits, and the one way in which the package writes a user's file."""

from hsgp_stan.output.storage.atomic import as_path, require_writable, write_atomically
from hsgp_stan.output.storage.fits import load_fit, save_fit
from hsgp_stan.output.storage.versions import installed_versions

__all__ = [
    "as_path",
    "installed_versions",
    "load_fit",
    "require_writable",
    "save_fit",
    "write_atomically",
]
