"""What tests need from outside Python: CmdStan, and the official Stan compiler."""

import importlib.util
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines.installation import find_cmdstan


def pytest_collection_modifyitems(items):
    try:
        find_cmdstan()
    except EngineError as absence:
        for item in items:
            if item.get_closest_marker("cmdstan"):
                item.add_marker(pytest.mark.skip(reason=str(absence)))


def find_stanc():
    if chosen := os.environ.get("STANC"):
        return chosen
    try:
        return find_cmdstan().stanc
    except EngineError:
        # httpstan's wheel holds the compiler. It is installed without its dependencies, so it
        # cannot be imported.
        httpstan = importlib.util.find_spec("httpstan")
        return httpstan and Path(httpstan.origin).with_name("stanc")


@pytest.fixture(scope="session")
def stanc():
    """`check(code)`, which fails unless the official compiler accepts `code` without a warning."""
    compiler = find_stanc()
    if not compiler:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("No stanc: set STANC, install CmdStan, or run `pip install --no-deps httpstan`.")

    def check(code):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "model.stan")
            source.write_text(code, encoding="utf-8")
            run = subprocess.run([compiler, source], capture_output=True, encoding="utf-8")
        if run.returncode or run.stderr.strip():
            pytest.fail(f"stanc objects to the program:\n{run.stderr}", pytrace=False)

    return check
