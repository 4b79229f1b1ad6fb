"""The switches that stand for another machine, and what tests need from outside Python."""

import importlib.util
import os
import subprocess
import tempfile
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hsgp_stan.data import open_table
from hsgp_stan.errors import EngineError
from hsgp_stan.inference import Options
from hsgp_stan.stan.engines.cmdstan import CmdStanEngine
from hsgp_stan.stan.engines.installation import find_cmdstan
from hsgp_stan.stan.engines.stanli import StanliEngine

# A Dask cluster would otherwise leave a tiny threshold in the environment, under which every later
# subprocess hands each array back to the system, and some take five times as long.
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(2**28))
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**25))


def pytest_addoption(parser):
    parser.addoption(
        "--seed-shift",
        type=int,
        default=0,
        help="Give every sampler other seeds, as another processor in effect does.",
    )
    parser.addoption(
        "--jitter",
        type=int,
        default=0,
        help="Change the floats in every model's data by about one part in 1e13, as rounding does.",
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


@pytest.fixture(autouse=True)
def _patient_log(monkeypatch):
    """Keeps what a test finds on standard error from depending on the machine's speed."""
    monkeypatch.setattr("hsgp_stan.support.progress.LONGEST_SILENCE", np.inf)


@pytest.fixture(scope="session", autouse=True)
def _jittered_data(pytestconfig):
    """Changes the columns that a model selects, in memory or in Dask."""
    salt = pytestconfig.getoption("jitter")

    # It is local so that it travels by value, since Dask's workers cannot import this file.
    def jittered(frame):
        """Changes the last digits of each fraction, and keeps equal values equal."""
        frame = frame.copy(deep=False)
        for at, dtype in enumerate(frame.dtypes):
            if dtype == np.float64:
                values = frame.iloc[:, at].to_numpy()
                hashes = pd.util.hash_array(pd.util.hash_array(values) + np.uint64(salt % 2**32))
                factors = 1 + 2e-13 * (hashes / 2.0**63 - 1)
                is_whole = values == np.round(values)
                frame.isetitem(at, np.where(is_whole, values, values * factors))
        return frame

    def changed(table):
        if table.frame is not None:
            return replace(table, frame=jittered(table.frame))
        source = table.source
        return replace(table, source=source.map_partitions(jittered, meta=source._meta))

    def open_jittered(data):
        table = open_table(data)
        proxy = copy(table)
        vars(proxy)["select"] = lambda *names, **options: changed(table.select(*names, **options))
        return proxy

    with pytest.MonkeyPatch.context() as patch:
        if salt:
            patch.setattr("hsgp_stan.model.open_table", open_jittered)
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
