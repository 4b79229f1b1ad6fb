"""Station temperatures on the sphere, and in a box of longitude and latitude."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import hsgp_stan as hs
from benchmarks.bases.common import optimum, row, scores, split
from benchmarks.runner.suite import Row


def rows(folder: Path) -> Iterator[Row]:
    train, test = split(pd.read_csv(folder / "global_station_temperature.csv"), 0.2)
    side = 33
    bases = (f"basis='sphere', m={side - 1}", f"m={side}, c=1.1, domain=((-180, 180), (-90, 90))")
    fits = [optimum(f"temp_mean ~ gp(lon, lat, {basis})", train) for basis in bases]
    name = f"Sphere, station temperatures, {side**2:,} functions"
    seams = [_seam(fit) for fit in fits]
    yield row(
        f"{name}: the largest step at ±180° in °C; that of the Hilbert box",
        "; ".join(f"{seam:.2g}" for seam in seams),
    )
    errors = "; ".join(f"{scores(fit, test, 'temp_mean')[0]:.2f}" for fit in fits)
    yield row(f"{name}: held-out RMSE in °C; that of the Hilbert box", errors)


def _seam(fit: hs.Fit) -> float:
    sides = (pd.DataFrame({"lon": lon, "lat": np.arange(-80, 81)}) for lon in (-180, 180))
    west, east = (fit.predict(side)["mean"] for side in sides)
    return float((west - east).abs().max())
