"""The switch that shifts all sampler seeds, and what tests need from outside Python."""

import importlib.util
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hsgp_stan.errors import EngineError
from hsgp_stan.inference import Options
from hsgp_stan.stan.engines.cmdstan import CmdStanEngine
from hsgp_stan.stan.engines.installation import find_cmdstan
from hsgp_stan.stan.engines.stanli import StanliEngine


def pytest_addoption(parser):
    parser.addoption(
        "--seed-shift",
        type=int,
        default=0,
        help="Give every sampler other seeds, as another processor in effect does.",
    )
    parser.addoption(
        "--require-cmdstan",
        action="store_true",
        help="Fail if there is no usable CmdStan, where its tests would otherwise be skipped.",
    )


@pytest.fixture(scope="session", autouse=True)
def _shifted_seeds(pytestconfig):
    """Shifts seeds below the public interface, so that `fit.seed` still repeats a fit."""
    shift = 1000 * pytestconfig.getoption("seed_shift")

    def shifted(seed):
        return (seed + shift) % 2**32

    def with_shifted_seed(sample):
        return lambda engine, code, data, settings, variables: sample(
            engine, code, data, replace(settings, seed=shifted(settings.seed)), variables
        )

    with pytest.MonkeyPatch.context() as patch:
        if shift:
            for engine in (StanliEngine, CmdStanEngine):
                patch.setattr(engine, "sample", with_shifted_seed(engine.sample))
            patch.setattr(Options, "rng", lambda own: np.random.default_rng(shifted(own.seed)))
        yield


def pytest_collection_modifyitems(config, items):
    try:
        find_cmdstan()
    except EngineError as absence:
        if config.getoption("require_cmdstan"):
            raise pytest.UsageError(str(absence)) from None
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
