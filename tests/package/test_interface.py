"""What is public, and what importing it costs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import hsgp_stan as hs

HEAVY = ("matplotlib", "arviz_base", "arviz_stats", "arviz_plots", "xarray", "jax", "dask")


@pytest.mark.parametrize(
    "code",
    [
        "import hsgp_stan",
        "from hsgp_stan.cli import main\nsys.argv = ['hsgp-stan', '--help']\nmain()",
    ],
    ids=["import", "help"],
)
def test_starting_up_loads_no_heavy_library(code):
    report = f"print('loaded:', [name for name in {HEAVY} if name in sys.modules])"
    script = f"import atexit, sys\natexit.register(lambda: {report})\n{code}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("loaded: []\n")


def test_the_api_pages_cover_every_public_name():
    pages = (Path(__file__).parents[2] / "docs").glob("api*.md")
    text = "".join(page.read_text("utf-8") for page in pages)
    assert [name for name in hs.__all__ if not re.search(rf"\b{name}\b", text)] == []
