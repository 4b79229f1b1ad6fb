"""Quadratures on disk. Any of them can be rebuilt, so a fault here is never an error."""

import hashlib
import json
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from hsgp_stan.gp.bases.fourier.quadrature.rule import Quadrature
from hsgp_stan.support.cache import cache_folder

_VERSION = 1
"""The cache's version. Raise it when the construction changes, to leave older rules behind."""


def load(key: str) -> Quadrature | None:
    """Returns the rule that was saved under `key`, or None if it is absent or damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(_path(key).read_bytes())
        if record["checksum"] == _digest(key, record["rule"]):
            frequencies, weights, error = record["rule"]
            return Quadrature(np.array(frequencies), np.array(weights), error)
    return None


def save(key: str, rule: Quadrature) -> None:
    """Saves a rule under `key`, by renaming a draft so that no reader sees half a file."""
    numbers = [rule.frequencies.tolist(), rule.weights.tolist(), rule.error]
    text = json.dumps({"request": key, "rule": numbers, "checksum": _digest(key, numbers)})
    target = _path(key)
    with suppress(OSError):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)


def _path(key: str) -> Path:
    return cache_folder() / f"quadrature_{_digest(_VERSION, key)}.json"


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]
