"""Advice on the command line names flags, and they work."""

import numpy as np
import pandas as pd

from hsgp_stan.cli import main


def test_the_advice_for_data_without_noise_is_a_flag(tmp_path, capsys):
    x = np.linspace(0, 8, 40)
    pd.DataFrame({"x": x, "y": np.cos(x)}).to_csv(tmp_path / "wave.csv", index=False)
    command = [
        "fit",
        "y ~ gp(x, lengthscale=(1, 4))",
        str(tmp_path / "wave.csv"),
        "--method",
        "map",
    ]
    assert main(command) == 2
    advice = capsys.readouterr().err.split("the data: ")[1].strip().rstrip(".")
    assert advice.startswith("--prior sigma=")
    assert main([*command, *advice.split()]) == 0
    assert "warning" not in capsys.readouterr().err
