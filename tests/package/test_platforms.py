"""The package where an optional library has no wheel."""

import subprocess
import sys

WITHOUT_FINUFFT = """
import sys
sys.modules["finufft"] = None
import numpy as np, hsgp_stan as hs
rng = np.random.default_rng(0)
x = rng.uniform(0, 10, 200_000)
fit = hs.fit("y ~ gp(x)", {"x": x, "y": rng.normal(np.sin(x), 0.5)}, method="map")
at = np.linspace(0.5, 9.5, 20)
assert np.abs(fit.predict({"x": at})["mean"] - np.sin(at)).max() < 0.03
"""


def test_many_rows_fit_without_finufft():
    done = subprocess.run([sys.executable, "-Werror", "-c", WITHOUT_FINUFFT], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
