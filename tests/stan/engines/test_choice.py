"""Finding CmdStan and choosing an engine, on folders laid out like a CmdStan."""

import os
import subprocess
import sys

import pytest
from quick_fits import noisy_wave

import hsgp_stan as hs
from hsgp_stan.errors import EngineError
from hsgp_stan.stan.engines import choose_engine, describe_engines
from hsgp_stan.stan.engines.installation import EXE


@pytest.fixture(autouse=True)
def _empty_home(tmp_path, monkeypatch):
    monkeypatch.delenv("CMDSTAN", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("HSGP_STAN_CACHE", str(tmp_path / "cache"))
    # Any program will do as a toolchain that is only looked for.
    monkeypatch.setenv("MAKE", sys.executable)
    monkeypatch.setenv("CXX", sys.executable)


def install(home, version):
    folder = home / ".cmdstan" / f"cmdstan-{version}"
    (folder / "bin").mkdir(parents=True)
    (folder / "bin" / f"stanc{EXE}").touch()
    (folder / "makefile").write_text(f"help:\n\nCMDSTAN_VERSION := {version}\n")
    return folder


def assert_unusable(why):
    engine, reason = choose_engine("auto")
    assert engine.name == "stanli"
    assert why in reason
    with pytest.raises(EngineError, match=f"{why}.*install_cmdstan.*engine='stanli'"):
        choose_engine("cmdstan")


def test_no_cmdstan():
    assert_unusable("not installed")


def test_an_old_cmdstan(tmp_path):
    install(tmp_path, "2.36.0")
    assert_unusable("too old: 2.37 or later")


def test_a_cmdstan_that_was_never_built(tmp_path):
    (install(tmp_path, "2.37.0") / "bin" / f"stanc{EXE}").unlink()
    assert_unusable("make build")


@pytest.mark.skipif(os.name == "nt", reason="cmdstanpy finds the toolchain on Windows")
@pytest.mark.parametrize("tool", ["MAKE", "CXX"])
def test_a_cmdstan_without_a_toolchain(tmp_path, monkeypatch, tool):
    install(tmp_path, "2.37.0")
    monkeypatch.delenv(tool)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert_unusable("compiler on the PATH")


def test_the_newest_release_is_the_default(tmp_path):
    for version in ("2.9.0", "2.37.0", "2.38.0-rc1", "2.38.0"):
        install(tmp_path, version)
    engine, reason = choose_engine("auto")
    assert engine.name == "cmdstan"
    assert "CmdStan 2.38.0 " in reason
    assert choose_engine("stanli")[0].name == "stanli"


def test_the_environment_overrides_the_home_folder(tmp_path, monkeypatch):
    install(tmp_path, "2.38.0")
    monkeypatch.setenv("CMDSTAN", str(install(tmp_path, "2.37.0")))
    assert "2.37.0" in choose_engine("cmdstan")[1]
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "elsewhere"))
    assert_unusable("There is no CmdStan in")


def test_an_unknown_engine_suggests_the_nearest():
    with pytest.raises(EngineError, match="Did you mean 'cmdstan'"):
        choose_engine("CmdStanPy")


def test_the_description_advises_only_those_without_cmdstan(tmp_path, monkeypatch):
    monkeypatch.setenv("HSGP_STAN_CACHE", str(tmp_path / "kept"))
    without = "\n".join(describe_engines())
    assert "Default engine: stanli" in without
    assert "install_cmdstan" in without
    assert str(tmp_path / "kept") in without
    folder = install(tmp_path, "2.37.0")
    found = "\n".join(describe_engines())
    assert f"CmdStan: 2.37.0 in {folder}\nDefault engine: cmdstan" in found
    assert "install_cmdstan" not in found


def test_an_engine_is_imported_only_when_chosen():
    script = """
import sys
from hsgp_stan.stan.engines import choose_engine
print(sorted({"cmdstanpy", "stanli"} & set(sys.modules)))
choose_engine("auto")
print(sorted({"cmdstanpy", "stanli"} & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["[]", "['stanli']"]


@pytest.mark.skipif(os.name == "nt", reason="cmdstanpy finds the toolchain on Windows")
def test_stanli_runs_where_cmdstan_cannot_compile(tmp_path):
    install(tmp_path, "2.37.0")
    options = {"draws": 300, "chains": 2, "progress": False, "seed": 1}
    with pytest.warns(hs.EngineWarning, match="stanli runs in place of CmdStan.*could not compile"):
        fit = hs.fit("y ~ x", noisy_wave(), **options)
    assert fit.plan.engine == "stanli"
    assert "could not compile" in str(fit.plan)
    with pytest.raises(EngineError, match="could not compile"):
        hs.fit("y ~ x", noisy_wave(), engine="cmdstan", **options)
