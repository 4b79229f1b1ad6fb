"""What only shows in a process of its own."""

import os
import subprocess
import sys

import pytest

import hsgp_stan as hs
from hsgp_stan.cli import main
from hsgp_stan.stan.engines.executables import executable
from hsgp_stan.stan.engines.installation import find_cmdstan


def test_help_and_version_load_nothing_heavy():
    script = (
        "import sys; from hsgp_stan.cli import main; main(['--help']); main(['--version']);"
        "print(*sys.modules, file=sys.stderr)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = ("matplotlib", "arviz", "jax", "dask", "xarray", "h5py")
    assert [name for name in run.stderr.split() if name.startswith(heavy)] == []
    assert run.stdout.endswith(f"hsgp-stan {hs.__version__}\n")


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe in another way")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        command = [sys.executable, "-m", "hsgp_stan", "doctor"]
        run = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.cmdstan
def test_cmdstan_reads_the_data(tmp_path, capsys):
    data = tmp_path / "data.json"
    main(["code", "births ~ gp(date, m=10, c=2)", "example:births", "--data-out", str(data)])
    program = executable(capsys.readouterr().out, find_cmdstan())
    arguments = ["sample", "num_warmup=20", "num_samples=5", "data", f"file={data}"]
    subprocess.run([program, *arguments], cwd=tmp_path, check=True)
    assert "gp_date_lengthscale" in (tmp_path / "output.csv").read_text()
