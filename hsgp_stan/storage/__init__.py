"""Saved fits, and the one way in which the package writes a user's file."""

from hsgp_stan.storage.atomic import as_path, require_writable, write_atomically
from hsgp_stan.storage.fits import load_fit, save_fit
from hsgp_stan.storage.versions import installed_versions

__all__ = [
    "as_path",
    "installed_versions",
    "load_fit",
    "require_writable",
    "save_fit",
    "write_atomically",
]
