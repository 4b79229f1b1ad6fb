"""Calling a module in a fresh interpreter, so that no run inherits anything from another."""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
_PEERS = ROOT / ".venv-peers"
_NOT_CODE = shutil.ignore_patterns("results*")


class RunError(Exception):
    """A run gave no result."""


class TimeLimitError(RunError):
    """A run was stopped, since it took longer than it was allowed."""


def call(
    python: Path | str, module: str, request: dict[str, Any], limit: float | None = None
) -> dict[str, Any]:
    """Returns the answer of the module's `serve`. It travels by file, since samplers print freely.

    Only the benchmarks are put on the path, so that the interpreter uses its own `hsgp_stan`.
    """
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.json")
        exchange.write_text(json.dumps(request))
        command = [python, "-m", module, exchange]
        shutil.copytree(ROOT / "benchmarks", Path(folder, "benchmarks"), ignore=_NOT_CODE)
        try:
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=limit
            )
        except subprocess.TimeoutExpired:
            raise TimeLimitError(f"The run was stopped after {limit:g} s.") from None
        if done.returncode:
            raise RunError(f"{done.stderr[-2000:].strip()} (exit status {done.returncode})")
        return json.loads(exchange.read_text())


def serve(function: Callable[..., dict[str, Any]]) -> None:
    exchange = Path(sys.argv[1])
    exchange.write_text(json.dumps(function(**json.loads(exchange.read_text()))))


def peers_python(base: str | None) -> Path:
    """The interpreter of the peers' environment, which is made from `base` if it is missing."""
    python = _PEERS / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    probe = (
        "import importlib.util as u; assert all(map(u.find_spec, ['bambi', 'nutpie', 'numpyro']))"
    )
    if _runs(python, probe):
        return python
    candidates = [base] if base else [sys.executable, "python3.13", "python3.12"]
    is_recent = "import sys; assert sys.version_info >= (3, 12)"
    found = next((name for name in candidates if _runs(name, is_recent)), None)
    if found is None:
        raise SystemExit("The peers need Python 3.12 or later. Name one with --peers-python.")
    print(f"Installing the peers in {_PEERS}", file=sys.stderr)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    subprocess.run([found, "-m", "venv", _PEERS], check=True)
    install = ["-m", "pip", "install", "-q", *project["optional-dependencies"]["peers"]]
    subprocess.run([python, *install], check=True, stdout=sys.stderr)
    return python


def _runs(python: Path | str, code: str) -> bool:
    if not shutil.which(python):
        return False
    return subprocess.run([python, "-c", code], capture_output=True).returncode == 0
